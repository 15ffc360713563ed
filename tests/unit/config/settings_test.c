#include "loading.h"

START_TEST(an_empty_file_gives_the_defaults)
{
    const struct config *config = load("");
    ck_assert_uint_eq(config->cache_mem, 256 * MIB);
    ck_assert_uint_eq(config->store_avg_object_size, 13 * KIB);
    ck_assert_int_eq(config->max_stale_ms, INT64_C(7) * 86400 * 1000);
    ck_assert(config->collapsed_forwarding && !config->cache_set_cookie && !config->purge_enabled);
    ck_assert_uint_eq(config->cache_dir_count, 0);
    ck_assert_str_eq(load_messages(), "");
}
END_TEST

START_TEST(sizes_and_times_take_units)
{
    ck_assert_uint_eq(load("cache_mem 0.5 GB")->cache_mem, 512 * MIB);
    ck_assert_uint_eq(load("cache_mem 8mb # small")->cache_mem, 8 * MIB);
    ck_assert_uint_eq(load("minimum_object_size \\\n  12 bytes")->minimum_object_size, 12);
    ck_assert_int_eq(load("read_timeout 2 minutes")->read_timeout_ms, 120000);
    expect_refusal("\n\ncache_mem 8 parsecs", "test.conf:3: 'parsecs' is not a size");
    expect_refusal("cache_meme 8 MB", "did you mean cache_mem?");
}
END_TEST

START_TEST(cache_dir_options_are_read)
{
    const struct config *config = load("cache_dir rock /a 64 min-size=10 max-size=1MB slot-size=4096 write-size=256KB "
                                       "queue-depth=8 io=direct tier=2 max-swap-rate=200 swap-timeout=300 no-store\n"
                                       "cache_dir aufs /b 100 16 256");
    const struct cache_dir *dir = config->cache_dirs;
    ck_assert(dir->bytes == 64 * MIB && dir->min_object_bytes == 10 && dir->max_object_bytes == MIB);
    ck_assert(dir->slot_bytes == 4096 && dir->write_bytes == 256 * KIB && dir->queue_depth == 8 && dir->direct_io);
    ck_assert(dir->tier == 2 && dir->max_swap_rate == 200 && dir->swap_timeout_ms == 300 && dir->no_store);
    ck_assert_str_eq(dir[1].folder, "/b");
    ck_assert(dir[1].bytes == 100 * MIB && dir[1].max_object_bytes == UINT64_MAX && !dir[1].is_device);
    expect_refusal("cache_dir rock /a 64 slot-size=5000", "a power of two from 512");
    expect_refusal("cache_dir rock /a 8", "a number from 16");
    expect_refusal("cache_dir rock /a 64\ncache_dir rock /a 64", "test.conf:2: /a is a cache_dir already");
}
END_TEST

START_TEST(the_first_matching_refresh_pattern_counts)
{
    const struct config *config = load("refresh_pattern -i \\.deb$ 10 50% 20 ignore-reload\nrefresh_pattern . 1 2% 3");
    const struct refresh_rule *rule = config_refresh_rule(config, SPAN("http://a.test/x.DEB"));
    ck_assert(rule->min_seconds == 600 && rule->percent == 50 && rule->max_seconds == 1200 && rule->ignore_reload);
    ck_assert_int_eq(config_refresh_rule(config, SPAN("http://a.test/"))->max_seconds, 180);
    ck_assert_int_eq(rule->max_stale_seconds, 604800);
    ck_assert_int_eq(config_refresh_rule(load("max_stale 1 hour"), SPAN("http://a.test/"))->max_stale_seconds, 3600);
}
END_TEST

START_TEST(purge_needs_an_acl_that_names_it)
{
    ck_assert(load("acl p method GET PURGE")->purge_enabled);
    ck_assert(!load("acl PURGE method GET")->purge_enabled);
}
END_TEST

static enum verdict decide(const struct config *config, const char *client, const char *target)
{
    struct arena arena = { 0 };
    struct url url;
    struct acl_facts facts = { .method = SPAN("GET"), .url = &url, .arena = &arena };
    ck_assert(address_parse(span_of(client), &facts.client) && !url_parse_absolute(span_of(target), &arena, &url));
    enum verdict verdict = rules_decide(&config->http_access, &facts);
    arena_release(&arena);
    return verdict;
}

START_TEST(the_first_matching_rule_decides)
{
    write_file("list", ".bad.test # a comment\r\nworse.test\n");
    const struct config *config = load("acl lan src 10.0.0.0/8\nacl bad dstdomain \"list\"\n"
                                       "http_access deny bad\nhttp_access allow lan\nhttp_access deny to_localhost");
    ck_assert_int_eq(decide(config, "10.1.1.1", "http://WWW.bad.test./"), VERDICT_DENY);
    ck_assert_int_eq(decide(config, "10.1.1.1", "http://www.worse.test/"), VERDICT_ALLOW);
    ck_assert_int_eq(decide(config, "11.1.1.1", "http://good.test/"), VERDICT_NEEDS_DESTINATION);
    ck_assert_int_eq(decide(config, "11.1.1.1", "http://0x7f.1/"), VERDICT_DENY);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    loading_add_fixture(tests);
    tcase_add_test(tests, an_empty_file_gives_the_defaults);
    tcase_add_test(tests, sizes_and_times_take_units);
    tcase_add_test(tests, cache_dir_options_are_read);
    tcase_add_test(tests, the_first_matching_refresh_pattern_counts);
    tcase_add_test(tests, purge_needs_an_acl_that_names_it);
    tcase_add_test(tests, the_first_matching_rule_decides);
}
