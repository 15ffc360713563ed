"""One fetch for many requests, across workers."""
import os
import signal
import threading

import pytest

from rig.crowd import PATIENT, Gate, answers, ask_together
from rig.origin import CLOSE, FRESH
from rig.waiting import wait_until
from rig.wire import chunk, noise

CROWD = [{}] * 25


@pytest.fixture
def start_proxy(start_proxy):
    return lambda *lines, **settings: start_proxy(PATIENT, *lines, **settings)


def gated(origin, path, *answer):
    gate = Gate()
    return gate, origin.handle(path, gate.before(lambda *asked: origin.answer(*asked, *answer)))


@pytest.mark.parametrize("size", [10, 400_000])
@pytest.mark.parametrize("disk", [0, 64])
def test_crowd_causes_one_fetch_cold_and_one_when_stale(start_proxy, origin, size, disk):
    proxy = start_proxy(workers=3, disk=disk)
    for round_number, age in enumerate([700, 0], 1):
        gate, url = gated(origin, "/", noise(size), {**FRESH, "ETag": '"one"', "Age": age, "Set-Cookie": "a=b"})
        wires = ask_together(proxy, url, CROWD)
        gate.open()
        responses = answers(wires)
        assert {response.body for response in responses} == {noise(size)} and len(origin.log) == round_number
        assert sum(bool(response["Set-Cookie"]) for response in responses) == 1
        assert any("collapsed" in response.cache_status for response in responses)


@pytest.mark.parametrize("control", ["private", "no-cache", "max-age=0"])
def test_waiters_for_what_is_not_to_be_shared_go_together_and_then_do_not_wait(proxy, origin, control):
    gate, others = Gate(), threading.Barrier(len(CROWD) - 1, timeout=20)

    def personal(request, wire):
        gate.wait() if request is origin.log[0] else others.wait()
        wire.respond(200, {"Cache-Control": control, "ETag": f'"{request["Cookie"]}"'}, request["Cookie"].encode())
    url = origin.handle("/", personal)
    wires = ask_together(proxy, url, [{"Cookie": number} for number in range(len(CROWD))])
    gate.open()
    assert [int(response.body) for response in answers(wires)] == list(range(len(CROWD)))
    wires = ask_together(proxy, url, [{"Cookie": number} for number in range(len(CROWD) - 1)])
    assert [int(response.body) for response in answers(wires)] == list(range(len(CROWD) - 1))


def test_each_variant_is_fetched_once(proxy, origin):
    gate = Gate()
    url = origin.handle("/", gate.before(lambda request, wire: wire.respond(
        200, {**FRESH, "Vary": "X-Tide"}, request["X-Tide"].encode())))
    tides = ["low", "high", "slack"] * 8
    wires = ask_together(proxy, url, [{"X-Tide": tide} for tide in tides])
    gate.open()
    assert [response.body.decode() for response in answers(wires)] == tides and len(origin.log) == 3


def test_collapsing_can_be_turned_off(start_proxy, origin):
    proxy = start_proxy("collapsed_forwarding off")
    gate, url = gated(origin, "/")
    wires = ask_together(proxy, url, [{}] * 5)
    wait_until(lambda: len(origin.log) == 5)
    gate.open()
    assert [response.status for response in answers(wires)] == [200] * 5


def paused_stream(origin, body, fields, pause_at):
    """Only the first answer pauses."""
    gate = Gate()

    def handler(request, wire):
        if request is not origin.log[0]:
            return origin.answer(request, wire, body, fields, chunked=True)
        wire.send_head(200, {**fields, "Transfer-Encoding": "chunked"}, then=chunk(body[:pause_at]))
        gate.wait()
        return wire.send(chunk(body[pause_at:]) + chunk(b""))
    return gate, origin.handle("/", handler)


def read_start(proxy, url, size):
    wire = proxy.connect()
    wire.send_request(url)
    head, start = wire.read_head(), b""
    while len(start) < size:
        start += wire.read_chunk()
    return wire, head, start


def read_rest(wire, head, start):
    with wire:
        return start + wire.read_body(head).body


