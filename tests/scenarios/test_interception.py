"""Connections that real NAT rules send to the proxy, from a client in another network namespace."""
import pytest

from rig.bumping import PEEK
from rig.namespaces import CLIENT, CLIENT_MAC, ROUTER, SERVERS, Network
from rig.secure import NAMES, ask, secure
from rig.waiting import wait_until
from rig.wire import Wire

REAL, OTHER = SERVERS
PLAIN_PORT, TLS_PORT = 3129, 3130


@pytest.fixture(autouse=True)
def network():
    try:
        made = Network()
    except PermissionError:
        pytest.skip("network namespaces are refused here, so interception is not tested")
    try:
        made.wire_up()
        yield made
    finally:
        made.close()


@pytest.fixture
def intercept(start_bumping, ours):
    return lambda *lines: start_bumping(
        f"http_port {PLAIN_PORT} intercept", f"https_port {TLS_PORT} intercept {ours.port_options}", *lines,
        hosts=f"{REAL} site.test bank.test", port_options="")


@pytest.fixture
def server(network, new_origin, public):
    def create(address, body, tls=False):
        origin = new_origin(address, tls=public.server(*NAMES) if tls else None)
        origin.address = address
        origin.serve("/a", body)
        network.redirect(origin.port, TLS_PORT if tls else PLAIN_PORT)
        return origin
    return create


@pytest.fixture
def get(network):
    def fetch(origin, name, trusted=None, address=None):
        connected = network.connect(address or origin.address, origin.port)
        with secure(connected, trusted.client(), name) if trusted else Wire(connected) as wire:
            return ask(wire, f"{name}:{origin.port}", "/a")
    return fetch


@pytest.mark.parametrize("tls", [False, True])
def test_a_verified_host_is_cached(intercept, server, get, ours, tls):
    proxy, origin = intercept(*PEEK, "ssl_bump bump all"), server(REAL, b"tide", tls)
    answers = [get(origin, "site.test", tls and ours) for _ in range(2)]
    assert [(answer.body, answer.hit) for answer in answers] == [(b"tide", False), (b"tide", True)]
    miss, = [line for line in proxy.access_log(4 if tls else 2) if line.result == "TCP_MISS/200"]
    assert (miss.client, miss.url, miss.server) == (CLIENT, origin.url("/a").replace(REAL, "site.test"),
                                                    f"ORIGINAL_DST/{REAL}")


@pytest.mark.parametrize("tls", [False, True])
def test_an_unverified_host_is_served_but_never_cached(intercept, server, get, ours, tls):
    proxy, origin = intercept("ssl_bump bump all"), server("0.0.0.0", b"real", tls)
    origin.handle("/a", lambda request, wire: origin.answer(request, wire, wire.socket.getsockname()[0].encode()))
    answers = [get(origin, "site.test", tls and ours, address) for address in (OTHER, REAL, OTHER, REAL)]
    assert [(answer.body.decode(), answer.hit) for answer in answers] == [
        (OTHER, False), (REAL, False), (OTHER, False), (REAL, True)]
    assert proxy.get(origin.url("/a").replace("0.0.0.0", "site.test")).body.decode() == REAL


def test_host_verify_strict(intercept, server, get):
    intercept("host_verify_strict on")
    origin = server(OTHER, b"tide")
    assert [get(origin, name).status for name in ("site.test", REAL, OTHER)] == [409, 409, 200]


@pytest.mark.parametrize("name", ["site.test", REAL])
def test_dst_rules_judge_the_real_destination(intercept, server, get, name):
    intercept(f"acl other dst {OTHER}", "http_access deny other")
    origin = server(OTHER, b"tide")
    assert get(origin, name).status == 403 and origin.connections == 0


def test_a_name_is_spliced_only_to_its_own_servers(intercept, server, get, ours, public):
    proxy = intercept(*PEEK, "acl private ssl::server_name bank.test other.test", "ssl_bump splice private",
                      "ssl_bump bump all")
    origin = server("0.0.0.0", b"", tls=True)
    origin.handle("/a", lambda request, wire: origin.answer(request, wire, wire.socket.getsockname()[0].encode()))
    assert [get(origin, "bank.test", public, address).body.decode() for address in (REAL, OTHER)] == [REAL, REAL]
    assert {line.url for line in proxy.access_log(2)} == {f"bank.test:{origin.port}"}
    assert get(origin, "other.test", ours, OTHER).body.decode() == OTHER  # which has no address, and so is decrypted


def test_splicing_all_needs_no_names(intercept, server, get, public):
    intercept(*PEEK, "ssl_bump splice all")
    assert get(server(OTHER, b"tide", tls=True), "other.test", public).body == b"tide"


def test_other_protocols_on_a_plain_port(intercept, server, network):
    proxy, origin = intercept("on_unsupported_protocol tunnel all"), server(REAL, b"tide")
    with Wire(network.connect(REAL, origin.port)) as wire:
        wire.send("\x01 /a foreign\r\n\r\n")
        assert wire.read_message().body == b"tide"
    assert proxy.results(1)[0].startswith("TCP_TUNNEL")


def test_a_direct_connection_is_refused(intercept, network):
    proxy = intercept()
    with Wire(network.connect(ROUTER, PLAIN_PORT)) as wire:
        assert ask(wire, f"{ROUTER}:{PLAIN_PORT}", "/a").status == 403
    assert proxy.results(1) == ["TCP_DENIED/403"]


@pytest.mark.parametrize("tls", [False, True])
def test_a_rule_that_catches_the_proxy_itself_ends_in_a_page(intercept, server, get, network, ours, tls):
    intercept("ssl_bump splice all")
    origin = server(REAL, b"tide", tls)
    network.redirect(origin.port, TLS_PORT if tls else PLAIN_PORT, hook="output")
    answer = get(origin, "site.test", tls and ours)
    assert answer.status == 403 and b"loop" in answer.body


def test_a_port_on_every_address_is_not_reached_through_the_proxy(start_proxy):
    proxy = start_proxy("http_port 3128", disk=0)
    answers = [proxy.get(f"{address}:3128", method="CONNECT").status for address in (ROUTER, "127.0.0.5", CLIENT)]
    assert answers == [403, 403, 503]


def test_fast_rules_and_logs_see_the_clients_mac_address(network, start_proxy):
    proxy = start_proxy(f"http_port {PLAIN_PORT}", "logformat card %>eui", "access_log {folder}/cards.log card",
                        f"acl known arp {CLIENT_MAC}", "miss_access deny known", workers=1, disk=0)
    with Wire(network.connect(ROUTER, PLAIN_PORT)) as client:
        assert client.request(f"http://{REAL}/").status == 403
    wait_until(lambda: (proxy.folder / "cards.log").read_text() == CLIENT_MAC + "\n", "the address in the log")
