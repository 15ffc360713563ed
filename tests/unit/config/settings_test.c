#include "loading.h"

#include <grp.h>
#include <pwd.h>
#include <syslog.h>

#define CERTIFICATE "-----BEGIN CERTIFICATE-----\nAA==\n-----END CERTIFICATE-----\n"
#define KEY "-----BEGIN PRIVATE KEY-----\nAA==\n-----END PRIVATE KEY-----\n"

START_TEST(an_empty_file_gives_the_defaults)
{
    const struct config *config = load("");
    ck_assert_uint_eq(config->cache_mem, 256 * MIB);
    ck_assert_uint_eq(config->store_avg_object_size, 13 * KIB);
    ck_assert(config->collapsed_forwarding && !config->cache_set_cookie && !config->purge_enabled);
    ck_assert(config->cache_dir_count == 0 && config->logs.access_count == 0 && config->port_count == 1);
    ck_assert_str_eq(config->ports[0].name, "127.0.0.1:3128");
    ck_assert_str_eq(config->unique_hostname, config->visible_hostname);
    ck_assert_uint_ne(config->account.user_id, 0);
    ck_assert_str_eq(load_messages(), "");
}
END_TEST

START_TEST(without_a_file_only_this_machine_is_served)
{
    struct config *config = config_load(NULL, "tidal", NULL);
    struct acl_facts *facts = request_for("http://a.test/");
    ck_assert_int_eq(rules_decide(&config->http_access, facts), VERDICT_DENY);
    facts->client = address_of("127.0.0.1");
    ck_assert_int_eq(rules_decide(&config->http_access, facts), VERDICT_ALLOW);
    ck_assert_str_eq(basename(config->cache_dirs[0].folder), "tidal");
    ck_assert(strstr(config->logs.access[0].path, "/tidal/access.log"));
    config_free(config);
}
END_TEST

START_TEST(sizes_and_times_take_units)
{
    ck_assert_uint_eq(load("cache_mem 0.5 GB")->cache_mem, 512 * MIB);
    ck_assert_uint_eq(load("cache_mem 8mb # small")->cache_mem, 8 * MIB);
    ck_assert_uint_eq(load("cache_mem 4096")->cache_mem, 4096);
    ck_assert_int_eq(load("read_timeout 2 minutes")->read_timeout_ms, 120000);
    ck_assert_int_eq(load("pconn_timeout 9")->server_idle_pconn_timeout_ms, 9000);
    ck_assert_uint_eq(load("quick_abort_min 4")->caching.quick_abort_min, 4 * KIB);
    expect_refusal("\n\ncache_mem 8 parsecs", "test.conf:3: error: 'parsecs' is not a size");
    expect_refusal("cache_mem 99999999999 TB", "too large");
    ck_assert_uint_eq(load("cache_mem 8 MBytes")->cache_mem, 8 * MIB);
    expect_refusal("cache_mem 8 MB please", "'please' is not understood");
}
END_TEST

START_TEST(cache_dir_options_are_read)
{
    const struct config *config = load("cache_dir rock /a 64 min-size=10 max-size=1MB slot-size=4096 write-size=256KB "
                                       "queue-depth=8 io=direct tier=2 max-swap-rate=200 swap-timeout=300 no-store\n"
                                       "cache_dir aufs \"/b c\" 100 16 256\ncache_dir null /tmp");
    const struct cache_dir *dir = config->cache_dirs;
    ck_assert_uint_eq(config->cache_dir_count, 2);
    ck_assert(dir->bytes == 64 * MIB && dir->min_object_bytes == 10 && dir->max_object_bytes == MIB);
    ck_assert(dir->slot_bytes == 4096 && dir->write_bytes == 256 * KIB && dir->queue_depth == 8 &&
              dir->io == CACHE_DIR_DIRECT);
    ck_assert(dir->tier == 2 && dir->max_swap_rate == 200 && dir->swap_timeout_ms == 300 && dir->no_store);
    ck_assert_str_eq(dir[1].folder, "/b c");
    ck_assert(dir[1].bytes == 100 * MIB && dir[1].max_object_bytes == UINT64_MAX && !dir[1].is_device);
    expect_refusal("cache_dir rock /a 64 slot-size=5000", "a power of two");
    expect_refusal("cache_dir rock /a 64 speed=9", "no option 'speed'");
    expect_refusal("cache_dir rock /a 8", "a number from 16");
    expect_refusal("cache_dir rock /a 64\ncache_dir rock /a 64", "test.conf:2: error: /a is a cache_dir already");
}
END_TEST

