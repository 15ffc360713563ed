/* What a client does beyond its first handshake: resuming, renegotiating and updating keys. Both ends are in memory. */
#include "base/hash.h"
#include "base/heap.h"
#include "fixtures.h"
#include "tls/diagnosis.h"
#include "tls/resumption.h"
#include "tls/state.h"

#define LEAF "-addext basicConstraints=CA:FALSE -addext subjectAltName=DNS:a.test,DNS:b.test"

static struct tls_wire wires[2];
static struct tls_session *client, *server;
static struct buffer at_client, at_server;
static struct arena arena;

static void send_across(struct tls_wire *wire, struct span records)
{
    buffer_append(&wires[wire == wires].received, records);
}

static void hang_up(void)
{
    if (client) {
        tls_session_free(client);
        tls_session_free(server);
    }
    client = server = NULL;
    struct buffer *buffers[] = { &wires[0].received, &wires[1].received, &at_client, &at_server };
    for (size_t i = 0; i < COUNT_OF(buffers); i++)
        buffer_clear(buffers[i]);
    arena_release(&arena);
}

static void exchange(void)
{
    for (int turn = 0; turn < 4; turn++) {
        tls_session_decrypt(client, &at_client, KIB);
        tls_session_decrypt(server, &at_server, KIB);
    }
}

/* Returns whether the client offers to resume. */
static bool prepare(struct tls_context *from, struct tls_context *to, const char *host, const char *destination)
{
    hang_up();
    client = tls_client_connect(from, span_of(host));
    server = tls_server_accept(to, SPAN_EMPTY);
    wires[0].send = wires[1].send = send_across;
    tls_session_attach(client, &wires[0]);
    tls_session_attach(server, &wires[1]);
    return tls_resumption_start(client, span_of(destination));
}

static bool resumes(struct tls_context *from, struct tls_context *to, const char *host, const char *destination)
{
    bool offers = prepare(from, to, host, destination);
    exchange();
    ck_assert_int_eq(tls_session_state(client), TLS_OPEN);
    ck_assert_int_eq(tls_session_is_resumed(client), offers);
    return offers;
}

static struct tls_context *origin(bool only_tls_1_2)
{
    fixture_issue("origin", "ca", LEAF);
    return fixture_server((struct tls_server_settings){
        { .options = only_tls_1_2 ? "NO_TLSv1_3" : NULL }, fixture_identity("origin"), .http2 = true });
}

static void say(struct tls_session *session, struct span text)
{
    tls_session_encrypt(session, &text, 1);
}

START_TEST(a_session_is_only_for_its_host_destination_and_context)
{
    struct tls_context *to = origin(_i), *from = fixture_trusting_client("ca.pem");
    ck_assert(!resumes(from, to, "a.test", "443"));
    ck_assert(resumes(from, to, "a.test", "443"));
    const struct span *names;
    ck_assert_uint_eq(tls_client_server_names(client, &arena, &names), 2);
    ck_assert(!resumes(from, to, "b.test", "443"));
    ck_assert(!resumes(from, to, "a.test", "8443"));
    ck_assert(!resumes(fixture_trusting_client("ca.pem"), to, "a.test", "443"));

    ck_assert(prepare(from, to, "a.test", "443"));
    tls_client_offer_http2(client);
    exchange();
    ck_assert(tls_session_is_resumed(client) && tls_session_is_http2(client));
    ck_assert(resumes(from, to, "a.test", "443") && !tls_session_is_http2(client));
}
END_TEST

START_TEST(a_session_with_excused_faults_is_not_resumed)
{
    struct tls_context *to = origin(_i), *from = fixture_trusting_client("ca.pem");
    prepare(from, to, "c.test", "443");
    exchange();
    tls_client_excuse_faults(client);
    say(server, SPAN("tide"));
    exchange();
    ck_assert_span_eq(buffer_span(&at_client), "tide");
    ck_assert(!prepare(from, to, "c.test", "443"));
}
END_TEST

