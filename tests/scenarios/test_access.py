"""Who may ask for what, and the record of it."""
import concurrent.futures
import time

from rig.dns import NameServer


def test_without_rules_everything_is_denied(start_proxy, origin):
    proxy = start_proxy(rules="")
    assert proxy.get(origin.serve("/")).status == proxy.get(origin.authority, method="CONNECT").status == 403
    assert origin.connections == 0 and proxy.results(2) == ["TCP_DENIED/403"] * 2


def test_each_kind_of_acl_decides(start_proxy, origin, new_origin):
    other, inner = new_origin(), new_origin("127.0.0.9")
    dns = NameServer({"inner.test": ["127.0.0.9"], "fine.test": ["127.0.0.1"]})
    denials = {"src": "127.0.0.2", "dst": "127.0.0.8/29", "dstdomain": ".ads.test", "port": other.port,
               "method": "DELETE", "url_regex": "-i tracker", "urlpath_regex": "\\.exe$"}
    proxy = start_proxy(dns.directive, *(f"acl no_{kind} {kind} {value}\nhttp_access deny no_{kind}"
                                         for kind, value in denials.items()))
    url = origin.serve("/")
    assert proxy.get(url).status == proxy.get(f"http://fine.test:{origin.port}/").status == 200
    with proxy.connect(source="127.0.0.2") as client:
        assert client.request(url).status == 403
    for denied in [f"http://inner.test:{inner.port}/", f"http://0x7f.9:{inner.port}/", "http://WWW.Ads.test./",
                   other.url("/"), origin.url("/?TRACKER"), origin.url("/setup.ex%65")]:
        assert proxy.get(denied).status == 403, denied
    assert proxy.get(url, method="DELETE").status == 403


def test_what_no_line_matches_gets_the_opposite_of_the_last(start_proxy, origin):
    lines = ["http_access allow puts", "http_access deny deletes"]
    for rules, status in (lines, 200), (reversed(lines), 403):
        proxy = start_proxy("acl puts method PUT", "acl deletes method DELETE", rules="\n".join(rules), disk=0)
        assert proxy.get(origin.serve("/")).status == status


def test_rules_may_be_told_to_judge_the_direct_client(start_proxy, origin):
    for setting, status in ("on", 200), ("off", 403):
        proxy = start_proxy("follow_x_forwarded_for allow localhost", f"acl_uses_indirect_client {setting}",
                            "acl ann src 192.0.2.7", rules="http_access allow ann", disk=0)
        assert proxy.get(origin.serve("/"), {"X-Forwarded-For": "192.0.2.7"}).status == status


def test_log_has_squids_ten_fields(proxy, origin):
    url = origin.serve("/a?secret", b"x" * 1000, {"Cache-Control": "max-age=60", "Content-Type": "text/plain; a=b"})
    with proxy.connect() as client:
        client.request(url)
        client.request(url)
    miss, hit = proxy.access_log(2)
    assert abs(float(miss.time) - time.time()) < 60 and int(miss.elapsed) >= 0 and 1000 < int(miss.bytes) < 1400
    assert miss[2:4] + miss[5:] == \
        ("127.0.0.1", "TCP_MISS/200", "GET", origin.url("/a?"), "-", "HIER_DIRECT/127.0.0.1", "text/plain")
    assert (hit.result, hit.server, hit.type) == ("TCP_MEM_HIT/200", "HIER_NONE/-", "text/plain")


def test_lines_from_all_workers_stay_whole(start_proxy, origin):
    proxy, url = start_proxy(workers=3), origin.serve("/" + "long" * 300, b"", {"Cache-Control": "max-age=600"})

    def ask(_):
        with proxy.connect() as client:
            for _ in range(200):
                client.request(url)
    with concurrent.futures.ThreadPoolExecutor(10) as pool:
        list(pool.map(ask, range(10)))
    assert [line.url for line in proxy.access_log(2000)] == [url] * 2000


def test_manager_pages_answer_to_squidclients_urls(start_proxy):
    proxy = start_proxy("http_access allow localhost manager", "http_access deny manager")
    request = "GET cache_object://localhost/counters HTTP/1.0\r\n\r\n"
    assert b"client_http.requests = " in proxy.exchange(request).body
    with proxy.connect("127.0.0.2") as stranger:
        stranger.send(request)
        assert stranger.read_message().status == 403
