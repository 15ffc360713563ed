/* What a client's context remembers of each server from one connection to the next: sessions to resume, and what the
 * server does not take. It is bounded, and the servers that were used least recently are forgotten first. */
#pragma once

#include "tls/session.h"

/* Before the handshake. Sessions are shared only between connections that have the same context, the same host to
 * verify, and the same destination, which is any text that tells where they lead. Returns whether one is on offer. */
bool tls_resumption_start(struct tls_session *session, struct span destination);

/* For a handshake that has failed or stalled. Returns true if the next one with this server will leave out something
 * that may be to blame, and so is worth trying. */
bool tls_resumption_fall_back(struct tls_session *session);

/* The rest is for this folder. */

struct ssl_st;
struct ssl_session_st;
struct server_memory;

/* OpenSSL's callback for a new session. */
int resumption_keep(struct ssl_st *ssl, struct ssl_session_st *resumable);

/* Call as a session is freed. */
void resumption_end(struct tls_session *session);

/* NULL is ignored. */
void resumption_forget_all(struct server_memory *memory);
