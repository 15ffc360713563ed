"""HTTP/2 from clients: on a TLS proxy port, and with prior knowledge on an object port."""
import ctypes
import re
import ssl
import struct
import subprocess
import threading

import pytest

from rig import frames
from rig.dns import NameServer
from rig.frames import Frames, request_fields
from rig.objects import Node, make_certificate
from rig.origin import CLOSE, FRESH
from rig.proxy import free_port
from rig.waiting import PATIENCE_SECONDS, wait_until
from rig.wire import Cut, chunk, noise

MB = 1024 * 1024

# RFC 9113 5.4.1 lets a stream's error end its connection, and the versions of nghttp2 choose differently.
frames.nghttp2.nghttp2_version.restype = ctypes.POINTER(ctypes.c_int)
NGHTTP2 = divmod(frames.nghttp2.nghttp2_version(0)[1] >> 8, 256)
MALFORMED_ENDS_CONNECTION = NGHTTP2 in [(1, 67), (1, 68)]
WINDOW_OVERFLOW_ENDS_CONNECTION = NGHTTP2 >= (1, 67)


@pytest.fixture
def start_port(start_proxy, folder):
    """Returns a function that connects to the https_port of a new proxy."""
    def start(*lines):
        certificate, options = make_certificate(folder)
        port, tls = free_port(), ssl.create_default_context(cafile=certificate)
        tls.set_alpn_protocols(["h2"])
        proxy = start_proxy(f"https_port 127.0.0.1:{port} {options}", *lines, workers=1)

        def connect(**options):
            return Frames(port, tls, **options)
        connect.proxy, connect.port = proxy, port
        return connect
    return start


@pytest.fixture
def connect(start_port):
    return start_port()


def run(*command):
    return subprocess.run(list(map(str, command)), capture_output=True, check=True, timeout=PATIENCE_SECONDS).stdout


def refusal(client, stream):
    """The status that a malformed request gets, or else the error code."""
    answer = client.answers[stream]
    client.wait(lambda: answer.ended or answer.reset is not None or client.goaway)
    assert MALFORMED_ENDS_CONNECTION or not client.goaway
    return answer.status or answer.reset or client.goaway[1]


def test_streams_share_a_connection_and_the_cache(connect, origin):
    sizes = [0, 1, 16384, 40_000, 131072, 3 * MB, 5 * MB]
    urls = [origin.serve(f"/{size}", noise(size), chunked=size % 3 == 0) for size in sizes]
    with connect() as client:
        for hit in False, True:
            answers = [client.finish(stream) for stream in [client.open(request_fields(url)) for url in urls]]
            assert [(answer.body, answer.head.hit) for answer in answers] == [(noise(size), hit) for size in sizes]
        head = client.get(urls[-1], method="HEAD")
        assert (head.head["content-length"], head.body) == (str(5 * MB), b"")
    assert connect.proxy.get(urls[-1]).hit


def test_curl_nghttp_and_h2load_move_objects(start_proxy, folder):
    node, body = Node(start_proxy), noise(10 * MB)
    (folder / "body").write_bytes(body)
    curl = ["curl", "-qsSf", "--noproxy", "*", "--http2-prior-knowledge"]
    run(*curl, "-T", folder / "body", node.url("a"))
    assert run(*curl, "-w", "%{http_version}", node.url("a")) == body + b"2"
    assert run("nghttp", "--window-bits=12", node.url("a")) == body
    report = run("h2load", "-n", 600, "-c", 2, "-m", 100, "-H", "range: bytes=5-100004", node.url("a"))
    assert b"600 2xx" in report and b"(60000000) data" in report


def test_a_request_is_translated(connect, origin):
    url = origin.serve("/form", b"thanks", {"Keep-Alive": "timeout=5", "X-Mixed-Case": "Kept"})
    with connect() as client:
        fields = [("cookie", "a=1"), ("host", origin.authority), ("cookie", "b=2")]
        stream = client.open(request_fields(url + "?q", "POST", fields), ends=False)
        wait_until(origin.requests)
        client.send(stream, noise(100_000))
        client.wire.send(frames.head_frames(stream, [("x-sum", "7"), ("authorization", "late")], ends=True))
        answer = client.finish(stream)
    request, = origin.requests()
    assert (request.target, request.all("Host"), request.all("Cookie")) == ("/form?q", [origin.authority], ["a=1; b=2"])
    assert (request.body, request.trailers) == (noise(100_000), [("x-sum", "7")])
    assert ("x-mixed-case", "Kept") in answer.head.fields and answer.head["keep-alive"] is None


