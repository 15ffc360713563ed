#include "loading.h"

#include "base/files.h"

#include <errno.h>
#include <fcntl.h>
#include <seccomp.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

static bool has_everything(const struct config *config, struct acl_facts *listed, struct acl_facts *other)
{
    struct ip_address address;
    return config && rules_decide(&config->http_access, listed) == VERDICT_DENY &&
           rules_decide(&config->http_access, other) == VERDICT_ALLOW &&
           hosts_find(&config->hosts, SPAN("pier.test"), &address, 1) == 1 && config->ports->tls.key_pem.length &&
           pages_template(&config->pages, SPAN("ERR_DNS_FAIL"));
}

START_TEST(unpacking_touches_no_file)
{
    ck_assert(files_make_folders("pages"));
    write_file("pages/ERR_DNS_FAIL", "No %H");
    write_file("domains", ".bad.test");
    write_file("patterns", "^/ads/");
    write_file("hosts", "192.0.2.9 pier.test");
    write_file("key.pem", "-----BEGIN PRIVATE KEY-----");
    write_file("part.conf", "acl bad dstdomain \"domains\"\nacl ads urlpath_regex \"patterns\"\nacl me src "
                            "localhost\nacl day time SMTWHFA");
    int descriptor = try_pack("include p*.conf\nhttp_access deny me\nhttp_access deny day bad ads\nhosts_file hosts\n"
                              "https_port 1 cert=key.pem\nerror_directory pages\ncache_effective_user nobody\n"
                              "cache_dir rock /a 16\nurl_rewrite_program /bin/sh");
    struct acl_facts *listed = request_for("http://a.bad.test/ads/1"), *other = request_for("http://a.bad.test/");
    pid_t child = fork();
    if (child == 0) {
        static const int forbidden[] = { SCMP_SYS(open),   SCMP_SYS(openat), SCMP_SYS(stat),
                                         SCMP_SYS(access), SCMP_SYS(socket), SCMP_SYS(read) };
        scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
        for (size_t i = 0; i < COUNT_OF(forbidden); i++)
            seccomp_rule_add(filter, SCMP_ACT_KILL_PROCESS, forbidden[i], 0);
        _exit(seccomp_load(filter) != 0 || !has_everything(config_unpack(descriptor), listed, other));
    }
    int status;
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert_int_eq(status, 0);
}
END_TEST

START_TEST(only_a_sealed_snapshot_unpacks)
{
    int descriptor = try_pack("");
    ck_assert(pwrite(descriptor, "x", 1, 0) < 0 && errno == EPERM);
    ck_assert(fcntl(descriptor, F_GETFD) & FD_CLOEXEC);
    ck_assert_ptr_null(config_unpack(open("test.conf", O_RDONLY)));
}
END_TEST

START_TEST(a_config_lasts_until_its_last_user_lets_go)
{
    struct config *config = try_load("http_access allow all");
    const struct config *shared = config_share(config);
    config_free(config);
    ck_assert_int_eq(rules_decide(&shared->http_access, request_for("http://a.test/")), VERDICT_ALLOW);
    config_free(shared);
}
END_TEST

START_TEST(a_large_list_with_overlaps_loads_quietly)
{
    FILE *list = fopen("list", "w");
    ck_assert_ptr_nonnull(list);
    for (unsigned i = 0; i < 200000; i++)
        fprintf(list, i % 2 ? ".site%u.test\n" : "www.site%u.test\n", i % 150000 / 2);
    ck_assert_int_eq(fclose(list), 0);
    const struct config *config = load("acl listed dstdomain \"list\"\nhttp_access deny listed");
    ck_assert_str_eq(load_messages(), "");
    ck_assert_int_eq(rules_decide(&config->http_access, request_for("http://a.site74999.test/")), VERDICT_DENY);
    ck_assert_int_eq(rules_decide(&config->http_access, request_for("http://site75000.test/")), VERDICT_ALLOW);
}
END_TEST

START_TEST(changes_that_need_a_restart_are_named)
{
    struct config *running = try_load("http_port 1\nhttp_port 2\nworkers 2\ncache_dir rock /a 16");
    char storage[256];
    struct text names = TEXT_IN(storage);
    const struct config *loaded =
        load("http_port 2 name=b\nhttp_port 1\nworkers 2\ncache_dir rock /a 16\nhttp_access allow all");
    ck_assert(!config_needs_restart(running, loaded, &names));
    ck_assert_str_eq(config_find_port(loaded, &running->ports[1].endpoint)->name, "b");
    ck_assert(config_needs_restart(running, load("http_port 1\nworkers 3\ncache_dir rock /a 16 tier=1\ncache_mem 1 MB"),
                                   &names));
    ck_assert_span_eq(text_span(&names), "workers, cache_dir, cache_mem");
    config_free(running);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    loading_add_fixture(tests);
    tcase_add_test(tests, unpacking_touches_no_file);
    tcase_add_test(tests, only_a_sealed_snapshot_unpacks);
    tcase_add_test(tests, a_config_lasts_until_its_last_user_lets_go);
    tcase_add_test(tests, a_large_list_with_overlaps_loads_quietly);
    tcase_add_test(tests, changes_that_need_a_restart_are_named);
}
