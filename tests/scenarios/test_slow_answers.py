"""Long polls, endless responses and downloads that stall, under the default timeouts."""
import contextlib
import threading

import pytest

from rig.crowd import PATIENT, Gate, answers, ask_together, in_parallel
from rig.origin import CLOSE, FRESH
from rig.secure import connect_through, secure
from rig.waiting import wait_until
from rig.wire import Cut, chunk, noise

ONE = {**FRESH, "ETag": '"one"'}
BODY = noise(1_000_000)


@pytest.mark.parametrize("field", ["Cookie", "X-User"])
def test_long_poll_does_not_wait_for_another_users(proxy, origin, field):
    gate = Gate()

    def poll(request, wire):
        if request[field] == "held":
            gate.wait()
        wire.respond(200, {}, request[field].encode())
    url = origin.handle("/", poll)
    held = ask_together(proxy, url, [{field: "held"}])
    assert proxy.get(url, {field: "ready"}).body == b"ready"
    gate.open()
    assert answers(held)[0].body == b"held"


def test_url_that_was_not_shared_is_not_waited_for_on_any_worker(start_proxy, origin):
    proxy, everyone = start_proxy(PATIENT, workers=3), threading.Barrier(12, timeout=20)
    url = origin.serve("/", b"news", {})
    proxy.get(url)
    origin.handle("/", lambda request, wire: wire.respond(200, {}, b"%d" % everyone.wait()))
    assert sorted(int(response.body) for response in answers(ask_together(proxy, url, [{}] * 12))) == list(range(12))


def test_crowd_at_a_slow_origin_makes_few_fetches(start_proxy, origin):
    proxy, gate = start_proxy(workers=3), Gate()
    url = origin.handle("/", gate.before(lambda *asked: origin.answer(*asked, BODY, ONE)))
    wires = ask_together(proxy, url, [{}] * 40)
    wait_until(lambda: len(origin.log) >= 2)
    gate.open()
    assert {response.body for response in answers(wires)} == {BODY} and len(origin.log) <= 4


@pytest.mark.parametrize("odd", [{"Authorization": "Basic eDp5"}, {"Range": "bytes=0-"}, {"Cookie": "private"}],
                         ids=str)
def test_odd_request_does_not_end_sharing_for_the_others(start_proxy, origin, odd):
    proxy, gate = start_proxy(PATIENT), Gate()
    url = origin.serve("/", BODY, {"Cache-Control": "private"} if "Cookie" in odd else FRESH)
    assert proxy.get(url, odd).body == BODY
    origin.handle("/", gate.before(lambda *asked: origin.answer(*asked, BODY)))
    wires = ask_together(proxy, url, [{}] * 12)
    gate.open()
    assert {response.body for response in answers(wires)} == {BODY} and len(origin.log) == 2


def begin_download(proxy, url):
    wire = proxy.connect()
    wire.send_request(url)
    return wire, wire.read_head()


@pytest.mark.parametrize("fields", [FRESH, ONE], ids=["no validator", "validator"])
def test_stalled_download_holds_up_neither_its_followers_nor_a_new_client(start_proxy, origin, fields):
    proxy, gate = start_proxy(workers=3), Gate()

    def stalls(request, wire):
        origin.serve("/", BODY, fields)
        wire.send_head(200, {**fields, "Content-Length": len(BODY)}, then=BODY[:300_000])
        gate.wait()
        wire.send(BODY[300_000:])
    url = origin.handle("/", stalls)
    (leader, leaders_head), *followers = [begin_download(proxy, url) for _ in range(5)]
    assert all(wire.read_body(head).body == BODY for wire, head in followers)
    assert proxy.get(url).body == BODY
    gate.open()
    assert leader.read_body(leaders_head).body == BODY


def test_follower_outwaits_a_pause_in_a_body_that_cannot_be_had_again(start_proxy, origin):
    proxy, gate = start_proxy("collapsed_forwarding_timeout 0.1 seconds"), Gate()

    def pauses(request, wire):
        if request is not origin.log[0]:
            with contextlib.suppress(OSError, Cut):  # the proxy drops this copy, perhaps with a reset
                wire.send_head(200, {**FRESH, "Content-Length": len(BODY)}, then=noise(300_000, 1))
                wire.read_to_end()
            return gate.open()
        wire.send_head(200, {**FRESH, "Content-Length": len(BODY)}, then=BODY[:200_000])
        gate.wait()
        return wire.send(BODY[200_000:])
    url = origin.handle("/", pauses)
    downloads = [begin_download(proxy, url) for _ in range(2)]
    assert all(in_parallel(lambda begun: begun[0].read_body(begun[1]).body == BODY, downloads))


def test_follower_whose_leader_breaks_before_the_body_gets_one_answers_head_and_body(proxy, origin):
    gate = Gate()

    def breaks(request, wire):
        origin.serve("/", noise(len(BODY), 1), {**FRESH, "X-Edition": "new"})
        wire.send_head(200, {**FRESH, "X-Edition": "old", "Content-Length": len(BODY)})
        gate.wait()
        return CLOSE
    url = origin.handle("/", breaks)
    with begin_download(proxy, url)[0]:
        wires = ask_together(proxy, url, [{}] * 4)
        gate.open()
        assert {(response["X-Edition"], response.body) for response in answers(wires)} == {("new", noise(len(BODY), 1))}


def test_each_listener_gets_its_own_events_as_they_are_sent(proxy, origin):
    streams = []

    def listen(request, wire):
        streams.append(wire)
        wire.send_head(200, {**FRESH, "Content-Type": "text/event-stream", "Transfer-Encoding": "chunked"})
        return wire.read_to_end() and CLOSE
    url = origin.handle("/", listen)
    listeners = [begin_download(proxy, url) for _ in range(4)]
    assert [head.cache_status["detail"] for _, head in listeners] == ["stream"] * 4
    for event in range(3):
        for number, (stream, (listener, _)) in enumerate(zip(streams, listeners)):
            stream.send(chunk(b"data: %d %d\n\n" % (number, event)))
            assert listener.read_chunk() == b"data: %d %d\n\n" % (number, event)


@pytest.mark.parametrize("size", [1000, 1_000_000])
def test_body_that_ends_without_close_notify_is_whole_for_all_and_is_not_stored(start_bumping, site, ours, size):
    proxy, gate, body = start_bumping("ssl_bump bump all", PATIENT, disk=64), Gate(), noise(size)

    def unframed(request, wire):
        wire.send_head(200, ONE, then=body[:500])
        gate.wait()
        wire.send(body[500:])
        return CLOSE  # Python sends no close_notify
    site.handle("/", unframed)

    def begin():
        wire = secure(connect_through(proxy, f"site.test:{site.port}"), ours.client(), "site.test")
        wire.send(f"GET / HTTP/1.1\r\nHost: site.test:{site.port}\r\n\r\n")
        return wire, wire.read_head()
    downloads = [begin() for _ in range(6)]
    gate.open()
    assert all(wire.read_body(head).body == body for wire, head in downloads) and len(site.log) == 1
    wire, head = begin()
    assert wire.read_body(head).body == body and len(site.log) == 2
