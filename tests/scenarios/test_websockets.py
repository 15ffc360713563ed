"""WebSocket from an HTTP/2 client (RFC 8441), to an origin that speaks HTTP/1.1."""
import base64
import hashlib
import select

import pytest

from rig.frames import request_fields
from rig.h2_clients import start_h2  # noqa: F401
from rig.origin import CLOSE
from rig.programs import run_in_chromium
from rig.waiting import wait_until
from rig.wire import noise

ENABLE_CONNECT_PROTOCOL = 8
TEXT, CLOSING = 0x81, 0x88
LOG = "logformat upgrades %rv %rm %Ss/%>Hs %rp", "access_log stdio:{folder}/upgrades.log upgrades"


def accept(request, wire, then=b"", **changes):
    salted = request["Sec-WebSocket-Key"] + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"
    offered = request["Sec-WebSocket-Protocol"]
    wire.send_head(101, {"Connection": "Upgrade", "Upgrade": "websocket",
                         "Sec-WebSocket-Accept": base64.b64encode(hashlib.sha1(salted.encode()).digest()).decode(),
                         "Sec-WebSocket-Protocol": offered and offered.split(",")[-1].strip(), **changes}, then)


def ask(client, url, fields=(), protocol="websocket"):
    stream = client.open([(":protocol", protocol), *request_fields(url, "CONNECT", fields)], ends=False)
    client.wait(lambda: client.answers[stream].head)
    return stream


def logged(proxy, line):
    wait_until(lambda: line in (proxy.folder / "upgrades.log").read_text().splitlines(), line)


@pytest.mark.parametrize("way", ["https_port", "bump"])
def test_extended_connect_becomes_an_upgrade(start_h2, way):  # noqa: F811
    def reverse(request, wire):
        accept(request, wire, b"first")
        wire.send(wire.read(500_000)[::-1])
        return CLOSE
    h2 = start_h2(*LOG, way=way)
    with h2.connect() as client:
        assert client.settings[ENABLE_CONNECT_PROTOCOL] == 1
        stream = ask(client, h2.origin.handle("/chat", reverse),
                     [("sec-websocket-protocol", "a, b"), ("sec-websocket-key", "mine"), ("cookie", "c=1")])
        head = client.answers[stream].head
        assert (head.status, head["sec-websocket-protocol"]) == (200, "b")
        assert not {"upgrade", "connection", "sec-websocket-accept"} & dict(head.fields).keys()
        client.send(stream, noise(500_000))
        answer = client.finish(stream)
        assert (answer.body, answer.reset) == (b"first" + noise(500_000)[::-1], None)
        client.send(stream, b"", ends=True)
        logged(h2.proxy, "2.0 GET TCP_TUNNEL/101 /chat")
    request, = h2.origin.log
    assert (request.start_line, request["Upgrade"], request["Cookie"]) == ("GET /chat HTTP/1.1", "websocket", "c=1")
    assert len(base64.b64decode(request["Sec-WebSocket-Key"], validate=True)) == 16


def test_ends_and_resets_pass_both_ways(start_h2):  # noqa: F811
    def answer_the_end(request, wire):
        accept(request, wire)
        wire.send(wire.read_to_end().upper())
        return CLOSE

    def reset(request, wire):
        accept(request, wire)
        wire.send(wire.read(1))
        wire.reset()
        return CLOSE
    h2 = start_h2(way="https_port")
    with h2.connect() as client:
        ending, cancelled = (ask(client, h2.origin.handle("/", answer_the_end)) for _ in range(2))
        broken = ask(client, h2.origin.handle("/reset", reset))
        client.send(ending, b"bye", ends=True)
        client.cancel(cancelled)
        client.send(broken, b"x")
        assert [(answer.body, answer.ended) for answer in map(client.finish, (ending, broken))] == \
            [(b"BYE", True), (b"x", True)]
        wait_until(lambda: not h2.origin.open_wires)
    assert len({request["Sec-WebSocket-Key"] for request in h2.origin.log}) == 3


def test_the_origin_may_close_first(start_h2):  # noqa: F811
    def close_unless_ended(request, wire):
        accept(request, wire)
        wire.read(5)
        has_ended = select.select([wire.socket], [], [], 0.2)[0]
        wire.send(b"" if has_ended else b"closed")
        return CLOSE
    h2 = start_h2(*LOG, way="https_port")
    with h2.connect() as client:
        stream = ask(client, h2.origin.handle("/", close_unless_ended))
        client.send(stream, b"close", ends=True)
        assert client.finish(stream).body == b"closed"
        logged(h2.proxy, "2.0 GET TCP_TUNNEL/101 /")


