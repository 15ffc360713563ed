#include "fixtures.h"
#include "tls/authority.h"
#include "tls/leaf_cache.h"

#include <sys/stat.h>
#include <unistd.h>

START_TEST(the_key_is_private_and_the_certificate_is_a_strict_root)
{
    struct stat key;
    ck_assert_int_eq(stat("ca.key", &key), 0);
    ck_assert_int_eq(key.st_mode & 0777, 0600);
    ck_assert_ptr_null(strstr(fixture_read("ca.pem").data, "PRIVATE"));
    ck_assert(fixture_run("openssl verify -x509_strict -check_ss_sig -CAfile ca.pem ca.pem"));
}
END_TEST

START_TEST(a_refusal_changes_nothing)
{
    struct tls_identity before = fixture_identity("ca");
    ck_assert_ptr_nonnull(strstr(tls_authority_create("ca.pem", "new.key", "CA", 1), "ca.pem exists"));
    ck_assert_ptr_nonnull(strstr(tls_authority_create("new.pem", "ca.key", "CA", 1), "ca.key exists"));
    ck_assert_ptr_nonnull(strstr(tls_authority_create("new.pem", "no/new.key", "CA", 1), "No such file"));
    ck_assert_ptr_nonnull(strstr(tls_authority_create("new.pem", "new.key", "", 1), "1 to 64"));
    ck_assert_ptr_nonnull(strstr(tls_authority_create("new.pem", "new.key", "CA", 0), "0 days"));
    ck_assert(access("new.pem", F_OK) != 0 && access("new.key", F_OK) != 0);
    ck_assert(span_equals(before.key, fixture_read("ca.key")));
    ck_assert(span_equals(before.certificates, fixture_read("ca.pem")));
}
END_TEST

static uint64_t serial_for(struct leaf_cache *cache, const char *name)
{
    struct tls_host host;
    uint64_t serial;
    ck_assert(tls_host_parse(span_of(name), &host));
    ck_assert(ASN1_INTEGER_get_uint64(&serial, X509_get_serialNumber(leaf_cache_find(cache, &host))));
    return serial;
}

START_TEST(the_cache_keeps_the_leaves_used_last)
{
    struct tls_identity identity = fixture_identity("ca");
    struct tls_credentials issuer;
    ck_assert_pstr_eq(pem_read_credentials(&identity, &issuer), NULL);
    struct leaf_cache *cache = leaf_cache_open(issuer, certificate_make_key(), 2);
    uint64_t a = serial_for(cache, "a.test"), b = serial_for(cache, "b.test");
    ck_assert_uint_eq(serial_for(cache, "A.Test."), a);
    serial_for(cache, "c.test");
    ck_assert_uint_eq(serial_for(cache, "a.test"), a);
    ck_assert_uint_ne(serial_for(cache, "b.test"), b);
    leaf_cache_close(cache);
}
END_TEST

START_TEST(only_hosts_get_into_certificates)
{
    static const char *const others[] = { "", ".", "*.test", "a..test", ".test", "a.test,DNS:b.test", "a b", "a.." };
    struct tls_host host;
    for (size_t i = 0; i < COUNT_OF(others); i++)
        ck_assert_msg(!tls_host_parse(span_of(others[i]), &host), "%s", others[i]);
    ck_assert(!tls_host_parse(SPAN("a.test\0.b.test"), &host));
    char long_name[TLS_HOST_BYTES];
    memset(long_name, 'a', sizeof(long_name));
    ck_assert(!tls_host_parse((struct span){ long_name, sizeof(long_name) }, &host));
    ck_assert(tls_host_parse(SPAN("[0::1]"), &host) && host.is_address);
    ck_assert_str_eq(host.text, "::1");
}
END_TEST

void unit_add_tests(TCase *tests)
{
    fixture_add(tests);
    tcase_add_test(tests, the_key_is_private_and_the_certificate_is_a_strict_root);
    tcase_add_test(tests, a_refusal_changes_nothing);
    tcase_add_test(tests, the_cache_keeps_the_leaves_used_last);
    tcase_add_test(tests, only_hosts_get_into_certificates);
}
