"""Ranges, and objects of which only parts are stored."""
import email
import random

import pytest

from rig.crowd import PATIENT, Gate, answers, ask_together, in_parallel
from rig.objects import Node
from rig.origin import CLOSE, FRESH
from rig.waiting import wait_until
from rig.wire import Cut, chunk, noise

SLICE = 131_072
ONE, TWO = {**FRESH, "ETag": '"one"'}, {**FRESH, "ETag": '"two"'}
BODY = noise(3_000_000)


def get_range(proxy, url, first, last, fields={}):
    return proxy.get(url, {"Range": f"bytes={first}-{last}", **fields})


def parts_of(response):
    message = email.message_from_bytes(f"Content-Type: {response['Content-Type']}\r\n\r\n".encode() + response.body)
    return [(part["Content-Range"], part.get_payload(decode=True)) for part in message.get_payload()]


@pytest.mark.parametrize("size", [1000, 3_000_000])
@pytest.mark.parametrize("state", ["cold", "stored", "stored without a validator", "never stored", "range ignored"])
def test_every_form_of_range(proxy, origin, size, state):
    body = noise(size)
    fields = {"stored without a validator": FRESH, "never stored": {**ONE, "Cache-Control": "no-store"}}.get(state, ONE)
    forms = {"0-0": (0, 1), "500-": (500, size), "-100": (size - 100, size), f"10-{size * 2}": (10, size),
             f"-{size * 2}": (0, size), f"{size // 3}-{size // 2}": (size // 3, size // 2 + 1), f"{size}-": None}
    for form, expected in forms.items():
        url = origin.serve(f"/{form}", body, fields, ranges=state != "range ignored")
        if state.startswith("stored"):
            proxy.get(url)
        for _ in range(2):
            response = proxy.get(url, {"Range": f"bytes={form}"})
            if expected:
                assert (response.status, response["Content-Range"]) == \
                    (206, f"bytes {expected[0]}-{expected[1] - 1}/{size}"), form
                assert response.body == body[slice(*expected)], form
            else:
                assert (response.status, response["Content-Range"]) == (416, f"bytes */{size}")
        if expected and state != "never stored":
            assert len(origin.requests(f"/{form}")) == 1, form


@pytest.mark.parametrize("stored", [False, True])
def test_several_ranges(proxy, origin, stored):
    url = origin.serve("/", BODY, {**ONE, "Content-Type": "application/octet-stream"})
    if stored:
        proxy.get(url)
    wanted = [(2_000_000, 2_000_009), (5, 9), (2_999_000, 2_999_999), (700_000, 1_000_000)]
    response = proxy.get(url, {"Range": "bytes=" + ",".join(f"{first}-{last}" for first, last in wanted)})
    assert parts_of(response) == [(f"bytes {first}-{last}/3000000", BODY[first:last + 1]) for first, last in wanted]
    assert origin.body_bytes_sent == len(BODY) if stored else origin.body_bytes_sent < 1_000_000


def test_if_range_and_too_many_ranges(proxy, origin):
    url = origin.serve("/", BODY, ONE)
    proxy.get(url)
    assert get_range(proxy, url, 5, 9, {"If-Range": '"one"'}).body == BODY[5:10]
    assert get_range(proxy, url, 5, 9, {"If-Range": '"old"'}).body == BODY
    assert proxy.get(url, {"Range": "bytes=" + ",".join(f"{n * 9}-{n * 9}" for n in range(600))}).body == BODY
    assert len(origin.log) == 2


def test_only_the_gaps_are_fetched_even_after_a_restart(proxy, origin):
    url = origin.serve("/", BODY, ONE)
    assert get_range(proxy, url, 1_000_000, 1_100_000).body == BODY[1_000_000:1_100_001]
    assert origin.log[0]["Range"] == f"bytes={7 * SLICE}-{9 * SLICE - 1}"
    proxy.restart()
    response = proxy.get(url)
    assert (response.status, response.body, response["Content-Range"]) == (200, BODY, None)
    assert [(request["Range"], request["If-Range"]) for request in origin.log[1:]] == \
        [(f"bytes=0-{7 * SLICE - 1}", '"one"'), (f"bytes={9 * SLICE}-2999999", '"one"')]
    assert proxy.get(url).hit and origin.body_bytes_sent == len(BODY)


def test_file_read_in_random_ranges_is_fetched_once_and_versions_never_mix(start_proxy, origin):
    proxy, size, piece = start_proxy(disk=256), 32_000_000, 1_000_000
    old, new, starts = noise(size), noise(size, 1), list(range(0, size, piece))
    url = origin.serve("/", old, ONE)
    for seed in 1, 2:
        random.Random(seed).shuffle(starts)
        assert all(get_range(proxy, url, start, start + piece - 1).body == old[start:start + piece] for start in starts)
    assert origin.body_bytes_sent == size

    url = origin.serve("/changing", old, ONE)
    get_range(proxy, url, 0, piece)
    origin.serve("/changing", new, TWO)
    response = proxy.get(url)
    assert (response["ETag"], response.body == new) == ('"two"', True)
    assert get_range(proxy, url, 0, 99).body == new[:100]


def test_change_after_the_response_has_begun_cuts_it(proxy, origin):
    url = origin.serve("/", BODY, ONE)
    get_range(proxy, url, 1_000_000, 1_000_001)

    def change_after_this(request, wire):
        origin.serve("/", noise(len(BODY), 1), TWO)
        origin.answer(request, wire, BODY, ONE)
    origin.handle("/", change_after_this)
    with pytest.raises(Cut):
        proxy.get(url)
    assert proxy.get(url).body == noise(len(BODY), 1)


def test_gap_is_filled_from_an_origin_that_has_come_to_ignore_range(proxy, origin):
    url = origin.serve("/", BODY, ONE)
    get_range(proxy, url, 0, 200_000)
    origin.serve("/", BODY, ONE, ranges=False)
    assert proxy.get(url).body == BODY and proxy.get(url).hit and len(origin.log) == 2


def test_one_clients_refusal_or_no_store_leaves_the_parts_as_they_are(proxy, origin):
    url = origin.handle("/", lambda request, wire: wire.respond(403) if request["Cookie"]
                        else origin.answer(request, wire, BODY, ONE))
    get_range(proxy, url, 0, 9)
    assert get_range(proxy, url, 500_000, 500_009, {"Cookie": "banned"}).status == 403
    assert get_range(proxy, url, 500_000, 500_009, {"Cache-Control": "no-store"}).body == BODY[500_000:500_010]
    assert [get_range(proxy, url, first, first + 9).hit for first in (0, 500_000)] == [True, False]


def test_gap_fetches_that_send_hints_or_break_do_not_show_in_the_body(proxy, origin):
    url = origin.serve("/", BODY, ONE)
    get_range(proxy, url, 1_000_000, 1_000_001)

    def unsteady(request, wire):
        wire.send_head(103)
        if len(origin.log) != 3:
            return origin.answer(request, wire, BODY, ONE)
        wire.send_head(206, {**ONE, "Content-Range": f"bytes {8 * SLICE}-2999999/3000000",
                             "Content-Length": len(BODY) - 8 * SLICE}, then=BODY[8 * SLICE:2_000_000])
        return CLOSE
    origin.handle("/", unsteady)
    with proxy.connect() as client:
        assert client.request(url).status == 103
        assert client.read_message().body == BODY


def test_aborted_download_keeps_what_arrived(proxy, origin):
    def half(request, wire):
        wire.send_head(200, {**ONE, "Content-Length": len(BODY)}, then=BODY[:2_000_000])
        wire.read_to_end()
    url = origin.handle("/", half)
    client = proxy.connect()
    client.send_request(url)
    client.read_head()
    client.read(2_000_000)
    client.reset()
    wait_until(lambda: not origin.open_wires)
    origin.serve("/", BODY, ONE)
    assert proxy.get(url).body == BODY
    assert origin.log[-1]["Range"] == f"bytes={15 * SLICE}-2999999"


def test_downloads_aborted_at_random_are_whole_and_their_own_next_time(start_proxy, origin):
    proxy = start_proxy(disk=256)
    origin.handle("*", lambda request, wire: origin.answer(
        request, wire, noise(700_000, request.target), ONE if int(request.target[1:]) % 4 else FRESH))

    def abort(number):
        client = proxy.connect()
        client.send_request(origin.url(f"/{number}"))
        client.read(random.Random(number).randrange(700_000))
        client.reset()
    in_parallel(abort, range(0, 100, 1))
    assert all(in_parallel(lambda n: proxy.get(origin.url(f"/{n}")).body == noise(700_000, f"/{n}"), range(100)))


def test_requests_for_one_gap_share_a_fetch(start_proxy, origin):
    proxy = start_proxy(PATIENT)
    url, gate = origin.serve("/", BODY, ONE), Gate()
    get_range(proxy, url, 0, 1)
    origin.handle("/", gate.before(lambda *asked: origin.answer(*asked, BODY, ONE)))
    wires = ask_together(proxy, url, [{"Range": "bytes=2000000-2500000"}] * 12)
    gate.open()
    assert {response.body for response in answers(wires)} == {BODY[2_000_000:2_500_001]}
    assert len(origin.log) == 2


def test_far_end_of_an_object_past_4_gib(proxy, origin):
    size = 5 << 30

    def sparse(request, wire):
        first, last = (int(number) for number in request["Range"][6:].split("-"))
        last = min(last, size - 1)
        wire.respond(206, {**ONE, "Content-Range": f"bytes {first}-{last}/{size}"}, noise(last + 1 - first, first))
    proxy.stop()
    proxy.configure("maximum_object_size 8 GB", "cache_dir rock {folder}/large 20000", disk=0).start()
    url = origin.handle("/", sparse)
    for _ in range(2):
        assert get_range(proxy, url, size - 100, size - 1).body == noise(SLICE, size - SLICE)[-100:]
        proxy.restart()
    assert len(origin.log) == 1


@pytest.mark.parametrize("content_range, body", [("bytes 5-14/3000000", b"x" * 9), ("bytes 0-4/3000000", b"x" * 5)])
def test_206_that_is_not_what_it_claims_or_was_asked_for_is_not_used(proxy, origin, content_range, body):
    url = origin.serve("/", BODY, ONE)
    get_range(proxy, url, 0, 1)
    origin.handle("/", lambda request, wire: wire.respond(206, {**ONE, "Content-Range": content_range}, body) or CLOSE
                  if request["If-Range"] else origin.answer(request, wire, BODY, ONE))
    assert proxy.get(url).body == BODY


@pytest.mark.parametrize("has_a_part", [False, True])
def test_part_that_comes_as_a_200_is_not_taken_for_the_start_of_the_body(proxy, origin, has_a_part):
    def mislabelled(request, wire):
        first, last = (int(number) for number in request["Range"][6:].split("-"))
        wire.send_head(200, {**ONE, "Content-Range": f"bytes {first}-{last}/3000000", "Transfer-Encoding": "chunked"},
                       then=chunk(BODY[first:last + 1]) + chunk(b""))
    if has_a_part:
        get_range(proxy, origin.serve("/", BODY, ONE), 0, 9)
    url = origin.handle("/", mislabelled)
    for last in 600_000, 200_009:
        assert get_range(proxy, url, 200_000, last).body == BODY[200_000:last + 1]


def test_resumed_download_does_not_store_a_head_that_lacks_the_coding(proxy, origin):
    described = {**ONE, "Content-Type": "text/plain", "Content-Encoding": "gzip"}
    url = origin.handle("/", lambda request, wire: origin.answer(
        request, wire, BODY, ONE if request["If-Range"] else described))
    assert get_range(proxy, url, 1_000_000, "", {"If-Range": '"one"'}).body == BODY[1_000_000:]
    response = proxy.get(url)
    assert (response["Content-Type"], response["Content-Encoding"], response.body) == ("text/plain", "gzip", BODY)


@pytest.mark.parametrize("first_range", [None, "bytes=0-9"])
def test_digest_of_a_message_goes_only_with_the_bytes_that_it_is_of(proxy, origin, first_range):
    url = origin.handle("/", lambda request, wire: origin.answer(request, wire, BODY, {
        **ONE, "Repr-Digest": "all", **dict.fromkeys(["Content-Digest", "Content-MD5"], request["Range"] or "all")}))
    for asked in first_range, "bytes=0-9", None:
        response = proxy.get(url, {"Range": asked})
        digest = None if asked or first_range else "all"
        assert [response[name] for name in ("Content-Digest", "Content-MD5", "Repr-Digest")] == [digest, digest, "all"]


def test_stalled_reader_keeps_its_range_and_nothing_else_from_eviction(start_proxy, origin):
    node = Node(start_proxy, disk=128, memory=0)
    proxy, body, first, last = node.proxy, noise(160 * SLICE), 16 * SLICE, 144 * SLICE - 1
    url = origin.serve("/film", body, ONE)
    proxy.get(url)
    with proxy.connect() as wire:
        wire.send_request(url, {"Range": f"bytes={first}-{last}"})
        head = wire.read_head()
        for number in range(56):  # objects, since a busy disk skips pages
            assert node.put(number, BODY).status == 201
        assert wire.read_body(head).body == body[first:last + 1]
    assert len(origin.requests("/film")) == 1
    assert proxy.get(url).body == body
    assert [request["Range"] for request in origin.requests("/film")[1:]] == \
        [f"bytes=0-{first - 1}", f"bytes={last + 1}-{len(body) - 1}"]
