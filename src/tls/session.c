#include "base/heap.h"
#include "tls/problem.h"
#include "tls/resumption.h"
#include "tls/state.h"

#include <openssl/err.h>

enum {
    RECORD_BYTES = SSL3_RT_MAX_PLAIN_LENGTH,
    REPLY_BYTES_MAX = 64 * KIB, /* replies are sent whether or not the peer reads them, so they need a bound */
    HELD_BYTES_MAX = MIB,
};

static int read_wire(BIO *bio, char *out, size_t capacity, size_t *count)
{
    struct tls_wire *wire = BIO_get_data(bio);
    struct span bytes = span_first(buffer_span(&wire->received), capacity);
    span_copy(out, bytes);
    buffer_consume(&wire->received, bytes.length);
    *count = bytes.length;
    BIO_clear_retry_flags(bio);
    if (bytes.length == 0)
        BIO_set_retry_read(bio);
    return bytes.length > 0;
}

static int write_wire(BIO *bio, const char *records, size_t length, size_t *count)
{
    struct tls_wire *wire = BIO_get_data(bio);
    wire->send(wire, (struct span){ records, length });
    *count = length;
    return 1;
}

static long control_wire(BIO *bio, int command, long number, void *pointer)
{
    return command == BIO_CTRL_FLUSH;
}

static const BIO_METHOD *wire_method(void)
{
    static BIO_METHOD *method;
    if (!method) {
        method = heap_checked(BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "wire"));
        BIO_meth_set_read_ex(method, read_wire);
        BIO_meth_set_write_ex(method, write_wire);
        BIO_meth_set_ctrl(method, control_wire);
    }
    return method;
}

struct tls_session *session_open(struct tls_context *context)
{
    struct tls_session *session = heap_allocate(sizeof(*session));
    *session = (struct tls_session){ .ssl = heap_checked(SSL_new(context->ssl)), .context = context };
    SSL_set_app_data(session->ssl, session);
    context->references++;
    return session;
}

void tls_session_attach(struct tls_session *session, struct tls_wire *wire)
{
    BIO *bio = heap_checked(BIO_new(wire_method()));
    BIO_set_data(bio, wire);
    BIO_set_init(bio, 1);
    SSL_set_bio(session->ssl, bio, bio);
    session->wire = wire;
}

void tls_session_free(struct tls_session *session)
{
    resumption_end(session);
    SSL_free(session->ssl);
    X509_free(session->certificate);
    certificate_list_free(session->dead_ends);
    certificate_list_free(session->fetched_issuers);
    buffer_clear(&session->held);
    tls_context_release(session->context);
    free(session->faults);
    free(session);
}

void tls_session_fail(struct tls_session *session, const char *problem)
{
    session->state = TLS_FAILED;
    if (!session->problem)
        session->problem = problem;
}

/* For a call that did not succeed. */
static void fail_unless_waiting(struct tls_session *session, int result)
{
    int error = SSL_get_error(session->ssl, result);
    if (error == SSL_ERROR_ZERO_RETURN && session->state != TLS_OPEN)
        tls_session_fail(session, "the peer broke off the handshake");
    if (error == SSL_ERROR_WANT_READ || error == SSL_ERROR_ZERO_RETURN)
        return;
    session->failure_reason = ERR_GET_LIB(ERR_peek_error()) == ERR_LIB_SSL ? ERR_GET_REASON(ERR_peek_error()) : 0;
    tls_session_fail(session, tls_library_reason());
}

void session_conclude_handshake(struct tls_session *session)
{
    if (session->context->verifies_peer && !session->certificate)
        tls_session_fail(session, "the server showed no certificate");
    else if (session->is_unverifiable)
        tls_session_fail(session, "the server's certificate cannot be checked");
    else
        session->state = session->fault_count ? TLS_UNTRUSTED : TLS_OPEN;
}

static void shake_hands(struct tls_session *session)
{
    struct span received = buffer_span(&session->wire->received);
    if (received.length && BIO_number_read(SSL_get_rbio(session->ssl)) == 0)
        session->peer_is_not_tls = received.data[0] != SSL3_RT_HANDSHAKE && received.data[0] != SSL3_RT_ALERT;
    int result = SSL_do_handshake(session->ssl);
    if (result != 1 && !SSL_want_x509_lookup(session->ssl)) { /* see tls_client_want_only_certificate() */
        fail_unless_waiting(session, result);
        return;
    }
    session->certificate = SSL_get1_peer_certificate(session->ssl);
    session_conclude_handshake(session);
    ERR_clear_error();
}

