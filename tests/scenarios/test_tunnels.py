"""CONNECT and upgrades."""
import socket

import pytest

from rig.origin import CLOSE
from rig.proxy import free_port
from rig.wire import Cut, noise


def test_tunnel_carries_bytes_sent_along_with_the_connect(proxy, origin):
    origin.serve("/", noise(5_000_000))
    with proxy.connect() as client:
        client.send(f"CONNECT {origin.authority} HTTP/1.1\r\nHost: x\r\n\r\nGET / HTTP/1.1\r\nHost: x\r\n\r\n")
        assert client.read_head().status == 200
        response = client.read_message()
    assert (response.body, response["Via"]) == (noise(5_000_000), None)
    line = proxy.access_log(1)[0]
    assert (line.result, line.url, line.server) == ("TCP_TUNNEL/200", origin.authority, "HIER_DIRECT/127.0.0.1")
    assert int(line.bytes) > 5_000_000


def test_client_that_shuts_its_side_gets_the_whole_answer(proxy, origin):
    def answer_at_the_end(request, wire):
        wire.send(wire.read_to_end()[::-1])
        return CLOSE
    origin.handle("/", answer_at_the_end)
    with proxy.connect() as client:
        client.request(origin.authority, method="CONNECT")
        client.send(b"GET / HTTP/1.1\r\n\r\n" + noise(3_000_000))
        client.socket.shutdown(socket.SHUT_WR)
        assert client.read_to_end() == noise(3_000_000)[::-1]


def test_killed_worker_resets_its_tunnels(proxy, origin):
    with proxy.connect() as client:
        assert client.request(origin.authority, method="CONNECT").status == 200
        client.send("GET / HTTP/1.1\r\n\r\n")
        assert client.read_message().status == 404
        proxy.kill_children("worker")
        with pytest.raises(Cut):
            client.read_to_end()


def test_tunnel_that_cannot_open_is_an_error(proxy):
    assert proxy.get(f"127.0.0.1:{free_port()}", method="CONNECT").status == 503
    assert proxy.get("127.0.0.1", method="CONNECT").status == 400


def test_websocket_loses_no_byte_that_shares_a_packet_with_the_handshake(proxy, origin):
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket"}

    def accept(request, wire):
        wire.send_head(101, {**upgrade, "Sec-WebSocket-Accept": "x"}, then=b"first")
        wire.send(wire.read(10).upper())
        return CLOSE
    with proxy.connect() as client:
        client.send(f"GET {origin.handle('/', accept)} HTTP/1.1\r\nHost: x\r\nConnection: keep-alive, Upgrade\r\n"
                    "Upgrade: websocket\r\n\r\nearly")
        head = client.read_head()
        assert (head.status, head["Upgrade"], head["Connection"].lower()) == (101, "websocket", "upgrade")
        assert client.read(5) == b"first"
        client.send("later")
        assert client.read_to_end() == b"EARLYLATER"
    assert origin.log[0]["Upgrade"] == "websocket"


def test_switch_that_was_not_asked_for_is_refused(proxy, origin):
    url = origin.serve_bytes("/", b"HTTP/1.1 101 Switching\r\nUpgrade: websocket\r\nConnection: upgrade\r\n\r\n")
    assert proxy.get(url).status == 502