def test_fields_that_work_in_http_1_work_both_ways(connect, origin):
    url = origin.serve_bytes("/", b"HTTP/1.1 200 OK\r\nX-Colour: \x1b[0m\x7f\xe9\x0b\r\nX[1]: a\r\nUpgrade: h2\r\n"
                             b"Transfer-Encoding: chunked\r\n\r\n0\r\nX-Sum: 1\x012\r\n\r\n")
    with connect() as client:
        answer = client.get(url, [("user-agent", " old "), ("soapaction", "a\x01b"), ("x-own", "c")])
    assert [field for head in answer.heads for field in head.fields if field[0][0] in "xu"] == \
        [("x-colour", "[0m \xe9"), ("x-sum", "1 2")]
    assert origin.log[0].fields[1:4] == [("User-Agent", "old"), ("SOAPAction", "a\x01b"), ("x-own", "c")]


def test_interim_responses_and_trailers_pass(connect, origin):
    url = origin.serve_bytes("/", b"HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 200 OK\r\n"
                             b"Transfer-Encoding: chunked\r\n\r\n" + chunk(b"body") + b"0\r\nX-Sum: 7\r\n\r\n")
    with connect() as client:
        answer = client.get(url, [("te", "trailers")])
    assert [head.status for head in answer.heads] == [103, 200, None]
    assert (answer.heads[0]["link"], answer.body, answer.heads[2]["x-sum"]) == ("</a>", b"body", "7")


def test_nothing_ambiguous_reaches_the_origin(connect, origin):
    url = origin.serve("/", b"fine")
    sound = dict(request_fields(url))
    changes = [
        {":method": "GET / HTTP/1.1"}, {":method": ""}, {":path": "/ HTTP/1.1\r\nX: y"}, {":path": "/a b"},
        {":path": "http://other.test/"}, {":path": None}, {":authority": None}, {":scheme": "http://other.test/#"},
        {":authority": "user@" + origin.authority}, {":authority": origin.authority + "/x"}, {"host": "other.test"},
        {"x": "a\r\nb: c"}, {"x": "a\0"}, {"x y": "z"}, {"x:y": "z"}, {"Upper": "case"}, {"connection": "close"},
        {"transfer-encoding": "chunked"}, {"te": "gzip"}, {"content-length": "5"}, {"content-length": "+0"},
        {"content-length": "0 "}, {"transfer-encoding": " chunked"}, {"host": origin.authority + " "}, {"x": " a\rb"},
        {":protocol": "websocket"}, {":method": "CONNECT", ":protocol": "h2c, websocket"},
        {":method": "CONNECT", ":protocol": "websocket", ":path": None},
    ]
    for change in changes:
        with connect() as client:
            stream = client.open({**sound, **change}.items())
            assert refusal(client, stream) in (400, frames.PROTOCOL_ERROR, frames.INTERNAL_ERROR), change
            if not MALFORMED_ENDS_CONNECTION:
                client.ping()
                assert not client.goaway, change
    with connect() as client:
        assert client.get(url, [("x", "y" * 40_000), ("z", "y" * 40_000)]).status == 431
        assert client.get(url, [("x", "y")] * 1025).status == 431
        assert origin.requests() == []
        assert client.get(url, [("x", "y" * 60_000)]).body == b"fine"


def test_a_malformed_request_spares_the_other_streams_or_cuts_them_visibly(connect, origin):
    url = origin.serve("/", noise(5000))
    with connect(window=1000) as client:
        download = client.open(request_fields(url))
        client.wait(lambda: client.answers[download].body)
        for field in ("Upper", "case"), ("connection", "close"), ("content-length", 5):
            if not client.goaway:
                assert refusal(client, client.open(request_fields(url, "GET", [field]))) == frames.PROTOCOL_ERROR
        if client.goaway:
            client.read_to_end()
            assert not client.answers[download].ended
        else:
            client.grant(download, 5000)
            assert client.finish(download).body == noise(5000)
    with connect() as client:
        assert client.get(url).body == noise(5000)


@pytest.mark.parametrize("sent, more", [(b"12345", b"6"), (b"1234", b"")])
def test_a_body_of_the_wrong_length_is_never_whole_at_the_origin(connect, origin, sent, more):
    outcomes = []

    def handler(request, wire):
        outcomes.append(wire.read(4))
        with pytest.raises(Cut):
            wire.read(1)
        outcomes.append("cut")
        return CLOSE
    with connect() as client:
        stream = client.open(request_fields(origin.handle("/", handler), "POST", [("content-length", 5)]), ends=False)
        client.send(stream, sent)
        wait_until(lambda: outcomes)
        client.send(stream, more, ends=True)
        assert refusal(client, stream) == frames.PROTOCOL_ERROR
    wait_until(lambda: outcomes == [b"1234", "cut"])