def test_followers_stream_and_the_fetch_outlives_its_first_client(start_proxy, origin):
    proxy, body = start_proxy(workers=3), noise(2_000_000)
    gate, url = paused_stream(origin, body, FRESH, 200_000)
    first, *followers = [read_start(proxy, url, 200_000) for _ in range(30)]
    first[0].reset()
    proxy.access_log(1)
    gate.open()
    assert all(read_rest(*follower) == body for follower in followers)
    assert proxy.get(url).hit and len(origin.log) == 1


@pytest.mark.parametrize("slow", [0, 1], ids=["leader", "follower"])
def test_reader_that_stalls_holds_nobody_back(start_proxy, origin, slow):
    proxy, body = start_proxy(disk=256), noise(30_000_000)
    gate, url = paused_stream(origin, body, FRESH, 10)
    readers = [read_start(proxy, url, 10) for _ in range(2)]
    gate.open()
    assert read_rest(*readers[1 - slow]) == body
    assert read_rest(*readers[slow]) == body


@pytest.mark.parametrize("fields", [FRESH, {**FRESH, "ETag": '"one"'}], ids=["no validator", "validator"])
def test_everyone_gets_all_of_a_body_that_outgrows_the_store(start_proxy, origin, fields):
    proxy, body = start_proxy("maximum_object_size 1 MB", memory=2), noise(30_000_000)
    gate, url = paused_stream(origin, body, fields, 10)
    readers = [read_start(proxy, url, 10) for _ in range(3)]
    gate.open()
    assert all(read_rest(*reader) == body for reader in reversed(readers))


def test_stalled_leader_of_a_body_that_is_no_longer_stored_holds_nobody_back(start_proxy, origin):
    proxy, body = start_proxy("maximum_object_size 1 MB"), noise(30_000_000)
    gate, url = paused_stream(origin, body, FRESH, 10)
    leader, follower = [read_start(proxy, url, 10) for _ in range(2)]
    gate.open()
    assert read_rest(*follower) == body and read_rest(*leader) == body


def test_far_range_does_not_spoil_a_download_under_way(proxy, origin):
    gate, body = Gate(), noise(12_000_000)

    def slow(request, wire):
        if request["Range"]:
            return origin.answer(request, wire, body)
        wire.send_head(200, {**FRESH, "Content-Length": len(body)})
        gate.wait()
        return wire.send(body)
    url = origin.handle("/", slow)
    with proxy.connect() as first:
        first.send_request(url)
        head = first.read_head()
        assert proxy.get(url, {"Range": "bytes=-100"}).body == body[-100:]
        gate.open()
        first.read_body(head)
    assert proxy.get(url).hit


def test_conditional_requests_for_what_is_not_stored_go_together(proxy, origin):
    gate, others = Gate(), threading.Barrier(24, timeout=20)

    def not_modified(request, wire):
        gate.wait() if request is origin.log[0] else others.wait()
        wire.respond(304)
    wires = ask_together(proxy, origin.handle("/", not_modified), [{"If-None-Match": '"one"'}] * 25)
    gate.open()
    assert {response.status for response in answers(wires)} == {304}


def worker_that_holds(proxy, wire):
    port = f":{wire.socket.getsockname()[1]:04X}"
    with open("/proc/net/tcp") as table:
        inodes = {f"socket:[{row[9]}]" for row in map(str.split, table) if row[2].endswith(port)}
    for pid in proxy.children("worker"):
        with os.scandir(f"/proc/{pid}/fd") as links:
            if any(os.path.realpath(link).rpartition("/")[2] in inodes for link in links):
                return pid


@pytest.mark.parametrize("fields", [FRESH, {**FRESH, "ETag": '"one"'}], ids=["no validator", "validator"])
def test_followers_recover_when_the_fetching_worker_dies(proxy, origin, fields):
    body = noise(1_000_000)
    gate, url = paused_stream(origin, body, fields, 200_000)
    readers = [read_start(proxy, url, 200_000) for _ in range(24)]
    victim = worker_that_holds(proxy, readers[0][0])
    survivors = [reader for reader in readers if worker_that_holds(proxy, reader[0]) != victim]
    os.kill(victim, signal.SIGKILL)
    assert survivors and all(read_rest(*reader) == body for reader in survivors)
    gate.open()


