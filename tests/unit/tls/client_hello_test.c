#include "base/text.h"
#include "tls/client_hello.h"
#include "unit.h"

#include <openssl/ssl.h>

static char recorded[4096];
static struct client_hello hello;

/* What OpenSSL sends first, in one record. */
static struct span hello_for(const char *name, struct span protocols)
{
    SSL_CTX *context = SSL_CTX_new(TLS_client_method());
    SSL *ssl = SSL_new(context);
    SSL_set_bio(ssl, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
    SSL_set_tlsext_host_name(ssl, name);
    SSL_set_alpn_protos(ssl, (const unsigned char *)protocols.data, (unsigned)protocols.length);
    SSL_connect(ssl);
    int length = BIO_read(SSL_get_wbio(ssl), recorded, sizeof(recorded));
    ck_assert_int_gt(length, 0);
    SSL_free(ssl);
    SSL_CTX_free(context);
    return (struct span){ recorded, (size_t)length };
}

START_TEST(it_is_incomplete_until_its_last_byte_however_records_cut_it)
{
    static const size_t record_sizes[] = { 1, 3, 100, 4096 };
    char storage[6 * sizeof(recorded)];
    struct text records = TEXT_IN(storage);
    for (struct span rest = span_skip(hello_for("WWW.Example.test.", SPAN("\2h2\10http/1.1")), 5); rest.length;) {
        struct span part = span_first(rest, record_sizes[_i]);
        text_add(&records, (struct span){ (char[]){ 22, 3, 1, (char)(part.length >> 8), (char)part.length }, 5 });
        text_add(&records, part);
        rest = span_skip(rest, part.length);
    }
    for (size_t length = 0; length < records.length; length++)
        ck_assert_int_eq(client_hello_parse((struct span){ storage, length }, &hello), CLIENT_HELLO_INCOMPLETE);
    text_add(&records, SPAN("\27\3\3\0\1early data"));
    ck_assert_int_eq(client_hello_parse(text_span(&records), &hello), CLIENT_HELLO_COMPLETE);
    ck_assert_str_eq(hello.server_name, "www.example.test");
    ck_assert(hello.offers_alpn && hello.offers_http1 && hello.offers_http2);
}
END_TEST

START_TEST(records_are_limited_but_a_post_quantum_hello_fits_in_the_smallest)
{
    char storage[CLIENT_HELLO_BYTES_MAX];
    struct text records = TEXT_IN(storage);
    text_add(&records, SPAN("\26\3\1\0\4\1\0\100\0"));
    for (int count = 1; count <= 5000; count++) {
        text_add(&records, SPAN("\26\3\1\0\1x"));
        if (count == 2500)
            ck_assert_int_eq(client_hello_parse(text_span(&records), &hello), CLIENT_HELLO_INCOMPLETE);
    }
    ck_assert_int_eq(client_hello_parse(text_span(&records), &hello), CLIENT_HELLO_INVALID);
}
END_TEST

START_TEST(name_and_protocols_are_optional)
{
    ck_assert_int_eq(client_hello_parse(hello_for(NULL, SPAN_EMPTY), &hello), CLIENT_HELLO_COMPLETE);
    ck_assert(!hello.server_name[0] && !hello.offers_alpn);
    ck_assert_int_eq(client_hello_parse(hello_for("mail.test", SPAN("\4imap")), &hello), CLIENT_HELLO_COMPLETE);
    ck_assert(hello.offers_alpn && !hello.offers_http1 && !hello.offers_http2);
}
END_TEST

START_TEST(other_bytes_are_named_at_once)
{
    ck_assert_int_eq(client_hello_parse(SPAN("G"), &hello), CLIENT_HELLO_NOT_TLS);
    ck_assert_int_eq(client_hello_parse(SPAN("\26\1"), &hello), CLIENT_HELLO_NOT_TLS);
    ck_assert_int_eq(client_hello_parse(SPAN("\26\3\1\0\0"), &hello), CLIENT_HELLO_INVALID);
    ck_assert_int_eq(client_hello_parse(SPAN("\26\3\1\100\1"), &hello), CLIENT_HELLO_INVALID);
    ck_assert_int_eq(client_hello_parse(SPAN("\26\3\1\1\0\2\0\0\1"), &hello), CLIENT_HELLO_INVALID);
    ck_assert_int_eq(client_hello_parse(SPAN("\26\3\1\1\0\1\2\0\0"), &hello), CLIENT_HELLO_INVALID);
    ck_assert_int_eq(client_hello_parse(hello_for("two words", SPAN_EMPTY), &hello), CLIENT_HELLO_INVALID);
}
END_TEST

START_TEST(damage_never_yields_a_name_that_is_not_one)
{
    struct span whole = hello_for("example.test", SPAN("\2h2"));
    uint64_t seed = 1;
    unsigned invalid = 0;
    for (int round = 0; round < 20000; round++) {
        char damaged[sizeof(recorded)];
        span_copy(damaged, whole);
        for (int i = 0; i < 3; i++)
            damaged[unit_random_below(&seed, whole.length)] = (char)unit_random(&seed);
        invalid += client_hello_parse((struct span){ damaged, whole.length }, &hello) == CLIENT_HELLO_INVALID;
        if (hello.server_name[strspn(hello.server_name, "abcdefghijklmnopqrstuvwxyz0123456789._-")])
            ck_abort_msg("round %d gave the name %s", round, hello.server_name);
    }
    ck_assert_uint_gt(invalid, 1000);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, it_is_incomplete_until_its_last_byte_however_records_cut_it, 0, 4);
    tcase_add_test(tests, records_are_limited_but_a_post_quantum_hello_fits_in_the_smallest);
    tcase_add_test(tests, name_and_protocols_are_optional);
    tcase_add_test(tests, other_bytes_are_named_at_once);
    tcase_add_test(tests, damage_never_yields_a_name_that_is_not_one);
}
