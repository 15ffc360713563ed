"""Vary, and the occasions on which a stale response is served."""
import pytest

from rig.crowd import Gate
from rig.origin import CLOSE, FRESH
from rig.waiting import wait_until


def by_field(origin, name, path="/"):
    return origin.handle(path, lambda request, wire: wire.respond(
        200, {**FRESH, "Vary": name}, (request[name] or "none").encode()))


@pytest.mark.parametrize("disk", [0, 64])
def test_each_value_has_its_own_body(start_proxy, origin, disk):
    proxy, url = start_proxy(disk=disk), by_field(origin, "Accept-Encoding")
    for round_number in range(4):
        for value in "gzip, br", "br", None:
            assert proxy.get(url, {"Accept-Encoding": value}).body.decode() == (value or "none")
        if disk and round_number == 1:
            proxy.restart()
    assert proxy.get(url, {"accept-encoding": "BR ,gzip"}).hit and len(origin.log) == 3


@pytest.mark.parametrize("name, line", [("X-Forwarded-For", ""), ("X-Who", 'request_header_add X-Who "%>a" all')])
def test_field_that_the_proxy_adds_selects_the_variant(start_proxy, origin, name, line):
    proxy, url = start_proxy(line), by_field(origin, name)
    for source in ["127.0.0.1", "127.0.0.2"] * 2:
        with proxy.connect(source) as client:
            assert client.request(url).body.decode() == source
    assert len(origin.log) == 2


def test_url_may_start_and_stop_varying(proxy, origin):
    reload = {"Cache-Control": "no-cache"}
    url = origin.serve("/", b"plain")
    proxy.get(url)
    for name in "X-One", "X-Two":
        by_field(origin, name)
        proxy.get(url, {name: "a", **reload})
        assert [proxy.get(url, {name: value}).body for value in "aba"] == [b"a", b"b", b"a"]
    origin.serve("/", b"plain again")
    proxy.get(url, reload)
    assert proxy.get(url, {"X-Two": "a"}).body == b"plain again" and len(origin.log) == 6


def test_oldest_variant_goes_past_the_limit(proxy, origin):
    url = by_field(origin, "X-Number")
    with proxy.connect() as client:
        for number in range(65):
            client.request(url, {"X-Number": number})
        assert [client.request(url, {"X-Number": number}).hit for number in (64, 1, 0)] == [True, True, False]


def stale(control=""):
    return {"Cache-Control": f"max-age=60{control}", "Age": "100", "ETag": '"one"'}


def test_stale_while_revalidate_answers_at_once_and_fetches_once(proxy, origin):
    url, gate = origin.serve("/", b"old", stale(", stale-while-revalidate=600")), Gate()
    proxy.get(url)
    origin.handle("/", gate.before(lambda *asked: origin.answer(*asked, b"new")))
    assert [proxy.get(url).body for _ in range(10)] == [b"old"] * 10
    gate.open()
    wait_until(lambda: proxy.get(url).body == b"new")
    assert len(origin.log) == 2 and proxy.results(2)[1] == "TCP_STALE_HIT/200"


@pytest.mark.parametrize("control, failure, status", [
    ("", "close", 200), (", must-revalidate", "close", 504), (", stale-if-error=600", 503, 200),
    (", stale-if-error=10", 503, 503), (", stale-if-error=600", 404, 404)])
def test_stale_is_served_on_failure_only_where_allowed(proxy, origin, control, failure, status):
    url = origin.serve("/", b"old", stale(control))
    proxy.get(url)
    origin.handle("/", lambda request, wire: CLOSE if failure == "close" else wire.respond(failure))
    response = proxy.get(url)
    assert (response.status, response.body == b"old") == (status, status == 200)


def test_max_age_0_revalidates_an_index_and_its_signature(proxy, origin):
    for version in "one", "two":
        urls = [origin.serve(path, version.encode(), {**FRESH, "ETag": f'"{version}"'}) for path in ("/index", "/sig")]
        assert [proxy.get(url, {"Cache-Control": "max-age=0"}).body.decode() for url in urls] == [version] * 2


def test_304_that_turns_private_ends_the_entry(proxy, origin):
    url = origin.serve("/", b"body", stale())
    proxy.get(url)
    origin.serve("/", b"", {"Cache-Control": "private", "ETag": '"one"'})
    assert proxy.get(url).body == b"body"
    assert proxy.get(url, {"Cache-Control": "only-if-cached, max-stale"}).status == 504


def test_one_clients_403_does_not_replace_the_entry(proxy, origin):
    url = origin.handle("/", lambda request, wire: wire.respond(403 if request["Cookie"] else 200, FRESH))
    asking = [{}, {"Cookie": "banned", "Cache-Control": "max-age=0"}, {}]
    assert [proxy.get(url, fields).status for fields in asking] == [200, 403, 200] and len(origin.log) == 2


@pytest.mark.parametrize("vary, asking", [("X-Tide", {"X-Tide": "low"}), (None, {"User-Agent": "fussy"})])
def test_403_for_a_client_that_cannot_use_the_entry_does_not_replace_it(start_proxy, origin, vary, asking):
    proxy = start_proxy("acl fussy browser fussy", "send_hit deny fussy")
    url = origin.handle("/", lambda request, wire: wire.respond(403, FRESH) if request["Cookie"]
                        else wire.respond(200, {**FRESH, "Vary": vary}))
    assert [proxy.get(url, fields).status for fields in ({}, {"Cookie": "banned", **asking}, {})] == [200, 403, 200]
    assert len(origin.log) == 2


def test_cookies_are_kept_only_if_asked_for(start_proxy, origin):
    proxy, url = start_proxy("cache_set_cookie on"), origin.serve("/", b"", {**FRESH, "Set-Cookie": "a=b"})
    assert [proxy.get(url)["Set-Cookie"] for _ in range(2)] == ["a=b"] * 2 and len(origin.log) == 1


def test_head_of_nearly_64_kb_is_stored(proxy, origin):
    fields = {**FRESH, **{f"X-{number}": "v" * 1000 for number in range(64)}}
    url = origin.serve("/", b"x" * 100_000, fields)
    proxy.get(url)
    proxy.restart()
    response = proxy.get(url)
    assert response.hit and response["X-63"] == "v" * 1000 and len(response.body) == 100_000