@pytest.mark.parametrize("fields, sent", [(FRESH, 0), (FRESH, 200_000), ({**FRESH, "ETag": '"one"'}, 200_000)],
                         ids=["head", "body", "body with a validator"])
def test_followers_go_on_when_the_fetching_worker_is_stopped(start_proxy, origin, fields, sent):
    proxy, body, gate = start_proxy("collapsed_forwarding_timeout 2 seconds"), noise(400_000), Gate()
    wires = [proxy.connect() for _ in range(24)]
    holders = [wait_until(lambda: worker_that_holds(proxy, wire)) for wire in wires]
    others = [wire for wire, holder in zip(wires, holders) if holder != holders[0]]

    def stalls(request, wire):
        origin.serve("/", body, fields)
        if sent:
            wire.send_head(200, {**fields, "Content-Length": len(body)}, then=body[:sent])
        gate.wait()
        return CLOSE
    url = origin.handle("/", stalls)
    wires[0].send_request(url)
    wires[0].read_head() if sent else wait_until(lambda: origin.log)
    os.kill(holders[0], signal.SIGSTOP)
    try:
        for wire in others:
            wire.send_request(url)
        assert {response.body for response in answers(others)} == {body}
        assert sent or len(origin.log) == 2
    finally:
        os.kill(holders[0], signal.SIGCONT)
        gate.open()


@pytest.mark.parametrize("fields, sent, has_a_part", [
    (FRESH, 0, False), (FRESH, 200_000, False), ({**FRESH, "ETag": '"one"'}, 200_000, False),
    ({**FRESH, "ETag": '"one"'}, 0, True)], ids=["head", "body", "body with a validator", "gap"])
def test_fetch_that_falls_silent_does_not_hold_up_later_requests(start_proxy, origin, fields, sent, has_a_part):
    proxy, body = start_proxy("collapsed_forwarding_timeout 0.1 seconds"), noise(400_000)
    if has_a_part:
        proxy.get(origin.serve("/", body, fields), {"Range": "bytes=0-0"})
    gate, stuck = Gate(), threading.Event()

    def falls_silent(request, wire):
        origin.serve("/", body, fields)
        if sent:
            wire.send_head(200, {**fields, "Content-Length": len(body)}, then=body[:sent])
        stuck.set()
        gate.wait()
        return CLOSE
    url = origin.handle("/", falls_silent)
    with proxy.connect() as first:
        first.send_request(url)
        wait_until(stuck.is_set)
        assert proxy.get(url).body == body
    gate.open()


def test_range_that_follows_a_fetch_without_a_validator_survives_its_failure(proxy, origin):
    body, gate = noise(400_000), Gate()

    def breaks(request, wire):
        origin.serve("/", body)
        wire.send_head(200, {**FRESH, "Content-Length": len(body)})
        gate.wait()
        return CLOSE
    url = origin.handle("/", breaks)
    with proxy.connect() as first:
        first.send_request(url)
        first.read_head()
        wires = ask_together(proxy, url, [{"Range": "bytes=300000-"}])
        gate.open()
        assert answers(wires)[0].body == body[300_000:]


def test_failure_does_not_linger(proxy, origin):
    gate = Gate()
    url = origin.handle("/", gate.before(lambda request, wire: wire.respond(503) if len(origin.log) % 2 else CLOSE))
    wires = ask_together(proxy, url, CROWD)
    gate.open()
    assert {response.status for response in answers(wires)} <= {502, 503}
    origin.serve("/", b"mended")
    assert {response.body for response in answers(ask_together(proxy, url, CROWD))} == {b"mended"}


def test_unsafe_method_keeps_a_download_in_flight_from_being_stored(proxy, origin):
    gate, url = paused_stream(origin, b"old body", FRESH, 3)
    reader = read_start(proxy, url, 3)
    origin.serve("/", b"new body")
    proxy.get(url, method="PUT", body=b"new body")
    gate.open()
    assert (read_rest(*reader), proxy.get(url).body) == (b"old body", b"new body")
