/* The certificates and settings that sessions start from: server.h and client.h open the two kinds.
 * Opening one takes milliseconds, and the first in a process reads OpenSSL's own configuration file. */
#pragma once

struct tls_context;

/* Sessions that use the context keep it alive, so this is safe at a reload. NULL is ignored. */
void tls_context_release(struct tls_context *context);
