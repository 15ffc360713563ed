"""What is stored, and when it is used."""
import email.utils
import time

import pytest

from rig.monitoring import control_json
from rig.origin import FRESH
from rig.wire import noise

STALE = {"Cache-Control": "max-age=60", "Age": "100", "ETag": '"one"'}


def date(from_now):
    return email.utils.formatdate(time.time() + from_now, usegmt=True)


@pytest.mark.parametrize("chunked", [False, True])
def test_next_request_is_a_hit_on_every_worker_and_after_a_restart(start_proxy, origin, chunked):
    proxy = start_proxy(workers=3)
    sizes = [0, 1, 16_000, 131_000, 131_072, 131_073, 600_000, 5_000_000]
    urls = {size: origin.serve(f"/{size}", noise(size), chunked=chunked) for size in sizes}
    for size, url in urls.items():
        first, *later = [proxy.get(url) for _ in range(7)]
        is_known = not chunked or (size < 600_000 and "stored" in first.cache_status)  # if all came with the head
        assert first.cache_status == {"fwd": "uri-miss", **({"stored": True} if is_known else {})}
        assert first.body == noise(size)
        assert all(response.hit and response.body == first.body for response in later)
    proxy.restart()
    assert all(proxy.get(url).body == noise(size) for size, url in urls.items())
    assert len(origin.log) == len(sizes)
    assert proxy.results(8 * len(sizes))[-len(sizes):] == ["TCP_HIT/200"] * len(sizes)


def test_only_what_the_rules_allow_is_reused(start_proxy, origin):
    proxy = start_proxy("refresh_pattern \\.deb$ 60 20% 120")
    for number, (name, fields, asking, reused) in enumerate([
        ("", {"Expires": date(600)}, {}, True),
        ("", {"Last-Modified": date(-86400)}, {}, True),
        ("", {"Cache-Control": "max-age=0, s-maxage=60"}, {}, True),
        ("", {"Cache-Control": "public, max-age=60"}, {"Authorization": "Basic eDp5"}, True),
        (".deb", {}, {}, True),
        ("", {}, {}, False),
        ("", {"Expires": "0"}, {}, False),
        ("", {"Cache-Control": "max-age=60, private"}, {}, False),
        ("", {"Cache-Control": "max-age=60, no-store"}, {}, False),
        ("", {"Cache-Control": "max-age=60, no-cache"}, {}, False),
        ("", {**FRESH, "Vary": "*"}, {}, False),
        ("", FRESH, {"Authorization": "Basic eDp5"}, False),
        ("", FRESH, {"Cache-Control": "no-store"}, False),
    ]):
        url = origin.serve(f"/{number}{name}", b"body", fields)
        proxy.get(url, asking)
        assert proxy.get(url).hit == reused, (fields, asking)


def test_hit_has_its_age_and_the_time_that_is_left(proxy, origin):
    url = origin.serve("/", b"", {**FRESH, "Age": "100"})
    proxy.get(url)
    response = proxy.get(url)
    assert 100 <= int(response["Age"]) < 130 and int(response["Age"]) + int(response.cache_status["ttl"]) == 600


def test_cookie_goes_only_to_the_client_that_fetched_it(proxy, origin):
    url = origin.serve("/", b"", {**FRESH, "Set-Cookie": "login=secret", "Set-Cookie2": "old=secret"})
    first, second = proxy.get(url), proxy.get(url)
    assert (first["Set-Cookie"], second.hit, second["Set-Cookie"], second["Set-Cookie2"]) == \
        ("login=secret", True, None, None)
    proxy.stop()
    assert b"secret" not in (proxy.folder / "store/rockpool.db").read_bytes()


@pytest.mark.parametrize("size", [100, 2_000_000])
def test_304_brings_new_fields_that_outlast_a_restart(proxy, origin, size):
    url = origin.serve("/", noise(size), {**STALE, "X-Tide": "low"})
    proxy.get(url)
    origin.serve("/", b"never sent", {**FRESH, "ETag": '"one"', "X-Tide": "high", "Set-Cookie": "a=b"})
    checked = proxy.get(url)
    assert (checked.cache_status["fwd-status"], checked["Set-Cookie"]) == ("304", "a=b")
    before = [proxy.get(url) for _ in range(6)]
    proxy.restart()
    after = [proxy.get(url) for _ in range(6)]
    assert all((response.body, response["X-Tide"]) == (noise(size), "high") for response in [checked] + before + after)
    assert not any(response["Set-Cookie"] for response in before + after)
    assert len(origin.log) == 2 and proxy.results(2)[1] == "TCP_REFRESH_UNMODIFIED/200"


def test_changed_response_replaces_the_stale_one(proxy, origin):
    url = origin.serve("/", b"old", STALE)
    proxy.get(url)
    origin.serve("/", b"new", {**FRESH, "ETag": '"two"'})
    assert [proxy.get(url).body for _ in range(2)] == [b"new"] * 2
    assert proxy.results(3) == ["TCP_MISS/200", "TCP_REFRESH_MODIFIED/200", "TCP_MEM_HIT/200"]