def test_a_cut_response_is_a_reset(connect, origin):
    seen = threading.Event()

    def handler(request, wire):
        wire.send_head(200, {**FRESH, "Transfer-Encoding": "chunked"}, chunk(b"start"))
        seen.wait(PATIENCE_SECONDS)
        return CLOSE
    with connect() as client:
        stream = client.open(request_fields(origin.handle("/cut", handler)))
        client.wait(lambda: client.answers[stream].body)
        seen.set()
        answer = client.finish(stream)
        assert (answer.ended, answer.reset) == (False, frames.INTERNAL_ERROR)
        assert client.get(origin.serve("/next", b"fine")).body == b"fine"


def test_a_stalled_stream_holds_up_its_origin_and_no_other_stream(start_port, origin):
    connect, sent = start_port("write_timeout 1 second"), []

    def endless(request, wire):
        wire.send_head(200, {"Cache-Control": "no-store", "Content-Length": 1000 * MB})
        try:
            while True:
                wire.send(noise(MB))
                sent.append(MB)
        finally:
            sent.append(0)
    with connect(window=1000) as client:
        stream = client.open(request_fields(origin.handle("/endless", endless)))
        assert client.get(origin.serve("/small", b"fine")).body == b"fine"
        answer = client.finish(stream)
    assert (answer.body, answer.reset) == (noise(MB)[:1000], frames.CANCEL)
    wait_until(lambda: 0 in sent)
    assert sum(sent) < 64 * MB


def test_a_body_that_is_not_consumed_earns_no_window(connect, origin):
    release = threading.Event()

    def handler(request, wire):
        release.wait(PATIENCE_SECONDS)
        wire.respond(200, {}, b"%d" % len(wire.read_body(request).body))
    with connect() as client:
        stream, sent = client.open(request_fields(origin.handle("/", handler), "PUT"), ends=False), 0
        while room := client.settings[4] + client.answers[stream].granted - sent:
            client.send(stream, bytes(room))
            sent += room
            assert sent < 64 * MB
            client.ping()
            client.ping()
        release.set()
        client.wait(lambda: client.settings[4] + client.answers[stream].granted > sent)
        client.send(stream, b"x", ends=True)
        assert client.finish(stream).body == b"%d" % (sent + 1)


def test_streams_and_resets_are_limited(start_proxy):
    node = Node(start_proxy)
    with Frames(node.port) as client:
        streams = [client.open(request_fields(node.url(n), "PUT"), ends=False) for n in range(client.settings[3] + 1)]
        client.wait(lambda: client.goaway or client.answers[streams[-1]].reset)
        assert not any(client.answers[stream].heads for stream in streams)

    def request_and(kind, number):
        return lambda stream: (frames.head_frames(stream, request_fields(node.url("a")), True) +
                               frames.frame(kind, 0, stream, struct.pack("!I", number)))
    causes = [request_and(frames.RST_STREAM, frames.CANCEL),
              lambda stream: frames.head_frames(stream, request_fields(node.url("a"), "GET", [("x", "\0")]), True)]
    if not WINDOW_OVERFLOW_ENDS_CONNECTION:
        causes.append(request_and(frames.WINDOW_UPDATE, frames.LARGEST_WINDOW))
    for cause in causes:
        with Frames(node.port) as client, pytest.raises((Cut, ConnectionError)):
            for first in range(1, 8000, 100):
                client.wire.send(b"".join(map(cause, range(first, first + 100, 2))))
                client.ping()
        assert first > 1800


def open_tunnel(client, origin):
    stream = client.open([(":method", "CONNECT"), (":authority", origin.authority)], ends=False)
    client.wait(lambda: client.answers[stream].heads)
    assert client.answers[stream].status == 200
    return stream


def test_connect_streams_carry_bytes_ends_and_resets(connect, origin):
    def echo(request, wire):
        wire.send(wire.read_to_end() * 9)
        return CLOSE
    origin.handle("/echo", echo)
    origin.handle("/reset", lambda request, wire: wire.reset() or CLOSE)
    with connect() as client:
        echoing, reset, cancelled = (open_tunnel(client, origin) for _ in range(3))
        client.send(echoing, b"GET /echo HTTP/1.1\r\n\r\n" + noise(900_000), ends=True)
        client.send(reset, b"GET /reset HTTP/1.1\r\n\r\n")
        client.cancel(cancelled)
        answer = client.finish(echoing)
        assert (answer.body, answer.ended) == (noise(900_000) * 9, True)
        assert (client.finish(reset).reset, client.answers[reset].ended) == (frames.CONNECT_ERROR, False)
        assert len(connect.proxy.access_log(3)) == 3
        wait_until(lambda: not origin.open_wires)


