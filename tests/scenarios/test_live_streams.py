"""Bodies that are sent bit by bit, such as server-sent events and gRPC's messages, arrive as they are sent."""
import queue
import struct
import subprocess
import threading

import pytest

from rig import frames
from rig.frames import request_fields
from rig.h2_clients import start_h2  # noqa: F401
from rig.origin import CLOSE
from rig.programs import run_in_chromium
from rig.waiting import PATIENCE_SECONDS, wait_until
from rig.wire import chunk, noise

EVENTS = {"Content-Type": "text/event-stream"}
CHUNKED = {"Transfer-Encoding": "chunked"}


def serve_events(origin, path, fields):
    """Sends the head, and then each event that is put in the queue. None ends the stream."""
    events, frame = queue.Queue(), chunk if "Transfer-Encoding" in fields else bytes

    def handler(request, wire):
        wire.send_head(200, {**EVENTS, **fields})
        for event in iter(events.get, None):
            wire.send(frame(b"data: %s\n\n" % event))
        wire.send(frame(b""))
        return CLOSE
    return origin.handle(path, handler), events


@pytest.mark.parametrize("version", ["1.1", "2"])
def test_curl_gets_the_head_and_each_event_at_once(start_h2, ours, version):  # noqa: F811
    h2 = start_h2()
    for number, fields in enumerate([{}, {**CHUNKED, "Cache-Control": "no-cache"},
                                     {**CHUNKED, "Cache-Control": "max-age=60"}]):
        url, events = serve_events(h2.origin, f"/{number}", fields)
        with subprocess.Popen(["curl", "-qsNv", f"--http{version}", "-m", str(PATIENCE_SECONDS), "--noproxy", "",
                               "-x", h2.proxy.url, "--cacert", ours.certificate, url],
                              stdout=subprocess.PIPE, stderr=subprocess.PIPE) as curl:
            assert any(line.startswith(b"< HTTP/%s 200" % version.encode()) and b"established" not in line
                       for line in curl.stderr)
            for event in b"low", b"high":
                events.put(event)
                assert curl.stdout.readline() + curl.stdout.readline() == b"data: %s\n\n" % event
            events.put(None)
            assert (curl.communicate()[0], curl.returncode) == (b"", 0)


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_chromium_gets_each_event_before_the_next_is_sent(start_h2, origin, folder, scheme):  # noqa: F811
    h2 = start_h2()
    site = origin if scheme == "http" else h2.origin
    _, events = serve_events(site, "/events", {**CHUNKED, "Cache-Control": "no-cache"})
    site.handle("/say", lambda request, wire: events.put(wire.read_body(request).body) or wire.respond(204))
    assert run_in_chromium(folder, h2.proxy.url, site, """
        const source = new EventSource("/events"), heard = [];
        await new Promise(resolve => source.onopen = resolve);
        for (const body of ["low", "high"])
            heard.push(await new Promise(resolve => {
                source.onmessage = event => resolve(event.data);
                fetch("/say", { method: "POST", body });
            }));
        return [performance.getEntriesByType("navigation")[0].nextHopProtocol, ...heard]""") == \
        ["http/1.1" if scheme == "http" else "h2", "low", "high"]
    events.put(None)


def echo_chunks(request, wire):
    wire.send_head(200, CHUNKED)
    for data in iter(wire.read_chunk, b""):
        wire.send(chunk(data))
    wire.send("0\r\n" + "".join(f"Got-{name}: {value}\r\n" for name, value in wire.read_fields()) + "\r\n")


def test_a_stream_runs_both_ways_past_the_windows_and_the_idle_limits(start_h2):  # noqa: F811
    h2 = start_h2("client_idle_pconn_timeout 1 second", "request_timeout 1 second", "write_timeout 1 second")
    with h2.connect() as client:
        stream = client.open(request_fields(h2.origin.handle("/", echo_chunks), "POST", [("te", "trailers")]), False)
        answer, sent = client.answers[stream], b""
        client.wait(lambda: answer.head)
        with h2.connect() as idle:  # which shows that those limits have passed
            idle.get(h2.origin.url("/other"))
            idle.read_to_end()
        for size in [1, 5, 300_000] * 8:
            client.wait(lambda: client.settings[4] + answer.granted >= len(sent) + size)
            client.send(stream, noise(size))
            sent += noise(size)
            client.wait(lambda: len(answer.body) == len(sent) or answer.reset is not None)
        client.wire.send(frames.head_frames(stream, [("sum", "7")], ends=True))
        assert client.finish(stream).body == sent
    assert (answer.heads[-1].fields, answer.reset) == ([("got-sum", "7")], None)
    assert h2.origin.log[0]["TE"] == "trailers"


def test_a_response_without_data_has_no_data_frame(start_h2):  # noqa: F811
    h2 = start_h2()
    with h2.connect() as client:
        for end, kinds in (b"0\r\n\r\n", [frames.HEADERS]), (b"0\r\nGrpc-Status: 0\r\n\r\n", [frames.HEADERS] * 2):
            url = h2.origin.handle("/", lambda _, wire: wire.send_head(200, CHUNKED, end))
            answer = client.finish(client.open(request_fields(url, "POST", [("te", "trailers")]), ends=False))
            assert (answer.status, answer.ended, answer.frames) == (200, True, kinds)


@pytest.mark.parametrize("leave", [
    lambda client, stream: client.cancel(stream),
    lambda client, stream: client.wire.close(),
    lambda client, stream: client.wire.send(frames.frame(frames.GOAWAY, 0, 0, struct.pack("!II", 0, frames.CANCEL))),
], ids=["reset", "close", "goaway"])
def test_a_client_that_leaves_ends_the_transaction(start_h2, leave):  # noqa: F811
    h2, ended = start_h2(way="https_port"), threading.Semaphore(0)

    def wait_for_the_end(request, wire):
        if request.target == "/begun":
            wire.send_head(200, CHUNKED)
        try:
            wire.socket.settimeout(None)
            wire.read_to_end()
        finally:
            ended.release()
    h2.origin.handle("*", wait_for_the_end)
    for count, (path, method) in enumerate([("/silent", "POST"), ("/begun", "POST"), ("/silent", "GET")], 1):
        with h2.connect() as client:
            stream = client.open(request_fields(h2.origin.url(path), method), ends=method == "GET")
            wait_until(lambda: len(h2.origin.log) == count)
            client.wait(lambda: path == "/silent" or client.answers[stream].head)
            leave(client, stream)
            assert ended.acquire(timeout=PATIENCE_SECONDS)
            assert "_ABORTED/" in h2.proxy.results(count)[-1]
