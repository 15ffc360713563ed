"""Clients and origins that are odd, slow or bad."""
import resource
import socket

import pytest

from rig.crowd import Gate
from rig.dns import NameServer
from rig.origin import CLOSE
from rig.proxy import free_port
from rig.waiting import wait_until
from rig.wire import chunk, noise

PRIVATE = {"Cache-Control": "no-store"}


def test_ambiguous_or_oversized_request_never_reaches_the_origin(proxy, origin):
    start = f"POST {origin.serve('/')} HTTP/1.1\r\nHost: x\r\n"
    for request, status in [
        (start + "Content-Length: 4\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n", 400),
        (start + "Content-Length: 1\r\nContent-Length: 2\r\n\r\nab", 400),
        (start + "Content-Length: +1\r\n\r\na", 400),
        (start + "Transfer-Encoding : chunked\r\n\r\n0\r\n\r\n", 400),
        (start + "Transfer-Encoding: identity\r\n\r\n", 400),
        (start + "Transfer-Encoding: chunked\r\n\r\n1\r\nabc0\r\n\r\n", 400),
        (start + "Host: y\r\n\r\n", 400),
        (start + "X: " + "v" * 70_000 + "\r\n\r\n", 431),
        (start + "X: v\r\n" * 1100 + "\r\n", 431),
        (f"GET {origin.url('/' + 'p' * 40_000)} HTTP/1.1\r\nHost: x\r\n\r\n", 414),
        ("\x16\x03\x01\x02\x00\x01", 400),
    ]:
        assert proxy.exchange(request).status == status, request[:200]
    assert origin.connections == 0


def test_connection_cannot_remove_the_length_of_a_body(proxy, origin):
    hidden = b"GET /x HTTP/1.1\r\n\r\n"
    proxy.get(origin.serve("/"), {"Connection": "Content-Length, Host"}, method="POST", body=hidden)
    assert [(request["Host"], request.body) for request in origin.log] == [(origin.authority, hidden)]


def test_what_browsers_and_squid_accept_passes(proxy, origin):
    origin.handle("*", lambda request, wire: wire.respond(200, PRIVATE, request.start_line.encode("latin-1")))
    assert proxy.get(origin.url("/"), method="BREW").body == b"BREW / HTTP/1.1"
    assert proxy.exchange(f"GET {origin.url('/a|b')} HTTP/1.1\nHost: x\n\n").body == b"GET /a|b HTTP/1.1"
    proxy.get(f"http://name:word@{origin.authority}/")
    assert origin.log[-1]["Authorization"] == "Basic bmFtZTp3b3Jk"
    for odd in [b"HTTP/1.1 200\nX-Odd : one\nContent-Length: 2\n\nok",
                b"HTTP/1.1 200 OK\r\nX-Odd: one\r\nContent-Length: 2\r\nContent-Length: 2\r\n\r\nok",
                b"HTTP/1.1 200 OK\r\nX-Odd:\r\n one\r\nTransfer-Encoding: chunked\r\n\r\n2;a=b;c=d\r\nok\r\n0\r\n\r\n"]:
        response = proxy.get(origin.serve_bytes("/odd", odd))
        assert (response["X-Odd"], response.body) == ("one", b"ok")


def test_bytes_after_a_response_do_not_become_the_next_one(start_proxy, origin):
    proxy, extra = start_proxy(workers=1), b"HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\nevil"
    proxy.get(origin.handle("/", lambda _, wire: wire.send_head(200, {"Content-Length": 0}, then=extra)))
    assert proxy.get(origin.serve("/next", b"good")).body == b"good"


def test_expect_continue_is_relayed_and_a_refusal_needs_no_body(proxy, origin):
    def accept(request, wire):
        wire.send_head(103, {"Link": "</a>"})
        wire.send_head(100)
        wire.respond(200, PRIVATE, wire.read_body(request).body)
    expecting = {"Expect": "100-continue", "Content-Length": 4}
    with proxy.connect() as client:
        client.send_request(origin.handle("/open", accept), expecting, "PUT")
        assert (client.read_head()["Link"], client.read_head().status) == ("</a>", 100)
        client.send("body")
        assert client.read_message().body == b"body"
        client.send_request(origin.handle("/shut", lambda _, wire: wire.respond(401)), expecting, "PUT")
        assert client.read_message().status == 401


def test_early_refusal_of_a_large_upload_reaches_the_client(proxy, origin):
    def refuse(request, wire):
        wire.respond(413, {"Connection": "close"}, b"too large")
        wire.read_to_end()
    assert proxy.get(origin.handle("/", refuse), method="PUT", body=bytes(20_000_000)).body == b"too large"


