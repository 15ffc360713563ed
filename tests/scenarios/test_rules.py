"""Rules that no spelling gets round, rules on responses, a site's own pages, and the example configurations."""
import pytest

from rig.dns import NameServer
from rig.origin import FRESH
from rig.waiting import wait_until
from rig.wire import Cut, noise


def test_no_spelling_gets_round_a_rule(start_proxy, origin, new_origin, folder):
    inner, named = new_origin("127.0.0.9"), new_origin("127.0.0.7")
    (folder / "hosts").write_text("127.0.0.1 fine.test ads.test www.ads.test\n"
                                  "127.0.0.7 named.ads.test\n127.0.0.9 inner.test\n")
    proxy = start_proxy(f"hosts_file {folder}/hosts", "acl ads dstdomain .ads.test", "acl inner dst 127.0.0.9",
                        "acl admin urlpath_regex ^/admin", "acl robot browser robot", "acl delete method DELETE",
                        *(f"http_access deny {acl}" for acl in ["ads", "inner", "admin", "robot", "delete"]))
    assert proxy.get(origin.serve("/")).status == 200
    addresses = ["127.0.0.9", "127.9", "0x7f.0.0.9", "0177.0.0.011", "2130706441", "0x7F000009", "127.0.0.9.",
                 "[::ffff:127.0.0.9]", "[::FFFF:7f00:9]", "[0:0:0:0:0:ffff:7f00:0009]", "INNER.test.",
                 "%31%32%37.0.0.9"]
    names = ["ADS.TEST", "ads.test.", "ads.test..", "www.ads.test", "%61ds.test", "ads%2etest", "fine.test@ads.test"]
    authorities = [f"{host}:{inner.port}" for host in addresses] + [f"{host}:{origin.port}" for host in names]
    for authority in [*authorities, named.authority, f"ads.test:0{origin.port}"]:
        assert proxy.get(f"hTTp://{authority}/").status in (400, 403), authority
        assert proxy.get(authority, method="CONNECT").status in (400, 403), authority
    for path in "/admin", "/%61dmin", "/%61%64%6D%69%6e":
        assert proxy.get(origin.url(path)).status == 403, path
    assert proxy.get(origin.url("/"), [("User-Agent", "fine"), ("user-agent", "robot")]).status == 403
    assert proxy.get(origin.url("/"), {"Connection": "User-Agent", "User-Agent": "robot"}).status == 403
    assert proxy.get(origin.url("/"), method="delete").status in (400, 403)
    assert proxy.exchange(f"GET http://ads.test:{origin.port}/ HTTP/1.1\r\nHost: fine.test\r\n\r\n").status == 403
    assert (len(origin.requests()), inner.connections, named.connections) == (1, 0, 0)


def test_silent_name_server_delays_a_rule_only_until_its_timeout(start_proxy, origin):
    dns = NameServer({"1.0.0.127.in-addr.arpa": None})
    proxy = start_proxy(dns.directive, "dns_timeout 200 milliseconds", "acl lab srcdomain .lab.test",
                        "acl card arp 02:00:00:00:00:01", rules="http_access allow card\nhttp_access allow lab")
    assert proxy.get(origin.serve("/")).status == 403 and dns.asked


def test_maxconn_counts_over_all_workers(start_proxy, origin):
    proxy, url = start_proxy("acl greedy maxconn 3", "http_access deny greedy", workers=3), origin.serve("/")
    with proxy.connect() as first, proxy.connect() as second, proxy.connect() as third:
        assert [client.request(url).status for client in (first, second, third)] == [200] * 3
        assert proxy.get(url).status == 403
        with proxy.connect("127.0.0.2") as other:
            assert other.request(url).status == 200
    wait_until(lambda: proxy.get(url).status == 200)


