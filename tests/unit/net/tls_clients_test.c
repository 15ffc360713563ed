/* Real clients against generated certificates. */
#include "base/heap.h"
#include "fixtures.h"
#include "loopback.h"
#include "net/connection_tls.h"

#include <sys/wait.h>
#include <unistd.h>

#define LONG_NAME "a-label-that-is-long-enough.to-take-the-whole-name.past-what-a-common-name-holds.test"
#define S_CLIENT "openssl s_client -connect 127.0.0.1:$PORT -CAfile ca.pem -verify_return_error -x509_strict -ign_eof "

static bool has_request(struct connection *connection)
{
    connection_read(connection);
    return buffer_length(&connection->input) || connection->input_ended;
}

/* Runs a client, and answers its one connection with what was negotiated. Returns the client's output. */
static const char *serve(struct tls_context *context, const char *host, const char *command)
{
    struct endpoint endpoint;
    int listener = loopback_listen("127.0.0.1", &endpoint), status;
    pid_t child = fork();
    if (child == 0)
        _exit(!fixture_run("unset SSL_CERT_FILE SSL_CERT_DIR; PORT=%u; echo GET | %s", endpoint.port, command));
    struct connection *connection = loopback_accept(listener);
    struct tls_session *session = tls_server_accept(context, span_of(host));
    connection_start_tls(connection, session);
    AWAIT(has_request(connection));
    char *answer =
        heap_format("HTTP/1.0 200 OK\r\n\r\n[%s %s %.*s]", tls_session_is_resumed(session) ? "resumed" : "new",
                    tls_session_is_http2(session) ? "h2" : "h1", SPAN_ARGS(tls_session_server_name(session)));
    loopback_send(connection, answer);
    free(answer);
    connection_end_output(connection);
    AWAIT(waitpid(child, &status, WNOHANG) == child);
    connection_close(connection);
    close(listener);
    return fixture_read("output").data;
}

#define ck_assert_has(output, expected)                              \
    do {                                                             \
        const char *output_ = (output);                              \
        ck_assert_msg(strstr(output_, expected), "%.999s", output_); \
    } while (0)

START_TEST(strict_clients_accept_names_and_addresses)
{
    static const char *const hosts[] = { "www.example.test", LONG_NAME, "127.0.0.1", "::1" };
    static const char *const commands[] = {
        "curl -sS --noproxy '*' --http1.1 --cacert ca.pem --connect-to ::127.0.0.1:$PORT https://$AUTHORITY/",
        "/usr/bin/python3 -c 'import socket, ssl, sys\n"
        "context = ssl.create_default_context(cafile=\"ca.pem\"); context.verify_flags |= ssl.VERIFY_X509_STRICT\n"
        "peer = context.wrap_socket(socket.create_connection((\"127.0.0.1\", sys.argv[1])),"
        " server_hostname=sys.argv[2])\n"
        "peer.send(b\"GET\"); print(peer.recv(999))' $PORT $HOST",
    };
    struct tls_context *context = fixture_bumping_server("ca");
    for (size_t i = 0; i < COUNT_OF(hosts); i++) {
        setenv("HOST", hosts[i], 1);
        setenv("AUTHORITY", strchr(hosts[i], ':') ? "[::1]" : hosts[i], 1);
        ck_assert_has(serve(context, hosts[i], commands[_i]), "[new h1 ");
    }
}
END_TEST

START_TEST(http2_is_chosen_only_if_both_offer_it)
{
    struct tls_context *with = fixture_bumping_server("ca");
    struct tls_context *without = fixture_server(
        (struct tls_server_settings){ .identity = fixture_identity("ca"), .generate_certificates = true });
    ck_assert_has(serve(with, "a.test", S_CLIENT "-alpn http/1.1,h2"), "[new h2 ");
    ck_assert_has(serve(with, "a.test", S_CLIENT "-alpn imap"), "[new h1 ");
    ck_assert_has(serve(without, "a.test", S_CLIENT "-alpn h2,http/1.1"), "[new h1 ");
}
END_TEST

START_TEST(without_a_host_the_client_names_it)
{
    struct tls_context *context = fixture_bumping_server("ca");
    ck_assert_has(serve(context, "", S_CLIENT "-servername a.test -verify_hostname a.test"), "[new h1 a.test]");
    ck_assert_has(serve(context, "", S_CLIENT "-noservername"), "unrecognized name");
}
END_TEST

/* Each call opens a new context, as another worker or a reload would. */
static const char *visit(const char *authority, const char *host, const char *options)
{
    setenv("OPTIONS", options, 1);
    return serve(fixture_bumping_server(authority), host, S_CLIENT "$VERSION $OPTIONS");
}

START_TEST(sessions_resume_anywhere_but_only_for_their_host)
{
    setenv("VERSION", _i ? "-tls1_2" : "-tls1_3", 1);
    fixture_issue("other", "ca", "-addext keyUsage=keyCertSign");
    ck_assert_has(visit("ca", "a.test", "-servername a.test -sess_out ticket"), "[new h1 a.test]");
    ck_assert_has(visit("ca", "a.test", "-servername a.test -sess_in ticket"), "[resumed h1 a.test]");
    ck_assert_has(visit("ca", "b.test", "-servername a.test -sess_in ticket"), "[new h1 a.test]");
    ck_assert_has(visit("ca", "a.test", "-servername b.test -sess_in ticket"), "[new h1 b.test]");
    ck_assert_has(visit("other", "a.test", "-servername a.test -sess_in ticket"), "[new h1 a.test]");
    tls_secrets_make(&fixture_secrets);
    ck_assert_has(visit("ca", "a.test", "-servername a.test -sess_in ticket"), "[new h1 a.test]");
}
END_TEST

void unit_add_tests(TCase *tests)
{
    loopback_add_fixture(tests);
    fixture_add(tests);
    tcase_add_loop_test(tests, strict_clients_accept_names_and_addresses, 0, 2);
    tcase_add_test(tests, http2_is_chosen_only_if_both_offer_it);
    tcase_add_test(tests, without_a_host_the_client_names_it);
    tcase_add_loop_test(tests, sessions_resume_anywhere_but_only_for_their_host, 0, 2);
}
