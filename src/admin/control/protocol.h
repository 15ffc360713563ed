/* What rockpoolctl and the workers say to each other, over a SOCK_SEQPACKET socket in the abstract namespace.
 * No network client or browser can reach such a socket, and each end checks the other's user.
 *
 * A request is one message of three words, each followed by a NUL:
 *     status   (empty)             (empty)
 *     purge    url|prefix|regex    the text
 *     explain  a client's address  the URL
 * The reply is one message with a JSON object, whose member "error" is there only if the request has failed. */
#pragma once

#include "config/config.h"

#include <sys/un.h>

#define CONTROL_MESSAGE_BYTES_MAX (192 * KIB)

/* The socket is named after the port that was the first when the service started, which no other service in this
 * network namespace can have. */
socklen_t control_address(const struct port *first, struct sockaddr_un *address);

/* The user at the other end, or -1. */
uid_t control_peer(int descriptor);
