"""What comes before HTTP on a port: the PROXY protocol, TLS, and the limits on connections."""
import socket
import ssl
import struct
import subprocess

import pytest

from rig.monitoring import page
from rig.objects import Node
from rig.proxy import free_port
from rig.secure import ask, secure
from rig.waiting import wait_until
from rig.wire import Cut

VERSION_1 = b"PROXY TCP4 192.0.2.7 192.0.2.1 40000 3128\r\n"
VERSION_2 = (b"\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x0c" + socket.inet_aton("192.0.2.7") + socket.inet_aton("192.0.2.1") +
             struct.pack("!HH", 40000, 3128))


def is_served(wire, url):
    try:
        return wire.request(url).status == 200
    except (Cut, ConnectionError):
        return False


@pytest.mark.parametrize("header", [VERSION_1, VERSION_2], ids=["1", "2"])
def test_rules_and_logs_see_the_client_behind_a_balancer(start_proxy, origin, header):
    proxy = start_proxy("acl balancer src 127.0.0.1", "proxy_protocol_access allow balancer", "acl ann src 192.0.2.7",
                        rules="http_access allow ann", port_options="require-proxy-header", disk=0)
    url = origin.serve("/a", b"tide")
    for source, start, served in ("127.0.0.2", header, False), ("127.0.0.1", b"", False), ("127.0.0.1", header, True):
        with proxy.connect(source) as wire:
            wire.send(start)
            assert is_served(wire, url) == served
    assert [line.client for line in proxy.access_log(1)] == ["192.0.2.7"]


@pytest.mark.parametrize("lines", [["client_ip_max_connections 6"], ["acl many maxconn 6", "http_access deny many"]])
def test_connections_are_counted_over_all_workers(start_proxy, origin, lines):
    proxy, url = start_proxy(*lines, disk=0), origin.serve("/a", b"tide")

    def has_room(source="127.0.0.1"):
        with proxy.connect(source) as wire:
            return is_served(wire, url)

    wires = []
    for _ in range(6):
        wires.append(proxy.connect())
        assert is_served(wires[-1], url)
    assert not has_room() and has_room("127.0.0.2")
    proxy.kill_children("worker")
    wait_until(has_room)
    for wire in wires:
        wire.close()


def test_persistence_can_be_turned_off(start_proxy, origin):
    with start_proxy("client_persistent_connections off", disk=0).connect() as wire:
        assert wire.request(origin.serve("/a", b"tide"))["Connection"] == "close"
        assert wire.read_to_end() == b""


@pytest.mark.parametrize("options", ["", "require-proxy-header"])
def test_a_silent_client_is_dropped(start_proxy, options):
    proxy = start_proxy("request_start_timeout 1 second", "proxy_protocol_access allow all", port_options=options)
    with proxy.connect() as wire:
        assert wire.read_to_end() == b""


def test_an_empty_line_after_a_body_gets_no_answer(start_proxy, origin):
    with start_proxy("request_timeout 200 milliseconds", disk=0).connect() as wire:
        assert wire.request(origin.serve("/a", b"tide"), method="POST", body=b"ebb").status == 200
        wire.send("\r\n")
        assert wire.read_to_end() == b""


def test_client_lifetime_ends_a_busy_tunnel(start_proxy, origin):
    url = origin.serve("*", b"tide")
    with start_proxy("client_lifetime 1 second", disk=0).connect() as wire:
        assert wire.request(origin.authority, method="CONNECT").status == 200
        assert is_served(wire, url)
        wait_until(lambda: not is_served(wire, url))


def test_a_url_that_names_the_proxy_is_answered_by_it(proxy):
    for host in "127.0.0.1", "localhost", f"proxy{proxy.port}.test":
        answer = proxy.get(f"http://{host}:{proxy.port}/metrics")
        assert answer.status == 200 and "fwd" not in answer.cache_status