START_TEST(refresh_rules_carry_the_global_settings)
{
    const struct config *config = load("refresh_pattern -i \\.deb$ 10 50% 20 ignore-reload max-stale=0 ignore-auth\n"
                                       "refresh_pattern ^ftp: 1 2 3\n"
                                       "max_stale 1 hour\nnegative_ttl 5 seconds\noffline_mode on\nreload_into_ims on");
    const struct refresh_rule *rule = config_refresh_rule(config, SPAN("http://a.test/x.DEB"));
    ck_assert(rule->min_seconds == 600 && rule->percent == 50 && rule->max_seconds == 1200 && rule->ignore_reload);
    ck_assert(rule->max_stale_seconds == 0 && rule->offline);
    ck_assert_int_eq(config_refresh_rule(config, SPAN("ftp://a.test/"))->max_seconds, 180);
    rule = config_refresh_rule(config, SPAN("http://a.test/"));
    ck_assert(rule->percent == 20 && rule->max_stale_seconds == 3600 && rule->negative_ttl_seconds == 5);
    ck_assert(rule->offline && rule->reload_into_ims && !rule->refresh_ims);
    ck_assert(strstr(load_messages(), "ignore-auth has no effect"));
}
END_TEST

START_TEST(signatures_are_dropped_from_keys)
{
    const struct caching_settings *caching =
        &load("cache_key_drop_query /blobs/ X-Amz-* sig\n"
              "cache_key_rewrite -i ^http://m[0-9]+\\.a\\.test/(x)?(.*) http://a.test/$1$2")
             ->caching;
    struct arena *arena = request_for("http://a.test/")->arena;
    const char *const cases[][2] = {
        { "http://a.test/blobs/1?x-amz-date=1&v=2&sig=3&sigma=4", "http://a.test/blobs/1?v=2&sigma=4" },
        { "http://a.test/blobs/1?sig=3", "http://a.test/blobs/1" },
        { "http://a.test/other?sig=3", "http://a.test/other?sig=3" },
        { "http://M12.a.test/pool/a?b", "http://a.test/pool/a?b" },
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        ck_assert_span_eq(caching_key_url(caching, span_of(cases[i][0]), arena), cases[i][1]);
    expect_refusal("cache_key_drop_query /blobs/", "needs a pattern and the names");
}
END_TEST

START_TEST(an_abandoned_download_is_finished_if_little_remains)
{
    const struct caching_settings *caching =
        &load("quick_abort_min 1 KB\nquick_abort_max 10 KB\nquick_abort_pct 50")->caching;
    ck_assert(caching_finishes_abandoned(caching, 0, 1000));
    ck_assert(caching_finishes_abandoned(caching, 6000, 10000));
    ck_assert(!caching_finishes_abandoned(caching, 4000, 10000));
    ck_assert(!caching_finishes_abandoned(caching, 900000, 1000000));
    ck_assert(!caching_finishes_abandoned(caching, 900000, HTTP_LENGTH_UNKNOWN));
    ck_assert(caching_finishes_abandoned(&load("quick_abort_min -1 KB")->caching, 0, HTTP_LENGTH_UNKNOWN));
}
END_TEST

START_TEST(ports_take_options_and_hold_their_certificates)
{
    write_file("both.pem", CERTIFICATE KEY);
    write_file("cert.pem", CERTIFICATE);
    write_file("key.pem", KEY);
    const struct port *port = load("http_port 3128 name=\"front door\" ssl-bump cert=both.pem options=NO_TLSv1 "
                                   "dynamic_cert_mem_cache_size=16MB tcpkeepalive=60,30,3 require-proxy-header\n"
                                   "https_port [::1]:3129 intercept ssl-bump tls-cert=cert.pem tls-key=key.pem "
                                   "generate-host-certificates=off\nobject_port localhost:3130")
                                  ->ports;
    ck_assert_str_eq(port->name, "front door");
    ck_assert(port->ssl_bump && port->generate_host_certificates && port->require_proxy_header && !port->intercept);
    ck_assert(port->certificate_cache_bytes == 16 * MIB && port->keepalive.interval_seconds == 30);
    ck_assert_span_eq(port->tls.key_pem, CERTIFICATE KEY);
    ck_assert_str_eq(port->tls.options, "NO_TLSv1");
    ck_assert(port[1].kind == PORT_HTTPS && port[1].intercept && !port[1].generate_host_certificates);
    ck_assert_span_eq(port[1].tls.key_pem, KEY);
    ck_assert(port[2].kind == PORT_OBJECT && port[2].endpoint.port == 3130 && address_is_v4(&port[2].endpoint.address));
    expect_refusal("http_port 3128 ssl-bump", "needs a certificate");
    expect_refusal("https_port 3128 cert=cert.pem", "has no private key");
    expect_refusal("https_port 3128 cert=test.conf.missing", "cannot read the PEM file");
    ck_assert_span_eq(load("https_port 1 cert=both.pem clientca=cert.pem")->ports->tls.client_authorities_pem,
                      CERTIFICATE);
    expect_refusal("https_port 1 cert=both.pem clientca=cert.pem crlfile=cert.pem", "crlfile is not supported");
    expect_refusal("http_port 3128 tproxy", "tproxy is not supported");
    expect_refusal("http_port 80 accel", "accel is not supported");
    expect_refusal("http_port 65536", "a port from 1 to 65535");
    expect_refusal("http_port 1\nobject_port 1", "test.conf:1 opens this port already");
}
END_TEST

START_TEST(outgoing_tls_options_add_up)
{
    write_file("a.pem", CERTIFICATE);
    const struct tls_options *tls = &load("tls_outgoing_options cafile=a.pem min-version=1.2 default-ca=off\n"
                                          "sslproxy_cafile a.pem\nsslproxy_flags DONT_VERIFY_DOMAIN")
                                         ->tls.outgoing;
    ck_assert_span_eq(tls->authorities_pem, CERTIFICATE "\n" CERTIFICATE);
    ck_assert_str_eq(tls->min_version, "1.2");
    ck_assert(tls->no_default_authorities && tls->dont_verify_domain && !tls->dont_verify_peer);
    expect_refusal("tls_outgoing_options flags=VERIFY_CRL", "bad value 'VERIFY_CRL'");
}
END_TEST

START_TEST(parents_take_options)
{
    const struct forwarding_settings *forwarding =
        &load("cache_peer A.test parent 3128 0 default login=me:50%%25%20off\n"
              "cache_peer ::1 parent 1 0 carp name=b weight=3 ring=1 tls\n"
              "cache_peer ::1 parent 2 0 carp name=c ring=2 login=*@x:y\n"
              "cache_peer d.test parent 2 0 carp ssldomain=e.test\n"
              "cache_peer_access b deny CONNECT")
             ->forwarding;
    const struct peer *peer = forwarding->peers;
    ck_assert_str_eq(peer->host, "a.test");
    ck_assert(peer->is_default && peer->login == PEER_LOGIN_FIXED && !peer->uses_tls);
    ck_assert_span_eq(peer->credentials, "me:50%25 off");
    ck_assert_str_eq(peer[1].host, "[::1]");
    ck_assert(peer[1].weight == 3 && peer[1].rings == PEER_RING_OLD && peer[1].uses_tls && forwarding->has_two_rings);
    ck_assert(peer[2].login == PEER_LOGIN_PER_USER && peer[2].rings == PEER_RING_NEW);
    ck_assert(peer[3].rings == (PEER_RING_OLD | PEER_RING_NEW) && peer[3].uses_tls);
    ck_assert(rules_allow_now(&peer->access, request_for("a.test:443")));
    ck_assert(!rules_allow_now(&peer[1].access, request_for("a.test:443")));
    expect_refusal("cache_peer a parent 1 0\ncache_peer a parent 2 0", "named a already");
    expect_refusal("cache_peer a parent 1 0 originserver", "originserver is not supported");
    expect_refusal("cache_peer a parent 1 0 login=NEGOTIATE", "login= is not supported");
    expect_refusal("cache_peer a parent 1 0 ring=1", "add carp");
    expect_notice("cache_peer a parent 1 3130 no-query", "no-query has no effect");
}
END_TEST

START_TEST(the_outgoing_address_is_of_the_servers_family)
{
    const struct forwarding_settings *forwarding = &load("tcp_outgoing_address 2001:db8::1\n"
                                                         "tcp_outgoing_address 192.0.2.8 CONNECT")
                                                        ->forwarding;
    struct ip_address v4 = address_of("198.51.100.1"), v6 = address_of("2001:db8::9");
    ck_assert_ptr_eq(forwarding_outgoing_address(forwarding, &v6, request_for("a.test:443")),
                     &forwarding->outgoing_addresses[0].address);
    ck_assert_ptr_eq(forwarding_outgoing_address(forwarding, &v4, request_for("a.test:443")),
                     &forwarding->outgoing_addresses[1].address);
    ck_assert_ptr_null(forwarding_outgoing_address(forwarding, &v4, request_for("http://a.test/")));
}
END_TEST

START_TEST(helpers_are_described)
{
    const struct helper_settings *helpers =
        &load("auth_param digest realm Tide pool\n"
              "auth_param basic program /bin/sh -c \"a b\"\n"
              "auth_param digest program /bin/sh\n"
              "auth_param basic children 3 startup=9 concurrency=5\n"
              "redirect_program /bin/sh\n"
              "url_rewrite_timeout 2 seconds on_timeout=use_configured_response response=\"OK url=x\"")
             ->helpers;
    const struct auth_scheme *digest = helpers->auth_schemes, *basic = digest + 1;
    ck_assert(helpers->auth_scheme_count == 2 && digest->kind == AUTH_DIGEST && basic->kind == AUTH_BASIC);
    ck_assert_str_eq(digest->realm, "Tide pool");
    ck_assert_str_eq(basic->program.arguments[2], "a b");
    ck_assert(!basic->program.arguments[3] && basic->program.children_startup == 3 && basic->program.concurrency == 5);
    ck_assert(helpers->url_rewrite.program.children_max == 20 && !helpers->store_id.program.arguments);
    ck_assert_str_eq(helpers->url_rewrite.timeout_response, "OK url=x");
    ck_assert_span_eq(written(&helpers->url_rewrite.extras, request_for("http://a.test/")),
                      "192.0.2.7/192.0.2.7 - GET myip=192.0.2.1 myport=3128");
    expect_refusal("store_id_program /no/such/helper", "cannot run the helper");
    expect_refusal("auth_param ntlm program /bin/sh", "ntlm logins are not supported");
}
END_TEST

START_TEST(access_logs_have_places_formats_and_rules)
{
    const struct log_settings *logs = &load("logformat squid %rm\naccess_log none CONNECT\naccess_log daemon:a.log\n"
                                            "access_log syslog:local4.notice combined !CONNECT\n"
                                            "access_log udp://127.0.0.1:9 logformat=json rotate=3\n"
                                            "access_log none\nlogfile_rotate 7")
                                           ->logs;
    const struct access_log *log = logs->access;
    ck_assert(logs->access_count == 4 && log->module == LOG_TO_NONE && log->when.condition_count == 1);
    ck_assert_str_eq(log[1].path, "a.log");
    ck_assert(log[1].rotate == 7 && log[1].format->count == 1 && !log[1].is_native);
    ck_assert(log[2].syslog_priority == (LOG_LOCAL4 | LOG_NOTICE) &&
              !rule_matches_now(&log[2].when, request_for("a.test:1")));
    ck_assert(log[3].module == LOG_TO_UDP && log[3].receiver.port == 9 && log[3].rotate == 3);
    ck_assert(load("access_log a.log")->logs.access->is_native);
    expect_refusal("access_log a.log fancy", "no logformat named 'fancy'");
    expect_refusal("access_log tcp://127.0.0.1:9", "a place that rockpool can log to");
}
END_TEST

START_TEST(the_account_is_looked_up)
{
    const struct account *account = &load("cache_effective_group root\ncache_effective_user nobody")->account;
    ck_assert(account->user_id == getpwnam("nobody")->pw_uid && account->group_id == getgrnam("root")->gr_gid);
}
END_TEST

START_TEST(manager_pages_take_passwords)
{
    const struct config *config =
        load("cachemgr_passwd disable counters\ncachemgr_passwd none info\ncachemgr_passwd s3 all");
    ck_assert_ptr_null(config_manager_password(config, SPAN("counters"))->password);
    ck_assert_str_eq(config_manager_password(config, SPAN("info"))->password, "");
    ck_assert_str_eq(config_manager_password(config, SPAN("service_times"))->password, "s3");
    ck_assert_ptr_null(config_manager_password(load(""), SPAN("info")));
}
END_TEST

void unit_add_tests(TCase *tests)
{
    loading_add_fixture(tests);
    tcase_add_test(tests, an_empty_file_gives_the_defaults);
    tcase_add_test(tests, without_a_file_only_this_machine_is_served);
    tcase_add_test(tests, sizes_and_times_take_units);
    tcase_add_test(tests, cache_dir_options_are_read);
    tcase_add_test(tests, refresh_rules_carry_the_global_settings);
    tcase_add_test(tests, signatures_are_dropped_from_keys);
    tcase_add_test(tests, an_abandoned_download_is_finished_if_little_remains);
    tcase_add_test(tests, ports_take_options_and_hold_their_certificates);
    tcase_add_test(tests, outgoing_tls_options_add_up);
    tcase_add_test(tests, parents_take_options);
    tcase_add_test(tests, the_outgoing_address_is_of_the_servers_family);
    tcase_add_test(tests, helpers_are_described);
    tcase_add_test(tests, access_logs_have_places_formats_and_rules);
    tcase_add_test(tests, the_account_is_looked_up);
    tcase_add_test(tests, manager_pages_take_passwords);
}