def test_a_connect_stream_is_logged_as_http_2(start_port, origin):
    connect = start_port("logformat versions %rm %rv", "access_log stdio:{folder}/versions.log versions")
    with connect() as client:
        client.cancel(open_tunnel(client, origin))
        assert wait_until((connect.proxy.folder / "versions.log").read_text) == "CONNECT 2.0\n"


def test_idle_connections_and_unfinished_heads_time_out(start_port, origin):
    connect = start_port("client_idle_pconn_timeout 1 second", "request_timeout 1 second",
                         "request_start_timeout 1 second")
    with connect() as idle, connect() as slow:
        idle.get(origin.serve("/", b""))
        slow.wire.send(frames.frame(frames.HEADERS, 0, 1, b"\x82"))
        for client in idle, slow:
            client.read_to_end()
            assert client.goaway[1] == frames.NO_ERROR


def test_a_stop_finishes_streams_and_ends_idle_connections(connect, origin):
    url = origin.serve("/", noise(MB))
    with connect(window=1000) as busy, connect() as idle:
        stream = busy.open(request_fields(url))
        busy.wait(lambda: busy.answers[stream].body)
        connect.proxy.process.terminate()
        idle.read_to_end()
        busy.wait(lambda: busy.goaway)
        assert (idle.goaway, busy.goaway) == ((0, frames.NO_ERROR), (stream, frames.NO_ERROR))
        busy.grant(stream, MB)
        assert busy.finish(stream).body == noise(MB)
    assert connect.proxy.process.wait(PATIENCE_SECONDS) == 0


def test_stalled_uploads_leave_the_rest_of_the_window_to_others(start_port, origin):
    names = NameServer({"slow.test": None})
    with start_port(names.directive)() as client:
        stalled = [client.open(request_fields("http://slow.test/", "PUT"), ends=False) for _ in range(7)]
        for stream in stalled:
            client.send(stream, bytes(MB))
        stream = client.open(request_fields(origin.serve("/", b"thanks"), "PUT"), ends=False)
        for total in range(MB // 4, 3 * MB, MB // 4):
            client.wait(lambda: 65535 + client.answers[0].granted >= 7 * MB + total and
                        MB + client.answers[stream].granted >= total)
            client.send(stream, bytes(MB // 4))
        client.send(stream, b"", ends=True)
        assert client.finish(stream).body == b"thanks"
        assert not any(client.answers[stream].heads for stream in stalled)


def test_a_reload_that_makes_a_port_another_kind_ends_its_connections(connect, origin, ours):
    proxy = connect.proxy
    with connect(window=1000) as client:
        download = client.open(request_fields(origin.serve("/", noise(5000))))
        client.wait(lambda: client.answers[download].body)
        proxy.config.write_text(re.sub(r"https_port (\S+).*", rf"http_port \1 {ours.port_options}\nssl_bump bump all",
                                       proxy.config.read_text()))
        assert proxy.command("-k", "reconfigure").returncode == 0
        wait_until(lambda: "has been reloaded" in proxy.cache_log())
        fields = [(":method", "CONNECT"), (":authority", origin.authority)]
        client.wire.send(frames.head_frames(3, fields, False) + frames.head_frames(5, fields, False))
        assert [client.finish(stream).status for stream in (3, 5)] == [503, 503]
        client.wait(lambda: client.goaway)
        client.grant(download, 5000)
        assert client.finish(download).body == noise(5000)


def test_a_stalled_multipart_client_does_not_hold_up_followers(start_port, origin):
    body, release = noise(MB), threading.Event()
    fields = {**FRESH, "ETag": '"1"'}

    def handler(request, wire):
        if len(origin.log) > 1:
            return origin.answer(request, wire, body, fields)
        wire.send_head(206, {**fields, "Content-Range": f"bytes 0-131071/{len(body)}",
                             "Content-Length": 131072}, body[:10240])
        release.wait(PATIENCE_SECONDS)
        wire.send(body[10240:131072])
    url = origin.handle("/", handler)
    connect = start_port("collapsed_forwarding_timeout 5 seconds")
    with connect(window=1000) as slow:  # its window ends inside the last part
        stream = slow.open(request_fields(url, fields=[("range", "bytes=0-9,100-4999")]))
        slow.wait(lambda: len(slow.answers[stream].body) == 1000)
        release.set()
        assert connect.proxy.get(url, {"Range": "bytes=100000-100009"}).body == body[100000:100010]
        assert len(origin.log) == 1