def test_a_refusal_never_looks_like_success(start_h2):  # noqa: F811
    h2 = start_h2(way="https_port")

    def answering(value):
        return lambda request, wire: accept(request, wire, b"secret", **{"Sec-WebSocket-Accept": value})
    cached = h2.origin.serve("/page", b"secret")
    with h2.connect() as client:
        client.get(cached)
        for url, status in [(cached, 502), (h2.origin.serve("/empty", status=204), 502),
                            (h2.origin.handle("/wrong", answering("x")), 502),
                            (h2.origin.handle("/none", answering(None)), 502),
                            (h2.origin.serve("/login", status=401), 401),
                            (h2.proxy.secure_url + "/metrics", 403)]:
            answer = client.finish(ask(client, url))
            assert answer.status == status and b"secret" not in answer.body, url


def test_the_rules_for_upgrades_apply(start_h2):  # noqa: F811
    def switch(request, wire):
        wire.send_head(101, {"Connection": "Upgrade", "Upgrade": request["Upgrade"]}, b"switched")
        return CLOSE
    h2 = start_h2(*LOG, "acl games urlpath_regex ^/games", "http_upgrade_request_protocols WebSocket deny games",
                  "http_upgrade_request_protocols WebSocket allow all", "http_upgrade_request_protocols tide allow all",
                  "acl shut urlpath_regex ^/shut", "http_access deny shut",
                  "acl polite urlpath_regex ^/polite", "http_access deny polite",
                  "deny_info 200:ERR_ACCESS_DENIED polite")
    h2.origin.handle("*", switch)
    with h2.connect() as client:
        for path, protocol in ("/games", "websocket"), ("/shut", "websocket"), ("/polite", "websocket"), ("/", "other"):
            assert client.finish(ask(client, h2.origin.url(path), protocol=protocol)).status == 403, path
            logged(h2.proxy, f"2.0 GET TCP_DENIED/403 {path}")
        assert h2.origin.log == []
        answer = client.finish(ask(client, h2.origin.url("/"), protocol="tide"))
        assert (answer.status, answer.body, h2.origin.log[0]["Sec-WebSocket-Key"]) == (200, b"switched", None)


def read_frame(wire):
    """A short one, from a client."""
    kind, length = wire.read(2)
    mask = wire.read(4)
    return kind, bytes(byte ^ mask[index % 4] for index, byte in enumerate(wire.read(length & 127)))


def test_chromium_talks_and_closes_over_http_2(start_h2, folder):  # noqa: F811
    closings = []

    def talk(request, wire):
        accept(request, wire)
        wire.send(bytes([TEXT, 4]) + read_frame(wire)[1].upper())
        if request.target == "/origin-closes":
            wire.send(bytes([CLOSING, 2]) + (4001).to_bytes(2, "big"))
        kind, code = read_frame(wire)
        closings.append((kind, int.from_bytes(code, "big")))
        if request.target == "/client-closes":
            wire.send(bytes([CLOSING, 2]) + code)
        return CLOSE
    h2 = start_h2(*LOG)
    h2.origin.handle("/client-closes", talk)
    h2.origin.handle("/origin-closes", talk)
    results = run_in_chromium(folder, h2.proxy.url, h2.origin, """
        const talk = path => new Promise(resolve => {
            const socket = new WebSocket(`wss://${location.host}${path}`, ["old", "new"]);
            let heard = null;
            socket.onopen = () => socket.send("tide");
            socket.onmessage = event => { heard = event.data; if (path == "/client-closes") socket.close(4000) };
            socket.onclose = event => resolve([socket.protocol, heard, event.code, event.wasClean]);
        });
        return [await talk("/client-closes"), await talk("/origin-closes"), await talk("/script")]""")
    assert results == [["new", "TIDE", 4000, True], ["new", "TIDE", 4001, True], ["", None, 1006, False]]
    assert closings == [(CLOSING, 4000), (CLOSING, 4001)]
    for path in "/client-closes", "/origin-closes":
        logged(h2.proxy, f"2.0 GET TCP_TUNNEL/101 {path}")
