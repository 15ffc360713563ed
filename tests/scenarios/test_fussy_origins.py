"""Origins that answer a client's own request well, but not what a cache makes of it."""
import email
import itertools
import re

import pytest

from rig.crowd import in_parallel
from rig.origin import CLOSE, FRESH
from rig.stores import MB
from rig.wire import Cut, noise

SLICE = 131_072
ONE, TWO = {**FRESH, "ETag": '"one"'}, {**FRESH, "ETag": '"two"'}
BODY = noise(3_000_000)


def expect_range(proxy, url, first, last, body=BODY, fields={}):
    response = proxy.get(url, {"Range": f"bytes={first}-{last}", **fields})
    assert (response.status, response["Content-Range"]) == (206, f"bytes {first}-{last}/{len(body)}")
    assert response.body == body[first:last + 1]
    return response


def store_slices(proxy, url, numbers, body=BODY):
    with proxy.connect() as wire:
        for start in (number * SLICE for number in numbers):
            assert wire.request(url, {"Range": f"bytes={start}-{start + SLICE - 1}"}).body == body[start:start + SLICE]


def range_of(request):
    return [int(number or 1 << 60) for number in re.fullmatch(r"bytes=(\d+)-(\d*)", request["Range"]).groups()]


def refuse(how, wire):
    if how == "reset":
        wire.reset()
        return CLOSE
    if how == "silence":
        return wire.read_to_end() and CLOSE
    if how == "another range":
        return wire.respond(206, {**ONE, "Content-Range": f"bytes 0-0/{len(BODY)}"}, BODY[:1])
    return wire.respond(how, FRESH if how != 200 else {"Cache-Control": "no-store"}, b"refused")


@pytest.mark.parametrize("size", [1000, 300_000])
def test_origin_that_refuses_a_range_past_the_end(proxy, origin, size):
    body = noise(size)
    url = origin.handle("/", lambda request, wire: wire.respond(416, {"Content-Range": f"bytes */{size}"})
                        if range_of(request)[1] >= size else origin.answer(request, wire, body, ONE))
    for first in size - 1000, size - 500, size - 100:
        expect_range(proxy, url, first, first + 99, body)
    assert sum(range_of(request)[1] >= size for request in origin.log) == 1
    assert expect_range(proxy, url, size - 100, size - 1, body).hit


@pytest.mark.parametrize("has_a_part", [False, True])
@pytest.mark.parametrize("how", [200, 400, 401, 403, 404, 500, "reset", "silence", "another range"])
def test_signature_that_covers_the_range(start_proxy, origin, how, has_a_part):
    proxy = start_proxy(*["read_timeout 1 second"] * (how == "silence"))
    if has_a_part:
        store_slices(proxy, origin.serve("/", BODY, ONE), [0])
    url = origin.handle("/", lambda request, wire: origin.answer(request, wire, BODY, ONE)
                        if request["Range"] == request["X-Signed"] and not request["If-Range"] else refuse(how, wire))
    for number, first in enumerate(range(200_000, 2_000_000, 300_000)):
        asked_before = len(origin.log)
        expect_range(proxy, url, first, first + 199_999, fields={"X-Signed": f"bytes={first}-{first + 199_999}"})
        assert number == 0 or len(origin.log) == asked_before + 1
    assert proxy.get(url).body == BODY


@pytest.mark.parametrize("limit", [50_000, 500_000])
def test_origin_that_limits_the_size_of_ranges(proxy, origin, limit):
    def limited(request, wire):
        if request["Range"]:
            first, last = range_of(request)
            request.fields = [("Range", f"bytes={first}-{min(last, first + limit - 1)}")]
        origin.answer(request, wire, BODY, ONE)
    origin.handle("/pieces", limited)
    for first in range(100_000, 100_000 + 4 * limit, limit):
        expect_range(proxy, origin.url("/pieces"), first, first + limit - 1)
    assert len(origin.log) <= 5

    url = origin.serve("/whole", BODY, ONE)
    store_slices(proxy, url, [1])
    origin.handle("/whole", limited)
    assert proxy.get(url).body == BODY and len(origin.requests("/whole")) <= 8


@pytest.mark.parametrize("first_edge", [0, 1])
@pytest.mark.parametrize("obeys_if_range", [True, False])
def test_edges_that_give_one_file_different_tags(proxy, origin, first_edge, obeys_if_range):
    url, edges = origin.serve("/", BODY, ONE), itertools.cycle([ONE, TWO, ONE, TWO][first_edge:][:2])
    store_slices(proxy, url, [3, 9, 15])

    def either(request, wire):
        request.fields = [field for field in request.fields if obeys_if_range or field[0] != "If-Range"]
        origin.answer(request, wire, BODY, next(edges))
    origin.handle("/", either)
    origin.body_bytes_sent = 0
    assert all(proxy.get(url).body == BODY for _ in range(3)) and proxy.get(url).hit
    assert origin.body_bytes_sent <= 3.5 * len(BODY)

    url = origin.handle("/ranges", either)
    for first in [*range(300_000, 2_900_000, 400_000), 100]:
        expect_range(proxy, url, first, first + 9)
    expect_range(proxy, url, 5, len(BODY) - 5)


