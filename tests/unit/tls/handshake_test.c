/* Server and client contexts against each other, joined in memory. */
#include "base/text.h"
#include "fixtures.h"
#include "tls/pem.h"
#include "tls/trust.h"

#include <stdlib.h>

#define LEAF "-addext basicConstraints=CA:FALSE -addext subjectAltName=DNS:origin.test,DNS:*.origin.test,IP:127.0.0.1"
#define MISMATCH "SQUID_X509_V_ERR_DOMAIN_MISMATCH"

static struct tls_wire wires[2];

static void send_across(struct tls_wire *wire, struct span records)
{
    buffer_append(&wires[wire == wires].received, records);
}

/* Returns the names of the client's faults, or else the problem of either side, or else "". */
static const char *outcome(struct tls_context *server, struct tls_context *client, const char *host)
{
    struct tls_session *sessions[] = { tls_client_connect(client, span_of(host)),
                                       tls_server_accept(server, span_of(host)) };
    struct buffer plain = { 0 };
    for (int side = 0; side < 2; side++) {
        wires[side].send = send_across;
        tls_session_attach(sessions[side], &wires[side]);
    }
    for (int turn = 0; turn < 6; turn++)
        tls_session_decrypt(sessions[turn % 2], &plain, 1);

    static char storage[512];
    struct text text = TEXT_IN(storage);
    const struct tls_fault *faults;
    size_t count = tls_client_faults(sessions[0], &faults);
    ck_assert_int_eq(count > 0, tls_session_state(sessions[0]) == TLS_UNTRUSTED);
    for (size_t i = 0; i < count; i++)
        text_add_format(&text, "%s%s", i ? " " : "", faults[i].name);
    for (int side = 0; side < 2; side++) {
        if (!text.length && tls_session_state(sessions[side]) != TLS_OPEN)
            text_add_format(&text, "%s", tls_session_problem(sessions[side]));
        tls_session_free(sessions[side]);
        buffer_clear(&wires[side].received);
    }
    text_add_byte(&text, '\0');
    return storage;
}

static struct tls_context *fixed_server(const char *name)
{
    return fixture_server((struct tls_server_settings){ .identity = fixture_identity(name) });
}

START_TEST(the_name_or_address_must_match)
{
    fixture_issue("origin", "ca", LEAF);
    struct tls_context *server = fixed_server("origin"), *client = fixture_trusting_client("ca.pem");
    ck_assert_str_eq(outcome(server, client, "Origin.test."), "");
    ck_assert_str_eq(outcome(server, client, "www.origin.test"), "");
    ck_assert_str_eq(outcome(server, client, "127.0.0.1"), "");
    ck_assert_str_eq(outcome(server, client, "a.b.origin.test"), MISMATCH);
    ck_assert_str_eq(outcome(server, client, "[::1]"), MISMATCH);
    ck_assert_str_eq(outcome(server, client, ".test"), "the host name is not one that a certificate can have");
    client = fixture_client((struct tls_client_settings){
        .authorities = fixture_read("ca.pem"), .without_default_ca = true, .dont_verify_domain = true });
    ck_assert_str_eq(outcome(server, client, "other.test"), "");
}
END_TEST

START_TEST(a_wildcard_stands_only_for_a_whole_label)
{
    fixture_issue("origin", "ca", "-addext basicConstraints=CA:FALSE -addext subjectAltName=DNS:w*.origin.test");
    ck_assert_str_eq(outcome(fixed_server("origin"), fixture_trusting_client("ca.pem"), "www.origin.test"), MISMATCH);
}
END_TEST

START_TEST(names_match_as_in_browsers_and_curl)
{
    fixture_issue("origin", "ca",
                  "-addext basicConstraints=CA:FALSE "
                  "-addext 'subjectAltName=DNS:*.origin.test,DNS:*.a_b.test,DNS:*.test,DNS:Dotted.example.'");
    struct tls_context *server = fixed_server("origin"), *client = fixture_trusting_client("ca.pem");
    const char *const matching[] = { "a_b.origin.test", "xn--bcher-kva.origin.test", "www.a_b.test", "dotted.example" };
    const char *const others[] = { "a_b.test", "a_b.c.origin.test", "a_b.other.test", "a_b" };
    for (size_t i = 0; i < COUNT_OF(matching); i++)
        ck_assert_str_eq(outcome(server, client, matching[i]), "");
    for (size_t i = 0; i < COUNT_OF(others); i++)
        ck_assert_str_eq(outcome(server, client, others[i]), MISMATCH);
}
END_TEST

