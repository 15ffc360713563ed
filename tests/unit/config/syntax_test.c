#include "loading.h"

#include "base/files.h"
#include "base/heap.h"
#include "config/reading/directives.h"
#include "config/reading/machine.h"

static size_t count_lines(const char *text)
{
    size_t count = 0;
    for (; *text; text++)
        count += *text == '\n';
    return count;
}

START_TEST(lines_continue_and_have_comments)
{
    ck_assert_uint_eq(load("  minimum_object_size \\\n# between\n\t12 bytes # after\n")->minimum_object_size, 12);
    ck_assert_uint_eq(load("\xef\xbb\xbf"
                           "WORKERS 3\r\nworkers\t4\\")
                          ->workers,
                      4);
    expect_refusal("cache_mem 1 \\\nMB\ncache_mem \\\n x", "test.conf:3: error");
}
END_TEST

START_TEST(pasted_text_means_what_it_shows_or_is_refused)
{
    write_file("list", "\u200ba.test\u00a0\n\xa0"
                       "b.test\u3000# why\n");
    const struct config *config = load("\u00a0workers\u00a03\u2009\nacl a dstdomain\u202f\"list\" c.\u2060test\n"
                                       "http_access allow a\nerr_html_text \u201cvoil\u00e0\u201d");
    ck_assert_uint_eq(config->workers, 3);
    ck_assert_str_eq(config->pages.html_text, "\u201cvoil\u00e0\u201d");
    static const char *const urls[] = { "http://a.test/", "http://b.test/", "http://c.test/" };
    for (size_t i = 0; i < COUNT_OF(urls); i++)
        ck_assert_int_eq(rules_decide(&config->http_access, request_for(urls[i])), VERDICT_ALLOW);
    expect_refusal("acl a dstdomain \u201clist\u201d", "type a plain \"");
    expect_refusal("acl a url_regex \u2013i a", "type a plain -");
    expect_refusal("cache_log \u201clog\u201d", "type a plain \"");
}
END_TEST

START_TEST(all_errors_are_reported_at_once)
{
    expect_refusal("cache_meme 8 MB\npinger_enable on\nacl a sauce 1\nhttp_access allow a\nworkers many",
                   "did you mean cache_mem?");
    ck_assert(strstr(load_messages(), "test.conf:3: ") && strstr(load_messages(), "test.conf:5: "));
    ck_assert_uint_eq(count_lines(load_messages()), 3);
    expect_refusal("\x1b[2J 1", "unknown directive");
    ck_assert(!strchr(load_messages(), '\x1b'));
}
END_TEST

START_TEST(foreign_directives_get_one_notice_or_are_refused)
{
    expect_notice("icp_access deny all\nicp_access allow nobody_knows\nicap_enable off",
                  "test.conf:1: notice: icp_access has no effect");
    ck_assert_uint_eq(count_lines(load_messages()), 1);
    expect_notice("logfile_daemon /usr/lib/squid/log_db_daemon", "written as a file");
    expect_notice("delay_pools 1", "rates are not limited");
    expect_refusal("icap_enable on", "no ICAP");
    expect_refusal("acl a ident me", "the ACL type ident is not supported");
}
END_TEST

static void expect_once(struct span names, struct buffer *seen)
{
    while (names.length) {
        struct span name = span_cut(&names, ' ');
        char *known = heap_string(buffer_span(seen));
        ck_assert_msg(parser_find_name(known, ' ', name) < 0, "%.*s is in the table twice", SPAN_ARGS(name));
        free(known);
        buffer_append(seen, name);
        buffer_append(seen, SPAN(" "));
    }
}

START_TEST(no_directive_is_in_two_classes)
{
    struct buffer seen = { 0 };
    for (const struct topic *const *topic = topics; *topic; topic++) {
        for (const struct directive *row = (*topic)->directives; row->name; row++) {
            expect_once(span_of(row->name), &seen);
            expect_once(span_of(row->older_names ? row->older_names : ""), &seen);
        }
    }
    for (const struct foreign_directives *row = directives_without_effect; row->names; row++)
        expect_once(span_of(row->names), &seen);
    for (const struct foreign_directives *row = directives_refused; row->names; row++)
        expect_once(span_of(row->names), &seen);
    buffer_clear(&seen);
}
END_TEST