START_TEST(resuming_does_not_prolong_trust)
{
    struct tls_context *to = origin(false), *from = fixture_trusting_client("ca.pem");
    resumes(from, to, "a.test", "443");
    ck_assert_int_le(client->trusted_until, time(NULL) + 2 * 3600L);
    ck_assert(prepare(from, to, "a.test", "443"));
    client->trusted_until = time(NULL);
    exchange();
    ck_assert(!resumes(from, to, "a.test", "443"));
}
END_TEST

static uint64_t offered_ticket(struct tls_context *from, struct tls_context *to)
{
    ck_assert(prepare(from, to, "a.test", "443"));
    const unsigned char *ticket;
    size_t length;
    SSL_SESSION_get0_ticket(SSL_get_session(client->ssl), &ticket, &length);
    return hash64((struct span){ (const char *)ticket, length }, 0);
}

START_TEST(only_the_last_ticket_is_offered_twice)
{
    struct tls_context *to = origin(false), *from = fixture_trusting_client("ca.pem");
    SSL_CTX_set_num_tickets(to->ssl, 2);
    resumes(from, to, "a.test", "443");
    uint64_t first = offered_ticket(from, to), second = offered_ticket(from, to);
    ck_assert_uint_ne(first, second);
    ck_assert_uint_eq(offered_ticket(from, to), second);
    exchange();
    ck_assert_uint_ne(offered_ticket(from, to), second);
    ck_assert_uint_ne(offered_ticket(from, to), second);
}
END_TEST

START_TEST(the_least_recent_server_is_forgotten)
{
    struct tls_context *to = origin(false), *from = fixture_trusting_client("ca.pem");
    resumes(from, to, "a.test", "idle");
    resumes(from, to, "a.test", "busy");
    for (int i = 0; i < 100; i++) {
        char *long_destination = heap_format("%50000d", i);
        prepare(from, to, "a.test", long_destination);
        free(long_destination);
        ck_assert(prepare(from, to, "a.test", "busy"));
    }
    ck_assert(!resumes(from, to, "a.test", "idle"));
}
END_TEST

static void ask_to_renegotiate(void)
{
    SSL_clear_options(server->ssl, SSL_OP_NO_RENEGOTIATION);
    SSL_set_options(server->ssl, SSL_OP_NO_SESSION_RESUMPTION_ON_RENEGOTIATION);
    ck_assert(SSL_renegotiate(server->ssl) && SSL_do_handshake(server->ssl) == 1);
}

START_TEST(what_is_sent_during_a_renegotiation_arrives_after_it)
{
    resumes(fixture_trusting_client("ca.pem"), origin(true), "a.test", "443");
    SSL_set_verify(server->ssl, SSL_VERIFY_PEER, NULL); /* it asks for a certificate, and does without */
    ask_to_renegotiate();
    tls_session_decrypt(client, &at_client, KIB);
    say(client, SPAN("high "));
    exchange();
    say(client, SPAN("tide"));
    exchange();
    ck_assert_span_eq(buffer_span(&at_server), "high tide");
    ck_assert(!SSL_renegotiate_pending(server->ssl));
    ck_assert_ptr_null(tls_diagnose_loss(client, &arena));
}
END_TEST

START_TEST(a_renegotiation_that_never_ends_holds_up_only_so_much)
{
    resumes(fixture_trusting_client("ca.pem"), origin(true), "a.test", "443");
    ask_to_renegotiate();
    tls_session_decrypt(client, &at_client, KIB);
    say(client, (struct span){ arena_zeroed(&arena, MIB), MIB });
    ck_assert_int_eq(tls_session_state(client), TLS_OPEN);
    say(client, SPAN("!"));
    ck_assert_int_eq(tls_session_state(client), TLS_FAILED);
}
END_TEST