def test_a_million_domains(start_proxy, origin, folder):
    names = [f".site{number}.test" for number in range(1_000_000)] + ["www.site5.test", ".site5.test", "site7.test"]
    (folder / "list").write_text("\n".join(names))
    proxy = start_proxy(f'acl listed dstdomain -n "{folder}/list"', "acl any dstdomain -n .test",
                        "deny_info 410:ERR_ACCESS_DENIED listed", "http_access deny listed", "http_access deny any")
    verdicts = {"site0.test": 410, "a.b.site999999.test": 410, "www.site5.test": 410, "x.site7.test": 410,
                "site1000000.test": 403, "xsite5.test": 403}
    assert {name: proxy.get(f"http://{name}/").status for name in verdicts} == verdicts
    assert proxy.get(origin.serve("/")).status == 200
    assert len((proxy.cache_log() + proxy.stderr()).splitlines()) < 20


def test_body_limit_holds_for_hits_ranges_and_unknown_lengths(start_proxy, origin):
    proxy = start_proxy("acl pupils src 127.0.0.2", "reply_body_max_size 200 KB pupils")
    large, fits = noise(600_000), noise(200 * 1024)
    known, chunked = origin.serve("/known", large, {**FRESH, "ETag": '"1"'}), origin.serve("/c", large, chunked=True)

    def as_pupil(*request):
        with proxy.connect("127.0.0.2") as client:
            return client.request(*request)
    for _ in "miss", "hit":
        assert as_pupil(known).status == as_pupil(known, {"Range": "bytes=0-9"}).status == 403
        assert proxy.get(known).body == large
    with pytest.raises(Cut):
        as_pupil(chunked)
    assert proxy.get(chunked).body == large
    assert as_pupil(origin.serve("/fits", fits, chunked=True)).body == fits


def test_rule_on_the_length_holds_for_hits(start_proxy, origin):
    proxy = start_proxy("acl pupils src 127.0.0.2", "acl long rep_header Content-Length ^.....",
                        "http_reply_access deny pupils long")
    for size, status in (9999, 200), (10_000, 403):
        url = origin.serve(f"/{size}", bytes(size))
        assert [proxy.get(url).hit for _ in range(2)] == [False, True]
        with proxy.connect("127.0.0.2") as pupil:
            assert pupil.request(url).status == status


def test_reply_header_rules_depend_on_the_client_and_are_not_stored(start_proxy, origin):
    proxy = start_proxy("acl guests src 127.0.0.2", "reply_header_access X-Private deny guests",
                        "reply_header_access Server deny all", "reply_header_replace Server hidden",
                        "reply_header_access Cache-Status deny guests", 'reply_header_add X-Guest "%>a" guests')
    url = origin.serve("/", b"page", {**FRESH, "X-Private": "yes", "Server": "real"})

    def seen_by(source):
        with proxy.connect(source) as client:
            response = client.request(url)
        return response["X-Private"], response["Server"], response["X-Guest"], bool(response["Cache-Status"])
    for _ in range(2):
        assert seen_by("127.0.0.2") == (None, "hidden", "127.0.0.2", False)
        assert seen_by("127.0.0.1") == ("yes", "hidden", None, True)
    assert len(origin.requests()) == 1


@pytest.mark.parametrize("line, via", [("via off", None), ("unique_hostname one.test", "1.1 one.test (rockpool)")])
def test_via(start_proxy, origin, line, via):
    proxy = start_proxy(line, "httpd_suppress_version_string on")
    assert proxy.get(origin.serve("/"))["Via"] == origin.requests()[0]["Via"] == via
    assert proxy.get(origin.url("/"), {"Via": "1.1 one.test (rockpool)"}).status == (403 if via else 200)


