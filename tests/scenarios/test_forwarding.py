"""Requests and responses on their way through."""
import socket
import threading

import pytest

from rig.dns import NameServer
from rig.origin import CLOSE
from rig.proxy import free_port
from rig.waiting import wait_until
from rig.wire import Cut, chunk, noise

PRIVATE = {"Cache-Control": "no-store"}


def echo(request, wire):
    wire.respond(200, PRIVATE, wire.read_body(request).body)


def test_connections_are_kept_on_both_sides(proxy, origin):
    url = origin.serve("/", b"tide", PRIVATE)
    with proxy.connect() as client:
        assert [client.request(url).body for _ in range(5)] == [b"tide"] * 5
    assert origin.connections == 1


def test_pipelined_requests_are_answered_in_order(proxy, origin):
    bodies = [noise(size) for size in (300_000, 1, 0, 20_000)]
    urls = [origin.serve(f"/{number}", body) for number, body in enumerate(bodies)]
    with proxy.connect() as client:
        client.send("".join(f"GET {url} HTTP/1.1\r\nHost: x\r\n\r\n" for url in urls * 25))
        assert [client.read_message().body for _ in range(100)] == bodies * 25


def test_http_1_0_client_gets_no_chunks(proxy, origin):
    response = proxy.get(origin.serve("/", noise(200_000), PRIVATE, chunked=True), version="1.0")
    assert (response.body, response["Transfer-Encoding"], response["Connection"]) == (noise(200_000), None, "close")


def test_killed_worker_does_not_end_an_http_1_0_body_as_if_whole(proxy, origin):
    def stalls(request, wire):
        wire.send_head(200, {**PRIVATE, "Transfer-Encoding": "chunked"}, chunk(b"low"))

    with proxy.connect() as client:
        client.send_request(origin.handle("/", stalls), version="1.0")
        assert client.read_head().status == 200 and client.read(3) == b"low"
        proxy.kill_children("worker")
        with pytest.raises(Cut):
            client.read_to_end()


def test_body_that_ends_with_the_connection_is_chunked_for_the_client(proxy, origin):
    url = origin.serve_bytes("/", b"HTTP/1.0 200 OK\r\n\r\nlow at noon")
    with proxy.connect() as client:
        assert [client.request(url).body for _ in range(2)] == [b"low at noon"] * 2


def test_upload_is_streamed(proxy, origin):
    first_part = threading.Event()

    def handler(request, wire):
        start = wire.read_chunk()
        first_part.set()
        wire.respond(200, PRIVATE, start + wire.read_body(request).body)
    with proxy.connect() as client:
        client.send_request(origin.handle("/", handler), {"Transfer-Encoding": "chunked"}, "POST")
        client.send(chunk(b"start"))
        assert first_part.wait(10)
        client.send(chunk(noise(3_000_000)) + chunk(b""))
        assert client.read_message().body == b"start" + noise(3_000_000)


@pytest.mark.parametrize("size", [0, 1, 5_000_000])
def test_upload_with_a_length(proxy, origin, size):
    assert proxy.get(origin.handle("/", echo), method="PUT", body=noise(size)).body == noise(size)
    assert origin.log[0]["Content-Length"] == str(size)


def send_until_stalled(wire):
    """Returns how much was taken before the peer stopped reading."""
    wire.socket.settimeout(0.5)
    sent = 0
    with pytest.raises(TimeoutError):
        while sent < 500_000_000:
            sent += wire.socket.send(bytes(1_000_000))
    return sent


def test_slow_client_holds_the_origin_back(proxy, origin):
    taken = []

    def flood(request, wire):
        wire.send_head(200, {**PRIVATE, "Content-Length": 10**10})
        taken.append(send_until_stalled(wire))
        return CLOSE
    with proxy.connect() as client:
        client.send_request(origin.handle("/", flood))
        assert wait_until(lambda: taken)[0] < 64_000_000


def test_slow_origin_holds_an_upload_back(proxy, origin):
    done = threading.Event()
    with proxy.connect() as client:
        client.send_request(origin.handle("/", lambda *_: done.wait() and CLOSE), {"Content-Length": 10**10}, "PUT")
        assert send_until_stalled(client) < 64_000_000
    done.set()


def test_hop_by_hop_fields_stop_here(proxy, origin):
    hop = {"Connection": "X-Hop", "X-Hop": "1", "Keep-Alive": "timeout=5", "Upgrade": "h2c", "X-End": "kept"}
    url = origin.serve("/", b"", {**hop, "Cache-Control": "max-age=60", "Proxy-Authenticate": "Basic"})
    asking = {**hop, "Proxy-Authorization": "Basic eDp5", "Proxy-Connection": "keep-alive", "TE": "gzip"}
    for message in proxy.get(url, asking), proxy.get(url), origin.log[0]:
        names = {name for name, _ in message.fields}
        assert names & {*asking, "Proxy-Authenticate"} == {"X-End"}
        assert message["Via"].startswith(f"1.1 proxy{proxy.port}.test (rockpool/")