bool tls_session_input_ended(const struct tls_session *session)
{
    return session->state == TLS_OPEN && (SSL_get_shutdown(session->ssl) & SSL_RECEIVED_SHUTDOWN);
}

bool tls_session_has_input(const struct tls_session *session)
{
    return buffer_length(&session->wire->received) || SSL_pending(session->ssl);
}

static bool can_decrypt(const struct tls_session *session)
{
    return session->state == TLS_OPEN && tls_session_has_input(session) && !tls_session_input_ended(session) &&
           !session->wants_only_certificate;
}

static void write_records(struct tls_session *session, struct span plain)
{
    if (plain.length == 0 || session->state != TLS_OPEN)
        return;
    size_t count;
    if (SSL_in_init(session->ssl) && buffer_length(&session->held) + plain.length > HELD_BYTES_MAX)
        tls_session_fail(session, "a renegotiation held up too much data");
    else if (SSL_in_init(session->ssl))
        buffer_append(&session->held, plain);
    else if (!SSL_write_ex(session->ssl, plain.data, plain.length, &count))
        tls_session_fail(session, tls_library_reason());
}

bool tls_session_decrypt(struct tls_session *session, struct buffer *plain, size_t room)
{
    if (session->state == TLS_HANDSHAKING)
        shake_hands(session);
    if (room == 0 || !can_decrypt(session))
        return false;

    BIO *bio = SSL_get_wbio(session->ssl);
    uint64_t written_before = BIO_number_written(bio);
    char *out = buffer_reserve(plain, room);
    size_t total = 0;
    do {
        size_t count;
        if (!SSL_read_ex(session->ssl, out + total, room - total, &count)) {
            fail_unless_waiting(session, 0);
            break;
        }
        total += count;
        session->has_given_plain = true;
        session->awaits_admission = false;
    } while (total < room && can_decrypt(session));
    buffer_commit(plain, total);

    session->reply_bytes += BIO_number_written(bio) - written_before;
    if (session->reply_bytes > REPLY_BYTES_MAX)
        tls_session_fail(session, "the peer keeps asking for new handshakes");
    if (buffer_length(&session->held) && !SSL_in_init(session->ssl)) {
        write_records(session, buffer_span(&session->held));
        buffer_clear(&session->held);
    }
    return total > 0;
}

void tls_session_forget_replies(struct tls_session *session)
{
    session->reply_bytes = 0;
}

void tls_session_encrypt(struct tls_session *session, const struct span *pieces, size_t count)
{
    char storage[RECORD_BYTES];
    struct text gathered = TEXT_IN(storage);
    for (size_t i = 0; i < count; i++) {
        struct span piece = pieces[i];
        if (piece.length && session->state != TLS_OPEN)
            tls_session_fail(session, "the handshake was not complete");
        if (gathered.length) {
            struct span filling = span_first(piece, RECORD_BYTES - gathered.length);
            text_add(&gathered, filling);
            piece = span_skip(piece, filling.length);
            if (piece.length == 0)
                continue;
            write_records(session, text_span(&gathered));
            gathered.length = 0;
        }
        size_t direct = i + 1 == count ? piece.length : round_down(piece.length, RECORD_BYTES);
        write_records(session, span_first(piece, direct));
        text_add(&gathered, span_skip(piece, direct));
    }
    write_records(session, text_span(&gathered));
}

void tls_session_end_output(struct tls_session *session)
{
    if (session->state == TLS_OPEN && !session->output_ended && SSL_shutdown(session->ssl) < 0)
        tls_session_fail(session, tls_library_reason());
    session->output_ended = true;
}

enum tls_state tls_session_state(const struct tls_session *session)
{
    return session->state;
}

const char *tls_session_problem(const struct tls_session *session)
{
    return session->problem;
}

bool tls_session_is_http2(const struct tls_session *session)
{
    const unsigned char *name;
    unsigned length;
    SSL_get0_alpn_selected(session->ssl, &name, &length);
    return span_equals((struct span){ (const char *)name, length }, SPAN("h2"));
}

bool tls_session_is_resumed(const struct tls_session *session)
{
    return SSL_session_reused(session->ssl);
}

const char *tls_session_version(const struct tls_session *session)
{
    return SSL_get_version(session->ssl);
}

const char *tls_session_cipher(const struct tls_session *session)
{
    return SSL_get_cipher_name(session->ssl);
}

struct span tls_session_server_name(const struct tls_session *session)
{
    const char *name = SSL_get_servername(session->ssl, TLSEXT_NAMETYPE_host_name);
    return name ? span_of(name) : SPAN_EMPTY;
}
