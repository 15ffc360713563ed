"""When an HTTP/1.1 connection to an origin is used again, and what happens if the origin has closed it."""
import itertools
import os
import signal
import socket
import threading

import pytest

from rig.crowd import answers
from rig.farm import ONLY_PARENTS, parent_line
from rig.operating import process_status
from rig.origin import CLOSE
from rig.waiting import wait_until
from rig.wire import chunk, noise


@pytest.fixture
def proxy(start_proxy):
    return start_proxy(workers=1, disk=0)


def echo(request, wire):
    wire.respond(200, {}, wire.read_body(request).body)


def test_300_posts_in_a_row_need_few_connections(start_proxy, origin):
    proxy, url = start_proxy(workers=4), origin.handle("/", echo)
    for number in range(300):
        assert proxy.get(url, method="POST", body=b"%d" % number).body == b"%d" % number
    assert origin.connections <= 16


@pytest.mark.parametrize("method", ["PUT", "PATCH", "DELETE", "PROPFIND"])
def test_any_method_with_a_body_uses_an_idle_connection(proxy, origin, method):
    url = origin.handle("/", echo)
    assert [proxy.get(url, method=method, body=noise(300_000)).body for _ in range(10)] == [noise(300_000)] * 10
    assert origin.connections < 5


def test_sites_at_one_address_do_not_share_a_connection(start_bumping, origin):
    proxy, site_of = start_bumping(workers=1), {}
    origin.handle("/", lambda request, wire: wire.respond(200, {}, site_of.setdefault(wire, request["Host"]).encode()))
    sites = [f"{name}.test:{origin.port}" for name in ("site", "other", "site")]
    assert [proxy.get(f"http://{site}/").body.decode() for site in sites] == sites
    assert origin.connections == 2


def test_rules_can_give_every_post_a_new_connection(start_proxy, origin):
    proxy, url = start_proxy("server_pconn_for_nonretriable deny all", workers=1), origin.handle("/", echo)
    assert {proxy.get(url, method="POST", body=b"x").status for _ in range(3)} | {proxy.get(url).status} == {200}
    assert origin.connections == 3


def test_body_that_could_not_be_kept_gets_a_new_connection(proxy, origin):
    url = origin.handle("/", echo)
    assert {proxy.get(url, method="PUT", body=body).status for body in (b"x", bytes(3_000_000))} == {200}
    assert origin.connections == 2


def test_origin_that_closes_after_each_response_without_saying_so(proxy, origin):
    url = origin.handle("/", lambda *asked: echo(*asked) or CLOSE)
    assert [proxy.get(url, method="POST", body=b"x").body for _ in range(20)] == [b"x"] * 20
    assert len(origin.log) == 20


def closes_on_second_request(origin):
    count = itertools.count(1)
    return origin.handle("/", lambda request, wire: wire.read_body(request) and CLOSE if next(count) == 2
                         else echo(request, wire))


def test_put_that_the_origin_hangs_up_on_is_sent_again(proxy, origin):
    url = closes_on_second_request(origin)
    assert proxy.get(url).status == 200
    with proxy.connect() as client:
        client.send_request(url, {"Transfer-Encoding": "chunked"}, "PUT")
        client.send(chunk(noise(400_000)) + b"0\r\nSum: 7\r\n\r\n")
        assert client.read_message().body == noise(400_000)
    assert origin.log[-1].trailers == [("Sum", "7")]


@pytest.mark.parametrize("last_words", [b"HTTP/1.0 408 Request Time-out\r\n\r\n", b"\r\n"])
def test_what_ends_an_idle_connection_is_not_taken_for_the_answer(proxy, origin, last_words):
    def times_out(request, wire):
        origin.serve("/", b"tide")
        wire.send(last_words)
        return CLOSE
    assert proxy.get(origin.serve("/first", b"")).status == 200
    assert proxy.get(origin.handle("/", times_out)).body == b"tide"
    assert proxy.get(origin.handle("/always", lambda _, wire: wire.respond(408))).status == 408


def test_post_that_the_origin_has_read_is_never_sent_again_and_later_ones_get_new_connections(proxy, origin):
    url = closes_on_second_request(origin)
    assert [proxy.get(url, method="POST", body=b"x").status for _ in range(4)] == [200, 502, 200, 200]
    assert (len(origin.log), origin.connections) == (4, 3)


def test_post_that_crosses_the_close_is_sent_again(proxy, origin):
    """The worker is stopped while both happen, and hears of the request first."""
    url, (worker,) = origin.handle("/", echo), proxy.children("worker")
    with proxy.connect() as client:
        assert [client.request(url).status for _ in range(2)] == [200, 200]
        os.kill(worker, signal.SIGSTOP)
        try:
            wait_until(lambda: process_status(worker)["State"][0] == "T")
            client.send_request(url, method="POST", body=b"tide")
            next(iter(origin.open_wires)).socket.shutdown(socket.SHUT_RDWR)
            wait_until(lambda: not origin.open_wires)
        finally:
            os.kill(worker, signal.SIGCONT)
        assert client.read_message().body == b"tide"
    assert [request.method for request in origin.log] == ["GET", "GET", "POST"]


def test_idle_connections_to_one_origin_are_bounded_and_soon_few(proxy, origin):
    everyone = threading.Barrier(150)
    url = origin.handle("/", lambda *asked: everyone.wait() * 0 or echo(*asked))
    for _ in range(2):
        wires = [proxy.connect() for _ in range(150)]
        for wire in wires:
            wire.send_request(url, method="OPTIONS")
        assert {answer.status for answer in answers(wires)} == {200}
    assert 300 - 128 <= origin.connections
    wait_until(lambda: len(origin.open_wires) == 8)


@pytest.mark.parametrize("fields", [{"Authorization": "Kerberos abcd"},
                                    {"Authorization": "Basic YTpi", "authorization": "NTLM abcd"}])
def test_rarer_connection_logins_serve_no_other_client(proxy, origin, fields):
    url = origin.handle("/", echo)
    assert [proxy.get(url, each).status for each in (fields, {})] == [200, 200]
    assert origin.connections == 2


@pytest.mark.parametrize("challenge, is_promised", [
    ("NTLM", True), ('Basic realm="a, NTLM", negotiate', True), ("Negotiate abc=", True),
    ('Basic realm="NTLM"', False)])
def test_connection_login_is_promised_with_its_challenge(proxy, origin, challenge, is_promised):
    response = proxy.get(origin.serve("/", b"", {"WWW-Authenticate": challenge}, 401))
    assert response["Proxy-Support"] == ("Session-Based-Authentication" if is_promised else None)
    assert ("Proxy-Support" in (response["Connection"] or "")) == is_promised


@pytest.mark.parametrize("parent_promises", [False, True])
def test_connection_login_through_a_parent_needs_its_promise(start_proxy, origin, parent_promises):
    fields = {"Proxy-Support": "Session-Based-Authentication", "Connection": "Proxy-Support"}
    promise = fields if parent_promises else {}
    origin.serve("*", b"", {"WWW-Authenticate": "NTLM", **promise}, 401)
    response = start_proxy(parent_line(origin), ONLY_PARENTS).get("http://site.test/")
    assert response.all("Proxy-Support") == ["Session-Based-Authentication"] * parent_promises