START_TEST(includes_are_read_in_order)
{
    ck_assert(files_make_folders("parts/folder.conf"));
    write_file("parts/2.conf", "http_port 2\nhttp_access allow all");
    write_file("parts/1.conf", "http_port 1");
    write_file("last one", "http_port 3");
    const struct config *config = load("include parts/*.conf \"last one\" absent/*.conf\nhttp_port 4");
    for (size_t i = 0; i < 4; i++)
        ck_assert_uint_eq(config->ports[i].endpoint.port, i + 1);
    ck_assert_str_eq(config->http_access.lines->file, "parts/2.conf");
    ck_assert_uint_eq(config->http_access.lines->line, 2);
    expect_refusal("include absent.conf", "cannot read the included file absent.conf");
    expect_refusal("include test.conf test.conf test.conf", "include itself");
}
END_TEST

START_TEST(conditions_choose_lines)
{
    ck_assert_uint_eq(
        load("if false\nnonsense\nif true\nworkers 1\nendif\nelse\nif 1 = 1\nworkers 5\nelse\nworkers 6\nendif\nendif")
            ->workers,
        5);
    expect_refusal("\nif true", "test.conf:2: error: this if has no endif");
    expect_refusal("if true\nelse\nelse\nendif", "belongs to no if");
    expect_refusal("if 1 > 0\nendif", "is no condition");
}
END_TEST

START_TEST(workers_share_what_each_is_given)
{
    const struct config *config =
        load("cache_dir aufs /c/${process_number} 16 1 1\naccess_log ${service_name}${process_number}.log\n"
             "if ${process_number} = 2\nhttp_port 1\nhttp_port 2\nelse\nhttp_port 1\nendif\n"
             "if ${process_number} = 9\nhttp_access allow all\nendif\nworkers 3");
    ck_assert(config->cache_dir_count == 3 && config->port_count == 2 && config->logs.access_count == 1);
    ck_assert_str_eq(config->cache_dirs[2].folder, "/c/3");
    ck_assert_str_eq(config->logs.access->path, "rockpool1.log");
    ck_assert_uint_eq(config->http_access.count, 0);
}
END_TEST

START_TEST(workers_cannot_have_different_rules)
{
    write_file("1.conf", "");
    write_file("2.conf", "http_access allow all");
    expect_refusal("if ${process_number} = 1\nhttp_access deny all\nendif\nworkers 2",
                   "test.conf:2: error: this http_access is for only some workers");
    expect_refusal("workers 2\ninclude ${process_number}.conf", "2.conf:1: error");
    expect_refusal("workers 2\nif ${process_number} = 2\nicap_enable on\nendif", "no ICAP");
    ck_assert_uint_eq(load("if ${process_number} = 1\nhttp_access deny all\nendif")->http_access.count, 1);
}
END_TEST

static void expect_cores(const char *expected)
{
    const char *problem;
    char *cores = machine_cores(".", &problem);
    ck_assert_str_eq(cores, expected);
    free(cores);
}

START_TEST(cgroup_quotas_limit_the_workers)
{
    const char *problem;
    char *unlimited = machine_cores(".", &problem);
    ck_assert(files_make_folders("proc/self") && files_make_folders("sys/fs/cgroup/a/b") &&
              files_make_folders("sys/fs/cgroup/cpu"));
    write_file("proc/self/cgroup", "0::/a/b\n");
    write_file("sys/fs/cgroup/a/b/cpu.max", "max 100000\n");
    expect_cores(unlimited);
    write_file("sys/fs/cgroup/a/cpu.max", "50000 100000\n");
    expect_cores("1");
    write_file("proc/self/cgroup", "5:cpuset:/a\n4:cpuacct,cpu:/elsewhere\n");
    write_file("sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n");
    write_file("sys/fs/cgroup/cpu/cpu.cfs_quota_us", "-1\n");
    expect_cores(unlimited);
    write_file("sys/fs/cgroup/cpu/cpu.cfs_quota_us", "100000\n");
    expect_cores("1");
    free(unlimited);
}
END_TEST