def test_next_request_does_not_become_the_rest_of_an_unfinished_upload(start_proxy, origin):
    proxy = start_proxy(workers=1)
    with proxy.connect() as client:
        client.send_request(origin.handle("/", lambda _, wire: wire.respond(413)), {"Content-Length": 1000}, "PUT")
        assert client.read_message().status == 413
        proxy.access_log(1)
        assert (proxy.get(origin.serve("/next", b"good")).body, origin.connections) == (b"good", 2)


def test_upload_to_an_origin_that_pauses_is_intact(proxy, origin):
    gate, body = Gate(), noise(50_000_000)
    url = origin.handle("/", gate.before(lambda *asked: origin.answer(*asked, b"", PRIVATE)))
    with proxy.connect() as client:
        client.send_request(url, {"Content-Length": len(body)}, "PUT")
        client.socket.settimeout(0.3)
        sent = 0
        with pytest.raises(TimeoutError):
            while True:
                sent += client.socket.send(memoryview(body)[sent:])
        gate.open()
        client.socket.settimeout(30)
        client.send(body[sent:])
        assert client.read_message().status == 200 and origin.log[0].body == body


def test_trailers_pass_both_ways_and_stay_trailers(proxy, origin):
    def handler(request, wire):
        wire.read_body(request)
        wire.send_head(200, {"Transfer-Encoding": "chunked"}, then=chunk(b"b") + b"0\r\nX-Sum: down\r\n\r\n")
    with proxy.connect() as client:
        client.send_request(origin.handle("/", handler), {"Transfer-Encoding": "chunked", "TE": "trailers"}, "POST")
        client.send(chunk(b"a") + b"0\r\nX-Sum: up\r\n\r\n")
        response = client.read_message()
    assert (response.trailers, response["X-Sum"]) == ([("X-Sum", "down")], None)
    assert (origin.log[0].trailers, origin.log[0]["TE"]) == ([("X-Sum", "up")], "trailers")


def test_max_forwards(proxy, origin):
    url = origin.serve("/")
    trace = proxy.get(url, {"Max-Forwards": 0, "Cookie": "secret"}, method="TRACE")
    assert trace.body.startswith(b"TRACE ") and b"secret" not in trace.body and not origin.log
    proxy.get(url, {"Max-Forwards": 3}, method="OPTIONS")
    assert origin.log[0]["Max-Forwards"] == "2"


def test_flood_of_interim_responses_is_a_502(proxy, origin):
    with proxy.connect() as client:
        client.send_request(origin.serve_bytes("/", (b"HTTP/1.1 103 Hints\r\nX: " + b"x" * 40_000 + b"\r\n\r\n") * 3))
        assert [client.read_message().status for _ in range(2)] == [103, 502]


def test_only_a_hundred_interim_responses_pass(proxy, origin):
    url = origin.serve_bytes("/", b"HTTP/1.1 103 Hints\r\n\r\n" * 101 + b"HTTP/1.1 204 Done\r\n\r\n")
    with proxy.connect() as client:
        client.send_request(url)
        assert [client.read_message().status for _ in range(101)] == [103] * 100 + [502]


def test_origin_that_closes_inside_its_head_is_a_502(proxy, origin):
    assert proxy.get(origin.serve_bytes("/", b"HTTP/1.1 200 OK\r\nCache-Control: max-age=6")).status == 502


def test_silent_ipv6_address_does_not_hold_up_the_working_one(start_proxy, origin):
    origin.handle("/", lambda _, wire: wire.respond(200, PRIVATE) or CLOSE)
    dns = NameServer({"both.test": ["::1", "127.0.0.1"]})
    proxy = start_proxy(dns.directive, "connect_timeout 10 minutes")
    # A listener whose queue is full lets further attempts go unanswered.
    with socket.create_server(("::1", origin.port), family=socket.AF_INET6, backlog=0), \
            socket.create_connection(("::1", origin.port)):
        assert proxy.get(f"http://both.test:{origin.port}/").status == 200


def test_at_the_descriptor_limit_it_keeps_serving(new_proxy, origin):
    proxy = new_proxy(workers=1).start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64)))
    url = origin.serve("/", b"stored")
    with proxy.connect() as early:
        early.request(url)
        crowd = [proxy.connect() for _ in range(100)]
        wait_until(lambda: "open files" in proxy.cache_log())
        assert early.request(url).hit and early.request(f"http://127.0.0.1:{free_port()}/").status == 503
    for wire in crowd[:-1]:
        wire.close()
    with crowd[-1] as last:
        assert last.request(url).body == b"stored"