START_TEST(a_renegotiation_that_fails_is_explained)
{
    resumes(fixture_trusting_client("ca.pem"), origin(true), "a.test", "443");
    say(server, SPAN("an earlier response"));
    if (_i) {
        fixture_issue("other", "ca", LEAF);
        ck_assert(SSL_use_certificate_file(server->ssl, "other.pem", SSL_FILETYPE_PEM) == 1 &&
                  SSL_use_PrivateKey_file(server->ssl, "other.key", SSL_FILETYPE_PEM) == 1);
    } else {
        SSL_set_verify(server->ssl, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    }
    ask_to_renegotiate();
    exchange();
    ck_assert_int_eq(tls_session_state(client), TLS_FAILED);
    ck_assert_ptr_nonnull(
        strstr(tls_diagnose_loss(client, &arena), _i ? "changed its certificate" : "demands a client certificate"));
}
END_TEST

START_TEST(http_2_does_not_renegotiate)
{
    prepare(fixture_trusting_client("ca.pem"), origin(true), "a.test", "443");
    tls_client_offer_http2(client);
    exchange();
    ask_to_renegotiate();
    tls_session_decrypt(client, &at_client, KIB);
    ck_assert_int_eq(wires[1].received.memory[wires[1].received.start], SSL3_RT_ALERT);
}
END_TEST

START_TEST(renegotiations_are_limited_only_while_nothing_else_happens)
{
    resumes(fixture_trusting_client("ca.pem"), origin(true), "a.test", "443");
    for (int i = 0; i < 300 && tls_session_state(client) == TLS_OPEN; i++) {
        ask_to_renegotiate();
        exchange();
        tls_session_forget_replies(server);
        if (_i)
            tls_session_forget_replies(client);
    }
    ck_assert_int_eq(tls_session_state(client), _i ? TLS_OPEN : TLS_FAILED);
    ck_assert(!_i || SSL_total_renegotiations(client->ssl) == 300);
}
END_TEST

/* OpenSSL has no way to leave the extension out, so this is a bare ServerHello. */
START_TEST(a_server_without_secure_renegotiation_is_taken_unless_that_is_turned_off)
{
    struct tls_client_settings settings = { { .options = _i ? "!LEGACY_SERVER_CONNECT" : NULL },
                                            .without_default_ca = true };
    prepare(fixture_client(settings), origin(true), "a.test", "443");
    tls_session_decrypt(client, &at_client, KIB);
    buffer_append(&wires[0].received, SPAN("\x16\3\3\0\x2a"
                                           "\2\0\0\x26\3\3"
                                           "thirty-two bytes that are random"
                                           "\0\xc0\x2b\0"));
    tls_session_decrypt(client, &at_client, KIB);
    ck_assert_int_eq(tls_session_state(client), _i ? TLS_FAILED : TLS_HANDSHAKING);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    fixture_add(tests);
    tcase_add_checked_fixture(tests, NULL, hang_up);
    tcase_add_loop_test(tests, a_session_is_only_for_its_host_destination_and_context, 0, 2);
    tcase_add_loop_test(tests, a_session_with_excused_faults_is_not_resumed, 0, 2);
    tcase_add_test(tests, resuming_does_not_prolong_trust);
    tcase_add_test(tests, only_the_last_ticket_is_offered_twice);
    tcase_add_test(tests, the_least_recent_server_is_forgotten);
    tcase_add_test(tests, what_is_sent_during_a_renegotiation_arrives_after_it);
    tcase_add_test(tests, a_renegotiation_that_never_ends_holds_up_only_so_much);
    tcase_add_loop_test(tests, a_renegotiation_that_fails_is_explained, 0, 2);
    tcase_add_test(tests, http_2_does_not_renegotiate);
    tcase_add_loop_test(tests, renegotiations_are_limited_only_while_nothing_else_happens, 0, 2);
    tcase_add_loop_test(tests, a_server_without_secure_renegotiation_is_taken_unless_that_is_turned_off, 0, 2);
}