START_TEST(the_examples_load_without_notices)
{
    load("include " EXAMPLES "/office.conf");
    ck_assert_str_eq(load_messages(), "");
    load("include " EXAMPLES "/package-cache.conf");
    ck_assert_str_eq(load_messages(), "");
}
END_TEST

/* Whatever is packed must unpack, and match without a fault; whatever is not must say why. */
START_TEST(shuffled_lines_load_or_say_why_not)
{
    static const char *const lines[] = {
        "acl a src 10.0.0.0/8 ::1",
        "acl b dstdomain -n \"list\" .a.test",
        "acl c url_regex -i \"list\" a+",
        "acl d any-of all !localhost",
        "acl e time MTW 1:00-2:00",
        "acl f req_header Via x",
        "http_access deny all !localhost manager",
        "cache_peer ::1 parent 1 0 carp ring=1,2 login=*:a%%b",
        "cache_dir rock /a 16 max-size = 5",
        "logformat f %{a}>h [%-9.3tl] \"%un\"",
        "access_log none all",
        "refresh_pattern -i (a|b) 1 2% 3 max-stale=4",
        "cache_key_rewrite (.) $1$9",
        "deny_info 302:/%u%% all",
        "request_header_add A \"%>a\" all",
        "reply_header_access Other deny all",
        "range_offset_limit -1 all",
        "if ${process_number} = 1\nworkers 2\nendif",
        "external_acl_type x ttl=1 %SRC /bin/sh\nacl x external x 1",
        "auth_param basic program /bin/sh\nacl u proxy_auth -i \"list\"",
        "ssl_bump peek all",
    };
    static const char *const scraps[] = { " ", "\"", "'", "\\\n", "#", "=", "%", "-",
                                          "!", "\n", "9", "{",    "(", "[", ":", " none " };
    write_file("list", "a.test\n");
    uint64_t state = (uint64_t)_i;
    unsigned loaded = 0;
    for (unsigned round = 0; round < 100; round++) {
        char storage[2048] = "";
        struct text text = TEXT_IN(storage);
        for (unsigned i = 0; i < 4; i++) {
            struct span line = span_of(lines[unit_random_below(&state, COUNT_OF(lines))]);
            if (unit_random_below(&state, 3) == 0 && !span_starts_with(line, SPAN("acl a"))) { /* which would ask DNS */
                size_t cut = unit_random_below(&state, line.length);
                text_add(&text, span_first(line, cut));
                text_add(&text, span_of(scraps[unit_random_below(&state, COUNT_OF(scraps))]));
                line = span_skip(line, cut + unit_random_below(&state, 8));
            }
            text_add_format(&text, "%.*s\n\n", SPAN_ARGS(line));
        }
        struct config *config = try_load(storage);
        ck_assert_msg(!config == !!strstr(load_messages(), "error: "), "%s", storage);
        if (!config)
            continue;
        struct acl_facts *facts = request_for("http://a.test/a");
        ck_assert_int_ne(rules_decide(&config->http_access, facts), VERDICT_DOUBT);
        ck_assert(caching_key_url(&config->caching, facts->url->text, facts->arena).length);
        ck_assert(header_rules_apply(&config->request_headers, facts->request, facts, NULL, facts->arena).field_count <=
                  4);
        config_free(config);
        loaded++;
    }
    ck_assert_uint_gt(loaded, 10);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    loading_add_fixture(tests);
    tcase_add_test(tests, lines_continue_and_have_comments);
    tcase_add_test(tests, pasted_text_means_what_it_shows_or_is_refused);
    tcase_add_test(tests, all_errors_are_reported_at_once);
    tcase_add_test(tests, foreign_directives_get_one_notice_or_are_refused);
    tcase_add_test(tests, no_directive_is_in_two_classes);
    tcase_add_test(tests, includes_are_read_in_order);
    tcase_add_test(tests, conditions_choose_lines);
    tcase_add_test(tests, workers_share_what_each_is_given);
    tcase_add_test(tests, workers_cannot_have_different_rules);
    tcase_add_test(tests, cgroup_quotas_limit_the_workers);
    tcase_add_test(tests, the_examples_load_without_notices);
    tcase_add_loop_test(tests, shuffled_lines_load_or_say_why_not, 1, 11);
}