START_TEST(a_common_name_may_be_an_address_where_there_is_no_other_name)
{
    struct tls_context *client = fixture_trusting_client("ca.pem");
    fixture_issue("192.0.2.1", "ca", "-addext basicConstraints=CA:FALSE");
    ck_assert_str_eq(outcome(fixed_server("192.0.2.1"), client, "192.0.2.1"), "");
    ck_assert_str_eq(outcome(fixed_server("192.0.2.1"), client, "192.0.2.2"), MISMATCH);
    fixture_issue("192.0.2.1", "ca", LEAF);
    ck_assert_str_eq(outcome(fixed_server("192.0.2.1"), client, "192.0.2.1"), MISMATCH);
}
END_TEST

START_TEST(an_anonymous_cipher_does_not_spare_a_server_the_check)
{
    struct tls_server_settings server = { { .options = "NO_TLSv1_3", .cipher = "aNULL:@SECLEVEL=0" },
                                          fixture_identity("ca") };
    struct tls_client_settings client = { .protocol = server.protocol,
                                          .authorities = fixture_read("ca.pem"),
                                          .without_default_ca = true };
    ck_assert_str_eq(outcome(fixture_server(server), fixture_client(client), "origin.test"),
                     "the server showed no certificate");
}
END_TEST

/* The openssl command has no short way to do this that 3.0 and 3.5 share. */
static void make_expired_copy(const char *self_signed, const char *name)
{
    struct tls_identity identity = fixture_identity(self_signed);
    struct tls_credentials credentials;
    ck_assert_pstr_eq(pem_read_credentials(&identity, &credentials), NULL);
    X509_gmtime_adj(X509_getm_notBefore(credentials.certificate), -7200);
    X509_gmtime_adj(X509_getm_notAfter(credentials.certificate), -3600);
    ck_assert(X509_sign(credentials.certificate, credentials.key, EVP_sha256()));
    char *text = pem_write_certificate(credentials.certificate);
    ck_assert(fixture_run("cp %s.key %s.key && echo '%s' >%s.pem", self_signed, name, text, name));
    free(text);
    tls_credentials_free(&credentials);
}

START_TEST(every_fault_is_listed)
{
    fixture_issue("self", NULL, LEAF);
    make_expired_copy("self", "old");
    fixture_issue("stranger", NULL, "");
    fixture_issue("origin", "stranger", LEAF);
    struct tls_context *client = fixture_trusting_client("ca.pem");
    ck_assert_str_eq(outcome(fixed_server("old"), client, "other.test"),
                     "X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT " MISMATCH " X509_V_ERR_CERT_HAS_EXPIRED");
    ck_assert_str_eq(
        outcome(fixed_server("origin"), client, "other.test"),
        "X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE " MISMATCH);
    client = fixture_client((struct tls_client_settings){ .without_default_ca = true, .dont_verify_peer = true });
    ck_assert_str_eq(outcome(fixed_server("old"), client, "other.test"), "");
}
END_TEST

START_TEST(a_revoked_certificate_is_a_fault)
{
    fixture_issue("origin", "ca", LEAF);
    ck_assert(fixture_run("printf '[ca]\\ndefault_ca=x\\n[x]\\ndatabase=index\\ndefault_md=sha256\\n' >conf; : >index;"
                          "sign='openssl ca -config conf -cert ca.pem -keyfile ca.key';"
                          "$sign -revoke origin.pem && $sign -gencrl -crldays 1 -out crl.pem"));
    struct tls_context *client = fixture_client((struct tls_client_settings){
        .authorities = fixture_read("ca.pem"), .revocations = fixture_read("crl.pem"), .without_default_ca = true });
    ck_assert_str_eq(outcome(fixed_server("origin"), client, "origin.test"), "X509_V_ERR_CERT_REVOKED");
    ck_assert_str_eq(outcome(fixture_bumping_server("ca"), client, "origin.test"), "");
}
END_TEST

