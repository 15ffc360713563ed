/* Reads trusted certificates from disk. These calls block, so they are not for a running worker. */
#pragma once

#include "base/span.h"

/* Loads the system's certificates for all client contexts that are opened later, in place of any loaded before.
 * They are those of a file and of a list of folders, which SSL_CERT_FILE and SSL_CERT_DIR name, if set. Returns how
 * many there are. It takes about a tenth of a second: call it before forking, and workers share the memory. */
size_t tls_trust_load_system(void);

/* For this folder's own use. Loads them first if nobody has. */
struct x509_store_st;
void trust_add_system(struct x509_store_st *store);
