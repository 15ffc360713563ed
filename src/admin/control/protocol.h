/* What rockpoolctl and the workers say to each other, over a SOCK_SEQPACKET socket in the abstract namespace.
 * No network client or browser can reach such a socket, and each end checks the other's user.
 *
 * A request is one message of three words, each followed by a NUL:
 *     status   (empty)             (empty)
 *     purge    url|prefix|regex    the text
 *     explain  a client's address  the URL
 *     trace    clients, or empty   a regular expression, or empty
 * The reply is one message with a JSON object, whose member "error" is there only if the request has failed.
 *
 * After its reply a trace sends messages of whole lines, and perhaps a last one with an error. A line has the time in
 * milliseconds since 1970, the request's number, its age in milliseconds, a topic and a text, with tabs between. */
#pragma once

#include "config/config.h"

#include <sys/un.h>

#define CONTROL_MESSAGE_BYTES_MAX (192 * KIB)

/* The socket is named after the port that was the first when the service started, which no other service in this
 * network namespace can have. */
socklen_t control_address(const struct port *first, struct sockaddr_un *address);

/* The user at the other end, or -1. */
uid_t control_peer(int descriptor);
