"""The directives that say what is cached."""
from rig.crowd import Gate
from rig.origin import FRESH
from rig.waiting import wait_until
from rig.wire import noise


def test_cache_store_miss_and_send_hit(start_proxy, origin):
    proxy = start_proxy("acl never urlpath_regex never", "cache deny never",
                        "acl video rep_mime_type ^video/", "store_miss deny video",
                        "acl tester req_header X-Tester .", "send_hit deny tester")
    for path, fields, detail in ("/never", {}, "cache-deny"), ("/film", {"Content-Type": "video/mp4"}, "store-miss"):
        url = origin.serve(path, b"", {**FRESH, **fields})
        assert [proxy.get(url).cache_status["detail"] for _ in range(2)] == [detail] * 2
    url = origin.serve("/", b"")
    assert [proxy.get(url, {"X-Tester": value}).hit for value in ("1", None, "1")] == [False, True, False]


def test_negative_ttl_and_offline_mode(start_proxy, origin):
    missing, stale = origin.url("/missing"), origin.serve("/", b"", {**FRESH, "Age": 700, "ETag": '"one"'})
    for lines, hit in ([], False), (["negative_ttl 1 minute", "offline_mode on"], True):
        proxy = start_proxy(*lines)
        assert [proxy.get(url).hit for url in (missing, stale, missing, stale)] == [False, False, hit, hit]
    assert proxy.results(4)[3] == "TCP_OFFLINE_HIT/200"
    proxy = start_proxy("negative_ttl 1 minute")
    assert [proxy.get(missing).status for _ in range(2)] == [404] * 2 and proxy.results(2)[1] == "TCP_NEGATIVE_HIT/404"


def test_range_offset_limit_fetches_the_whole(start_proxy, origin):
    proxy, body = start_proxy("range_offset_limit 1 MB"), noise(3_000_000)
    for first in 1_000_000, 2_000_000:
        url = origin.serve(f"/{first}", body, {**FRESH, "ETag": '"one"'})
        assert proxy.get(url, {"Range": f"bytes={first}-{first + 9}"}).body == body[first:first + 10]
    assert [bool(request["Range"]) for request in origin.log] == [False, True]
    wait_until(lambda: proxy.get(origin.url("/1000000"), {"Cache-Control": "only-if-cached"}).body == body)


def test_quick_abort_min_finishes_an_abandoned_download(start_proxy, origin):
    proxy, gate, body = start_proxy("quick_abort_min -1 KB"), Gate(), noise(1_000_000)

    def slow(request, wire):
        wire.send_head(200, {**FRESH, "Content-Length": len(body)})
        gate.wait()
        wire.send(body)
    client = proxy.connect()
    client.send_request(origin.handle("/", slow))
    client.read_head()
    client.reset()
    proxy.access_log(1)
    gate.open()
    assert proxy.get(origin.url("/")).body == body and len(origin.log) == 1


def test_no_rule_lengthens_a_temporary_redirect(start_proxy, origin):
    proxy = start_proxy("refresh_pattern . 1440 0% 1440 override-expire override-lastmod")
    for status in 301, 302, 303, 307, 308:
        for number, control in enumerate(["max-age=0", "public", "max-age=600"]):
            url = origin.serve(f"/{status}/{number}", b"", {"Cache-Control": control, "Location": "/new"}, status)
            is_kept = status in (301, 308) or control == "max-age=600"
            assert [proxy.get(url).hit for _ in range(2)] == [False, is_kept], (status, control)
