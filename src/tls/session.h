/* One TLS conversation, between plain bytes and records. It does no I/O: net/connection_tls.h puts it on a socket,
 * and its users need only the first half of this file. */
#pragma once

#include "base/buffer.h"
#include "tls/fault.h"

struct tls_session;

enum tls_state {
    TLS_HANDSHAKING,
    TLS_UNTRUSTED, /* the server's certificate has faults; nothing passes either way until they are excused */
    TLS_OPEN,
    TLS_FAILED,
};

enum tls_state tls_session_state(const struct tls_session *session);

/* Why it is in TLS_FAILED: a fixed phrase in lower case, such as "tlsv1 alert unknown ca". */
const char *tls_session_problem(const struct tls_session *session);

/* After the handshake. */
bool tls_session_is_http2(const struct tls_session *session);
bool tls_session_is_resumed(const struct tls_session *session);
const char *tls_session_version(const struct tls_session *session); /* such as "TLSv1.3" */
const char *tls_session_cipher(const struct tls_session *session);

/* The client's SNI as it was sent, or empty. */
struct span tls_session_server_name(const struct tls_session *session);

/* The rest is for the transport. */

struct tls_wire {
    struct buffer received;
    void (*send)(struct tls_wire *wire, struct span records); /* must take them all */
};

void tls_session_attach(struct tls_session *session, struct tls_wire *wire);
void tls_session_free(struct tls_session *session);

/* Advances the handshake, then adds up to room plain bytes to plain. Returns whether it added any. */
bool tls_session_decrypt(struct tls_session *session, struct buffer *plain, size_t room);

/* What is sent in reply to key updates and renegotiations is limited. Call when the peer has both taken all that was
 * sent and given plain bytes: the count starts anew, so that a long connection may have any number of them. */
void tls_session_forget_replies(struct tls_session *session);

/* Whether the peer's close_notify has been read. */
bool tls_session_input_ended(const struct tls_session *session);

/* Whether tls_session_decrypt() has received bytes still to work on. */
bool tls_session_has_input(const struct tls_session *session);

/* Packs the pieces into as few records as can hold them. A session that is not open fails. */
void tls_session_encrypt(struct tls_session *session, const struct span *pieces, size_t count);

/* Sends close_notify, once, if the session is open. */
void tls_session_end_output(struct tls_session *session);

/* problem must last for ever. The first one is kept. */
void tls_session_fail(struct tls_session *session, const char *problem);