def test_reload_and_unsafe_methods_end_the_old_copy(proxy, origin):
    url = origin.serve("/", b"one")
    proxy.get(url)
    origin.serve("/", b"two")
    assert [proxy.get(url).body, proxy.get(url, {"Pragma": "no-cache"}).body, proxy.get(url).body] == \
        [b"one", b"two", b"two"]
    origin.serve("/", b"three")
    proxy.get(url, method="POST", body=b"")
    proxy.restart()
    assert proxy.get(url).body == b"three"


def test_conditions_and_head_are_answered_from_the_cache(proxy, origin):
    url = origin.serve("/", b"body", {**FRESH, "ETag": '"one"', "Last-Modified": date(-500)})
    with proxy.connect() as client:
        client.request(url)
        assert client.request(url, {"If-None-Match": '"zero", W/"one"'}).status == 304
        assert client.request(url, {"If-Modified-Since": date(0)}).status == 304
        assert client.request(url, method="HEAD")["Content-Length"] == "4"
        assert client.request(url, {"If-None-Match": '"zero"'}).body == b"body"
    assert len(origin.log) == 1


def test_size_limits(start_proxy, origin):
    proxy = start_proxy("maximum_object_size 1 MB", "maximum_object_size_in_memory 10 KB")
    for chunked in False, True:
        for size in 10_240, 1_048_576, 1_048_577:
            url = origin.serve(f"/{size}/{chunked}", noise(size), chunked=chunked)
            assert [proxy.get(url).body for _ in range(2)] == [noise(size)] * 2
    assert proxy.results(12)[1::2] == ["TCP_MEM_HIT/200", "TCP_HIT/200", "TCP_MISS/200"] * 2


def test_without_a_cache_dir_memory_is_used(start_proxy, origin):
    proxy = start_proxy(disk=0)
    url = origin.serve("/", noise(300_000))
    assert [proxy.get(url).hit for _ in range(3)] == [False, True, True]
    assert proxy.children("disker") == []


def test_full_store_reuses_its_oldest_segments(start_proxy, origin):
    proxy = start_proxy(disk=16, memory=0)
    origin.handle("*", lambda request, wire: origin.answer(request, wire, noise(200_000, request.target)))
    with proxy.connect() as client:
        for number in range(300):
            client.request(origin.url(f"/{number}"))
    proxy.restart()
    newest, oldest = proxy.get(origin.url("/299")), proxy.get(origin.url("/0"))
    assert (newest.hit, newest.body, oldest.hit) == (True, noise(200_000, "/299"), False)
    assert (proxy.folder / "store/rockpool.db").stat().st_size == 16 << 20


HIDE_VIA, HIDE_X_CACHE = "reply_header_access Via deny all", "reply_header_access X-Cache deny all"


@pytest.mark.parametrize("lines, is_hidden", [
    (["via off"], False), ([HIDE_X_CACHE], False), (["via off", HIDE_X_CACHE], True),
    (["acl others src 10.0.0.1", "via off", "reply_header_access X-Cache deny others"], False),
    ([HIDE_VIA, HIDE_X_CACHE], True)])
def test_cache_status_has_no_names_where_via_and_x_cache_are_hidden(start_proxy, origin, lines, is_hidden):
    proxy, url = start_proxy(*lines), origin.serve("/", b"", {**FRESH, "Cache-Status": "parent.test; hit"})
    for is_hit in (False, True):
        response = proxy.get(url)
        names = [member.partition(";")[0] for member in response.all("Cache-Status")]
        assert names == (["cache"] if is_hidden else ["parent.test", f"proxy{proxy.port}.test"])
        assert response.hit == is_hit and (".test" in repr(response.fields)) != is_hidden


@pytest.mark.parametrize("status, rest, reason", [
    (200, b"Content-Length: 3\r\n\r\n5\r\nhello\r\n0\r\n\r\n", "doubtful-framing"),
    (200, b"\r\n5\nhello\n0\n\n", "may-be-cut"),
    (206, b"Content-Range: bytes 0-4/5\r\n\r\n5\nhello\n0\n\n", "may-be-cut"),
])
def test_response_with_doubtful_framing_is_passed_on_and_not_stored(proxy, origin, status, rest, reason):
    head = b'HTTP/1.1 %d OK\r\nCache-Control: max-age=600\r\nETag: "one"\r\nTransfer-Encoding: chunked\r\n' % status
    url, fields = origin.serve_bytes("/", head + rest), {"Range": "bytes=0-"} if status == 206 else {}
    assert [proxy.get(url, fields).body for _ in range(2)] == [b"hello"] * 2 and len(origin.log) == 2
    assert status == 206 or reason in control_json(proxy, "explain", url)["reason"]