def test_a_sites_own_pages(start_proxy, origin, folder):
    (folder / "errors").mkdir()
    (folder / "errors/ERR_ACCESS_DENIED").write_text("No %M of %U for %i; ask %w")
    (folder / "errors/ERR_DNS_FAIL").write_text("Where is %H?")
    (folder / "errors/GAMES").write_text("Play later")
    proxy = start_proxy(f"error_directory {folder}/errors", "cache_mgr help@example.org", NameServer({}).directive,
                        *(f"acl {name} urlpath_regex ^/{name}\nhttp_access deny {name}"
                          for name in ["no", "games", "cut"]),
                        "deny_info 451:GAMES games", "deny_info TCP_RESET cut")
    assert proxy.get("http://a.test/no<b>").body == \
        b"No GET of http://a.test/no&lt;b&gt; for 127.0.0.1; ask help@example.org"
    assert proxy.get("http://lost.test/").body == b"Where is lost.test?"
    games = proxy.get("http://a.test/games")
    assert (games.status, games.body) == (451, b"Play later")
    assert b"help@example.org" in proxy.get("gopher://a.test:70/").body
    with pytest.raises(Cut):
        proxy.get("http://a.test/cut")


def test_only_allowed_upgrades_are_offered_on(start_proxy, origin):
    proxy = start_proxy("http_upgrade_request_protocols tide allow all",
                        "http_upgrade_request_protocols OTHER deny all")
    url = origin.serve("/", fields={"Cache-Control": "no-store"})
    for offer in "h2c, tide/2", "websocket":
        assert proxy.get(url, {"Connection": "Upgrade", "Upgrade": offer}).status == 200
    assert [request["Upgrade"] for request in origin.requests()] == ["tide/2", None]


def test_deny_info_holds_for_miss_access_and_reply_rules(start_proxy, origin):
    proxy = start_proxy("acl new urlpath_regex ^/new", "miss_access deny new", "deny_info http://help.test/miss new",
                        "acl teapot http_status 418", "http_reply_access deny teapot",
                        "deny_info http://help.test/reply teapot")
    assert proxy.get(origin.serve("/new"))["Location"] == "http://help.test/miss"
    assert proxy.get(origin.serve("/tea", status=418))["Location"] == "http://help.test/reply"


def test_limit_on_a_requests_head(start_proxy, origin):
    proxy, url = start_proxy("request_header_max_size 2 KB"), origin.serve("/")
    assert [proxy.get(url, {"X-Filler": "x" * size}).status for size in (1900, 2100)] == [200, 431]


def test_later_rules_and_logs_see_the_fields_that_are_not_passed_on(start_proxy, origin):
    proxy = start_proxy("acl robot browser robot", "acl socket req_header Upgrade websocket",
                        "http_reply_access deny robot", "miss_access deny socket",
                        "logformat seen %{User-Agent}>h %>sh", "access_log {folder}/seen.log seen", workers=1, disk=0)
    url, seen = origin.serve("/", b"page"), proxy.folder / "seen.log"
    assert proxy.get(url, {"Upgrade": "websocket", "Connection": "upgrade"}).status == 403
    request = f"GET {url} HTTP/1.1\r\nHost: {origin.authority}\r\nUser-Agent: robot\r\nConnection: user-agent\r\n\r\n"
    assert proxy.exchange(request).status == 403
    wait_until(lambda: f"robot {len(request)}\n" in seen.read_text(), "the field in the log")
    assert origin.log[-1]["User-Agent"] is None


def test_fast_rules_see_a_destination_that_http_access_did_not_look_up(start_proxy, origin, folder):
    (folder / "hosts").write_text("127.0.0.9 inner.test\n")
    origin.handle("*", lambda request, wire: wire.respond(200, {}, wire.socket.getpeername()[0].encode()))
    proxy = start_proxy(f"hosts_file {folder}/hosts", "acl inner dst 127.0.0.9", "acl group any-of inner",
                        "miss_access deny group", workers=1, disk=0)
    assert proxy.get(f"http://inner.test:{origin.port}/").status == 403
    dns = NameServer({"site.test": ["127.0.0.1"]})
    proxy = start_proxy(dns.directive, "acl near dst 127.0.0.1",
                        "tcp_outgoing_address 127.0.0.5 near", workers=1, disk=0)
    assert proxy.get(f"http://site.test:{origin.port}/").body == b"127.0.0.5"