START_TEST(system_trust_is_read_once_from_a_file_or_a_folder)
{
    ck_assert(fixture_run("mkdir trusted && cp ca.pem trusted && openssl rehash trusted"));
    setenv("SSL_CERT_FILE", _i ? "absent" : "trusted/ca.pem", 1);
    setenv("SSL_CERT_DIR", _i ? "trusted" : "absent", 1);
    ck_assert_uint_eq(tls_trust_load_system(), 1);
    ck_assert(fixture_run("rm -r trusted"));
    struct tls_context *server = fixture_bumping_server("ca");
    ck_assert_str_eq(outcome(server, fixture_client((struct tls_client_settings){ 0 }), "a.test"), "");
    struct tls_context *wary = fixture_client((struct tls_client_settings){ .without_default_ca = true });
    ck_assert_str_ne(outcome(server, wary, "a.test"), "");
}
END_TEST

START_TEST(system_trust_is_the_file_and_every_folder)
{
    fixture_issue("second", NULL, "-addext keyUsage=keyCertSign");
    fixture_issue("third", NULL, "-addext keyUsage=keyCertSign");
    ck_assert(fixture_run("mkdir a b && cp ca.pem second.pem a && cp third.pem b && openssl rehash a b &&"
                          "head -n 3 ca.pem >a/0badf11e.0"));
    setenv("SSL_CERT_FILE", "ca.pem", 1);
    setenv("SSL_CERT_DIR", "a:absent::b:a", 1);
    ck_assert_uint_eq(tls_trust_load_system(), 3);
    struct tls_context *client = fixture_client((struct tls_client_settings){ 0 });
    ck_assert_str_eq(outcome(fixture_bumping_server("ca"), client, "a.test"), "");
    ck_assert_str_eq(outcome(fixture_bumping_server("second"), client, "a.test"), "");
    ck_assert_str_eq(outcome(fixture_bumping_server("third"), client, "a.test"), "");
    unsetenv("SSL_CERT_DIR");
    ck_assert_uint_eq(tls_trust_load_system(), 1);
}
END_TEST

START_TEST(any_kind_of_ca_signs_through_intermediates)
{
    static const char *const keys[] = { "", "-newkey rsa:2048", "-newkey ed25519" };
    fixture_issue("upper", "ca", "");
    fixture_issue("lower", "upper", keys[_i]);
    ck_assert(fixture_run("cat lower.key upper.pem lower.pem ca.pem | sed 's/$/\\r/' >bundle.pem"));
    struct tls_context *server = fixture_server((struct tls_server_settings){
        .identity.certificates = fixture_read("bundle.pem"), .generate_certificates = true });
    ck_assert_str_eq(outcome(server, fixture_trusting_client("ca.pem"), "a.test"), "");
}
END_TEST

START_TEST(a_server_can_demand_a_client_certificate)
{
    fixture_issue("origin", "ca", LEAF);
    struct tls_context *server = fixture_server((struct tls_server_settings){
        .identity = fixture_identity("origin"), .client_authorities = fixture_read("ca.pem") });
    struct tls_client_settings settings = { .authorities = fixture_read("ca.pem"), .without_default_ca = true };
    ck_assert_str_eq(outcome(server, fixture_client(settings), "origin.test"), "tlsv13 alert certificate required");
    settings.identity = fixture_identity("origin");
    ck_assert_str_eq(outcome(server, fixture_client(settings), "origin.test"), "");
}
END_TEST

START_TEST(versions_and_ciphers_are_obeyed)
{
    struct tls_context *server = fixture_server((struct tls_server_settings){
        { .options = "NO_SSLv3:NO_TLSv1_3,NO_TLSv1_2,!NO_TLSv1_2", .cipher = "ECDHE+AESGCM" },
        fixture_identity("ca"),
        .generate_certificates = true });
    struct tls_client_settings settings = { .authorities = fixture_read("ca.pem"), .without_default_ca = true };
    ck_assert_str_eq(outcome(server, fixture_client(settings), "a.test"), "");
    settings.protocol.cipher = "ECDHE+CHACHA20";
    ck_assert_ptr_nonnull(strstr(outcome(server, fixture_client(settings), "a.test"), "handshake failure"));
    settings.protocol.min_version = "1.3";
    ck_assert_str_eq(outcome(server, fixture_client(settings), "a.test"), "tlsv1 alert protocol version");
}
END_TEST