@pytest.mark.parametrize("changed_at", [100, 3 * SLICE + 100])
def test_edges_whose_files_differ_are_not_mixed(proxy, origin, changed_at):
    other = BODY[:changed_at] + b"other" + BODY[changed_at + 5:-5] + b"other"
    url, edges = origin.serve("/", BODY, ONE), itertools.cycle([(BODY, ONE), (other, TWO)])
    store_slices(proxy, url, [3])
    origin.handle("/", lambda *asked: origin.answer(*asked, *next(edges)))
    with pytest.raises(Cut):
        proxy.get(url)
    response = proxy.get(url)
    assert response.body == {'"one"': BODY, '"two"': other}[response["ETag"]]


@pytest.mark.parametrize("fault, sends_if_range", [("If-Range", False), ("If-Range", True), ("Range", False)])
def test_origin_that_answers_with_the_whole_file(start_proxy, origin, fault, sends_if_range):
    proxy, body = start_proxy(disk=256, workers=3), noise(16 * MB)
    url = origin.handle("/", lambda request, wire: origin.answer(request, wire, body, ONE, ranges=not request[fault]))
    fields = {"If-Range": '"one"'} if sends_if_range else {}

    def read(connection):
        for first in range(connection * 4 * MB, (connection + 1) * 4 * MB, MB):
            expect_range(proxy, url, first, first + MB - 1, body, fields)
    in_parallel(read, range(4))
    assert origin.body_bytes_sent <= 2.5 * len(body)
    assert proxy.get(url).body == body


@pytest.mark.parametrize("how", [400, 403, 412, 500, "reset", "304 for another tag"])
def test_origin_that_does_not_take_conditions(proxy, origin, how):
    def unconditional(request, wire):
        if not request["If-None-Match"]:
            return wire.respond(200, {**ONE, "Age": 700}, noise(300_000, len(origin.log)))
        return wire.respond(304, TWO) if how == "304 for another tag" else refuse(how, wire)
    url = origin.handle("/", unconditional)
    for number in range(8):
        asked_before = len(origin.log)
        response = proxy.get(url)
        assert (response.status, response.body) == (200, noise(300_000, len(origin.log)))
        assert (len(origin.log) > asked_before + 1) == (number == 1)


def test_many_small_gaps_cost_one_request(start_proxy, origin):
    proxy, body = start_proxy(disk=256), noise(240 * SLICE)
    url = origin.serve("/", body, ONE)
    store_slices(proxy, url, range(0, 240, 2), body)
    asked_before, origin.body_bytes_sent = len(origin.log), 0
    assert proxy.get(url).body == body and proxy.get(url).hit
    assert len(origin.log) == asked_before + 1 and origin.body_bytes_sent < len(body)


@pytest.mark.parametrize("has_a_part", [False, True])
@pytest.mark.parametrize("count", [20, 600])
def test_many_ranges_cost_what_they_would_without_a_cache(proxy, origin, count, has_a_part):
    starts = range(0, len(BODY), len(BODY) // count)
    if has_a_part:
        store_slices(proxy, origin.serve("/", BODY, ONE), [0])

    def in_parts(request, wire):
        parts = [b"--b\r\nContent-Range: bytes %d-%d/%d\r\n\r\n%s\r\n" % (at, at + 9, len(BODY), BODY[at:at + 10])
                 for at in starts]
        wire.respond(206, {**ONE, "Content-Type": "multipart/byteranges; boundary=b"}, b"".join(parts) + b"--b--\r\n")
    url, asked = origin.handle("/", in_parts), "bytes=" + ",".join(f"{start}-{start + 9}" for start in starts)
    response = proxy.get(url, {"Range": asked})
    message = email.message_from_bytes(f"Content-Type: {response['Content-Type']}\r\n\r\n".encode() + response.body)
    assert [part.get_payload(decode=True) for part in message.get_payload()] == [BODY[s:s + 10] for s in starts]
    assert [request["Range"] for request in origin.log[has_a_part:]] == [asked]
    assert not has_a_part or expect_range(proxy, url, 0, 9).hit


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
def test_mirror_that_redirects_to_another_with_the_same_key(start_proxy, new_origin, status):
    proxy = start_proxy(r"cache_key_rewrite ^http://[^/]+/(pool/.*) http://mirrors.invalid/$1")
    moved, mirror = new_origin(), new_origin()
    target = mirror.serve("/pool/a.deb", BODY, ONE)
    url = moved.serve("/pool/a.deb", b"", {**FRESH, "Location": target}, status)
    for _ in range(2):
        assert proxy.get(url)["Location"] == target
    assert proxy.get(target).body == BODY and proxy.get(url).body == BODY
    assert (len(moved.log), len(mirror.log)) == (1, 1)


def test_popular_variant_outlasts_many_rare_ones(proxy, origin):
    url = origin.handle("/", lambda request, wire: wire.respond(200, {**FRESH, "Vary": "X-Tide"},
                                                                request["X-Tide"].encode()))
    for number in range(400):
        for tide in [str(number)] + ["popular"] * (number % 4 == 3):
            assert proxy.get(url, {"X-Tide": tide}).body == tide.encode()
    assert sum(request["X-Tide"] == "popular" for request in origin.log) <= 2