def test_host_comes_from_the_url(proxy, origin):
    proxy.exchange(f"GET {origin.serve('/a?b', b'')} HTTP/1.1\r\nHost: other.test\r\n\r\n")
    assert (origin.log[0].start_line, origin.log[0].all("Host")) == ("GET /a?b HTTP/1.1", [origin.authority])


def test_loop_is_refused(proxy, origin):
    url = origin.serve("/", b"", PRIVATE)
    via = proxy.get(url)["Via"]
    assert proxy.get(url, {"Via": f"1.1 first, {via}"}).status == 403
    assert proxy.get(url, {"Via": "1.1 first (rockpool/0.1.0)"}).status == 200


def test_ipv6_on_both_sides(start_proxy, new_origin):
    port = free_port()
    proxy = start_proxy(f"http_port [::1]:{port}")
    url = new_origin("::1").serve("/", b"six")
    with socket.create_connection(("::1", port)) as client:
        client.sendall(f"GET {url} HTTP/1.0\r\n\r\n".encode())
        assert client.makefile("rb").read().endswith(b"six")
    assert (proxy.access_log(1)[0].client, proxy.access_log(1)[0].server) == ("::1", "HIER_DIRECT/::1")


def test_names_come_from_the_hosts_file_and_from_dns(start_proxy, origin, folder):
    (folder / "hosts").write_text("127.0.0.1 Listed.test # ours\n")
    dns = NameServer({"asked.test": ["127.0.0.1"], "silent.test": None})
    proxy = start_proxy(f"hosts_file {folder}/hosts", dns.directive, "dns_timeout 0.3 seconds", workers=1)
    origin.serve("/", b"found", PRIVATE)
    statuses = [proxy.get(f"http://{name}.test:{origin.port}/").status
                for name in ("listed", "asked", "asked", "unknown", "silent")]
    assert statuses == [200, 200, 200, 503, 503]
    assert dns.asked.count(("asked.test", 1)) == 1 and ("listed.test", 1) not in dns.asked


def test_error_pages_name_the_cause_and_keep_text_as_text(start_proxy, origin):
    proxy = start_proxy("read_timeout 0.3 seconds", "acl secret urlpath_regex ^/secret", "http_access deny secret")
    hang = threading.Event()
    for url, status, words in [
        ("http://bad_host!/", 400, b"host name"),
        (origin.url("/secret<script>"), 403, b"/secret&lt;script&gt;"),
        (origin.serve_bytes("/junk", b"SSH-2.0\r\n"), 502, b"not an HTTP/1 response"),
        (origin.serve_bytes("/nothing", b""), 502, b"closed the connection"),
        (f"http://127.0.0.1:{free_port()}/", 503, b"Connection refused"),
        (origin.handle("/hang", lambda *_: hang.wait() and CLOSE), 504, b"read_timeout"),
    ]:
        response = proxy.get(url)
        assert response.status == status and words in response.body, response
    hang.set()


def test_idle_and_slow_clients_are_let_go(start_proxy, origin):
    proxy = start_proxy("request_timeout 0.3 seconds", "client_idle_pconn_timeout 0.3 seconds")
    with proxy.connect() as slow, proxy.connect() as idle:
        slow.send("GET http://")
        idle.request(origin.serve("/"))
        assert (slow.read_message().status, idle.read_to_end()) == (408, b"")


def test_request_is_repeated_only_if_it_cannot_have_had_an_effect(start_proxy, origin):
    proxy, seen = start_proxy(workers=1), set()

    def once_per_connection(request, wire):
        if wire in seen or request.method == "POST":
            return CLOSE
        seen.add(wire)
        return echo(request, wire)
    url = origin.handle("/", once_per_connection)
    assert [proxy.get(url).status for _ in range(3)] == [200] * 3
    assert proxy.get(url, method="POST", body=b"pay").status == 502
    assert [request.method for request in origin.log].count("POST") == 1


def test_half_closed_client_gets_its_answer(proxy, origin):
    with proxy.connect() as client:
        client.send_request(origin.serve("/", noise(2_000_000)))
        client.socket.shutdown(socket.SHUT_WR)
        assert client.read_message().body == noise(2_000_000)


def test_client_that_resets_ends_the_fetch(proxy, origin):
    ended = []
    url = origin.handle("/", lambda request, wire: ended.append(wire.read_to_end()))
    client = proxy.connect()
    client.send_request(url, PRIVATE)
    wait_until(lambda: origin.log)
    client.reset()
    assert wait_until(lambda: ended) == [b""]
    assert proxy.results(1) == ["TCP_MISS_ABORTED/000"]


@pytest.mark.parametrize("version", ["1.0", "1.1"])
@pytest.mark.parametrize("rest", [b"Content-Length: 10\r\n\r\nhalf", b"Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n",
                                  b"Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\nzz\r\n"])
def test_cut_response_is_never_passed_off_or_stored_as_whole(proxy, origin, rest, version):
    url = origin.serve_bytes("/", b"HTTP/1.1 200 OK\r\nCache-Control: max-age=600\r\n" + rest)
    with pytest.raises(Cut):
        proxy.get(url, version=version)
    origin.serve("/", b"whole")
    assert proxy.get(url).body == b"whole"