START_TEST(old_versions_work_where_both_sides_ask_for_them)
{
    const char *version = _i % 2 ? "1.0" : "1.1";
    struct tls_protocol_settings only_old = { version, .options = _i % 2 ? "NO_TLSv1_1,NO_TLSv1_2,NO_TLSv1_3"
                                                                         : "NO_TLSv1_2,NO_TLSv1_3" };
    fixture_issue("origin", "ca", _i / 2 ? LEAF " -newkey rsa:2048" : LEAF);
    struct tls_server_settings server = { only_old, fixture_identity("origin"),
                                          .client_authorities = fixture_read("ca.pem") };
    struct tls_client_settings client = { .identity = server.identity,
                                          .authorities = fixture_read("ca.pem"),
                                          .without_default_ca = true };
    ck_assert_str_ne(outcome(fixture_server(server), fixture_client(client), "origin.test"), "");
    client.protocol.min_version = version;
    ck_assert_str_eq(outcome(fixture_server(server), fixture_client(client), "origin.test"), "");
    client.protocol = only_old;
    ck_assert_str_ne(outcome(fixed_server("origin"), fixture_client(client), "origin.test"), "");
}
END_TEST

START_TEST(old_versions_bring_no_weak_certificates_or_ciphers)
{
    fixture_issue("origin", "ca", LEAF " -sha1");
    struct tls_server_settings server = { { .cipher = "DEFAULT:@SECLEVEL=0" }, fixture_identity("origin") };
    struct tls_client_settings client = { { "1.0" },
                                          .authorities = fixture_read("ca.pem"),
                                          .without_default_ca = true };
    ck_assert_str_eq(outcome(fixture_server(server), fixture_client(client), "origin.test"),
                     "X509_V_ERR_CA_MD_TOO_WEAK");
    server.protocol = (struct tls_protocol_settings){ .cipher = "eNULL:@SECLEVEL=0", .options = "NO_TLSv1_3" };
    client.protocol.cipher = "ALL:eNULL";
    ck_assert_ptr_nonnull(
        strstr(outcome(fixture_server(server), fixture_client(client), "origin.test"), "handshake failure"));
}
END_TEST

START_TEST(bad_settings_name_the_cause)
{
    fixture_issue("origin", "ca", LEAF);
    ck_assert(fixture_run("openssl pkey -in ca.key -aes128 -passout pass:secret -out locked.key"));
    struct tls_identity ca = fixture_identity("ca"), origin = fixture_identity("origin");
    const struct {
        const char *cause;
        struct tls_server_settings settings;
    } cases[] = {
        { "min-version=1.4", { { .min_version = "1.4" }, ca } },
        { "cipher=ROT13", { { .cipher = "ROT13" }, ca } },
        { "'NO_TLS'", { { .options = "NO_SSLv3,NO_TLS" }, ca } },
        { "certificate is missing", { .identity = { span_first(ca.certificates, 200), ca.key } } },
        { "key is missing", { .identity = { ca.certificates } } },
        { "passphrase", { .identity = { ca.certificates, fixture_read("locked.key") } } },
        { "does not belong", { .identity = { ca.certificates, origin.key } } },
        { "not a CA", { .identity = origin, .generate_certificates = true } },
        { "trusted certificates", { .identity = origin, .client_authorities = SPAN("nonsense") } },
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const char *problem;
        ck_assert_ptr_null(tls_server_open(&cases[i].settings, &fixture_secrets, &problem));
        ck_assert_msg(strstr(problem, cases[i].cause), "%s", problem);
    }
}
END_TEST

void unit_add_tests(TCase *tests)
{
    fixture_add(tests);
    tcase_add_test(tests, the_name_or_address_must_match);
    tcase_add_test(tests, a_wildcard_stands_only_for_a_whole_label);
    tcase_add_test(tests, names_match_as_in_browsers_and_curl);
    tcase_add_test(tests, a_common_name_may_be_an_address_where_there_is_no_other_name);
    tcase_add_test(tests, an_anonymous_cipher_does_not_spare_a_server_the_check);
    tcase_add_test(tests, every_fault_is_listed);
    tcase_add_test(tests, a_revoked_certificate_is_a_fault);
    tcase_add_loop_test(tests, system_trust_is_read_once_from_a_file_or_a_folder, 0, 2);
    tcase_add_test(tests, system_trust_is_the_file_and_every_folder);
    tcase_add_loop_test(tests, any_kind_of_ca_signs_through_intermediates, 0, 3);
    tcase_add_test(tests, a_server_can_demand_a_client_certificate);
    tcase_add_test(tests, versions_and_ciphers_are_obeyed);
    tcase_add_loop_test(tests, old_versions_work_where_both_sides_ask_for_them, 0, 4);
    tcase_add_test(tests, old_versions_bring_no_weak_certificates_or_ciphers);
    tcase_add_test(tests, bad_settings_name_the_cause);
}