def test_a_proxy_port_with_tls(start_proxy, origin, ours):
    port = free_port()
    start_proxy(f"https_port 127.0.0.1:{port} tls-cert={ours.issue('127.0.0.1')}", disk=0)
    url = origin.serve("/a", b"tide")
    for how in [], ["--proxytunnel"]:
        assert subprocess.check_output(["curl", "-sSf", "--noproxy", "", "--proxy", f"https://127.0.0.1:{port}",
                                        "--proxy-cacert", ours.certificate, *how, url]) == b"tide"
    answer = subprocess.check_output(["nghttp", "-H", ":scheme: http", "-H", f":authority: {origin.authority}",
                                      f"https://127.0.0.1:{port}/a"])
    assert answer == b"tide" and len(origin.log) == 2


@pytest.mark.parametrize("scheme, option, version", [
    ("http", "--http1.1", b"1.1"), ("http", "--http2-prior-knowledge", b"2"), ("https", "--http1.1", b"1.1"),
    ("https", "--http2", b"2")])
def test_an_object_port_speaks_both_versions(start_proxy, ours, scheme, option, version):
    port = free_port()
    start_proxy(f"object_port 127.0.0.1:{port} " + (f"tls-cert={ours.issue('127.0.0.1')}" if scheme == "https" else ""))
    assert subprocess.check_output(["curl", "-sS", "--noproxy", "*", "--cacert", ours.certificate, option, "-o",
                                    "/dev/null", "-w", "%{http_version} %{http_code}",
                                    f"{scheme}://127.0.0.1:{port}/objects/absent"]) == version + b" 404"


def test_min_version_keeps_older_clients_out(start_proxy, ours):
    port, context = free_port(), ours.client()
    start_proxy(f"https_port 127.0.0.1:{port} tls-cert={ours.issue('127.0.0.1')} min-version=1.3", disk=0)
    with secure(socket.create_connection(("127.0.0.1", port)), context, "127.0.0.1") as wire:
        assert ask(wire, "127.0.0.1", "/healthz").status == 200
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    with pytest.raises(ssl.SSLError, match="PROTOCOL_VERSION"):
        secure(socket.create_connection(("127.0.0.1", port)), context, "127.0.0.1")


def test_clientca_admits_only_clients_with_a_certificate(start_proxy, origin, ours):
    port = free_port()
    start_proxy(f"https_port 127.0.0.1:{port} tls-cert={ours.issue('127.0.0.1')} clientca={ours.certificate}", disk=0)
    command = ["curl", "-sf", "--noproxy", "", "--proxy", f"https://127.0.0.1:{port}", "--proxy-cacert",
               ours.certificate, origin.serve("/a", b"tide")]
    assert [subprocess.run(command + shown, capture_output=True).stdout
            for shown in ([], ["--proxy-cert", ours.issue("ann.test")])] == [b"", b"tide"]


def test_nobody_passes_for_localhost_by_going_through_the_proxy(start_proxy):
    port = free_port()
    proxy = start_proxy(f"object_port 127.0.0.1:{port}", "via off", disk=0)
    for authority in f"127.0.0.1:{port}", f"0.0.0.0:{port}", f"[::ffff:127.0.0.1]:{port}", f"0.0.0.0:{proxy.port}":
        for method, target in ("GET", f"http://{authority}/metrics"), ("CONNECT", authority):
            with proxy.connect("127.0.0.2") as wire:
                assert wire.request(target, method=method).status == 403


def test_a_request_that_has_come_round_by_another_proxy_does_not_pass_for_localhost(start_proxy, origin):
    node = Node(start_proxy)
    node.put("a", b"tide")
    own_via = node.proxy.get(origin.serve("/"))["Via"]
    for via, status in ("1.1 other", 200), (f"{own_via}, 1.1 other", 403):
        assert page(node.proxy, "/metrics", {"Via": via}).status == status
        assert node.ask("GET", "a", {"Via": via}).status == status
