/* Puts into words why TLS with a server has failed, for an error page. Nothing in them comes from the server. */
#pragma once

#include "base/arena.h"
#include "tls/session.h"

/* Before the handshake: a client could reach this server by itself, so the words may say that splicing would help. */
void tls_diagnosis_suggest_splicing(struct tls_session *session);

/* For a session in TLS_FAILED. */
const char *tls_diagnose_failure(const struct tls_session *session, struct arena *arena);

/* For a session whose handshake had succeeded, and whose connection has ended. Returns NULL unless the cause lies in
 * TLS, and would be met again on a new connection. */
const char *tls_diagnose_loss(const struct tls_session *session, struct arena *arena);

/* detail is a further sentence, or NULL. */
const char *tls_diagnose_fault(const struct tls_session *session, const struct tls_fault *fault, const char *detail,
                               struct arena *arena);
