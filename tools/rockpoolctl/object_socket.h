/* A blocking connection to a node, with time limits, and with verified TLS if its URL is https. */
#pragma once

#include "http/url.h"

#include <openssl/bio.h>

/* authorities is a PEM file, or NULL for the system's. Returns NULL with a phrase in *problem.
 * BIO_free_all() closes it. */
BIO *object_socket_open(const struct url *url, const char *authorities, const char **problem);

/* Why a read or a write has just failed. errno must have been 0 before it. */
const char *object_socket_problem(void);
