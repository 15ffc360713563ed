"""Farms of proxies: CARP, changes of membership, and HAProxy."""
import shutil
import socket

import pytest

from rig.farm import ONLY_PARENTS, connect, listening, parent_line
from rig.issuer import Issuer
from rig.origin import FRESH
from rig.proxy import ROOT, free_port
from rig.waiting import wait_until
from rig.wire import noise

FRONTS = "acl fronts src 127.0.0.9", "ring_access allow fronts"


def installed(program):
    return shutil.which(program, path="/usr/sbin:/usr/bin") or pytest.skip(f"{program} is not installed")


@pytest.mark.parametrize("selection, weights", [
    ("carp", [1, 1, 1]), ("carp", [5, 1, 2, 1, 9]), ("sourcehash", [2, 1, 3])])
def test_hash_chooses_the_parent_that_squid_does(start_proxy, new_origin, folder, selection, weights):
    lines = [ONLY_PARENTS]
    for number, weight in enumerate(weights):
        parent = new_origin()
        parent.serve("*", b"%d" % number, {"Cache-Control": "no-store"})
        lines.append(parent_line(parent, f"{selection} name=Node-{number}.test weight={weight}"))
    port = free_port()
    (folder / "squid.conf").write_text("\n".join([
        *lines, f"http_port 127.0.0.1:{port}", "http_access allow all", "pid_filename none", "access_log none",
        "cache_log /dev/null", "cache_mem 0", "pinger_enable off", "shutdown_lifetime 0 seconds", "netdb_filename none",
        "visible_hostname squid.test", "dns_nameservers 127.0.0.1", "max_filedescriptors 1024", ""]))

    def choices(port):
        for n in range(150):
            with connect(port, f"127.0.1.{n + 1}") as client:
                yield client.request(f"http://Site{n % 7}.test{['', ':80', ':81'][n % 3]}/{'a%20' * n}?q={n}").body
    with listening([installed("squid"), "-N", "-n", f"test{port}", "-f", folder / "squid.conf"], port):
        expected = list(choices(port))
    assert len(set(expected)) == len(weights)
    assert list(choices(start_proxy(*lines, disk=0).port)) == expected


@pytest.fixture
def nodes(start_proxy):
    return [start_proxy(*FRONTS, workers=1) for _ in range(3)]


@pytest.fixture
def start_front(start_proxy, nodes):
    """Takes the ring= of each node that is a member."""
    return lambda *rings: start_proxy(
        *(parent_line(node, f"carp proxy-only name=node{number} ring={ring}")
          for number, (node, ring) in enumerate(zip(nodes, rings)) if ring),
        "tcp_outgoing_address 127.0.0.9", ONLY_PARENTS, workers=1, disk=0)


def owner(response):
    return response.all("Via")[-2]


@pytest.mark.parametrize("before, joint, after", [(["1", "1"], ["1,2", "1,2", "2"], ["2", "2", "2"]),
                                                  (["1", "1", "1"], ["1", "1,2", "1,2"], [None, "2", "2"])])
def test_membership_changes_without_asking_the_origin(start_front, origin, before, joint, after):
    def serve(request, wire):
        body = noise(300_000) + f"{request.target} {request['Accept-Language']}".encode()
        origin.answer(request, wire, body, {**FRESH, "Age": 100, "ETag": '"1"', "Vary": "Accept-Language"})
    origin.handle("*", serve)
    wanted = [(f"/{n}", language) for n in range(30) for language in ("en", "fr")]

    def read_all(front):
        for path, language in wanted:
            response = front.get(origin.url(path), {"Accept-Language": language})
            assert response.body == noise(300_000) + f"{path} {language}".encode()
            assert int(response["Age"]) >= 100
            yield owner(response), response.all("Cache-Status")[-2]
    first = [node for node, _ in read_all(start_front(*before))]

    front = start_front(*joint)
    for path, language in wanted[::3]:
        part = front.get(origin.url(path), {"Accept-Language": language, "Range": "bytes=140000-140009"})
        assert (part.status, part.body) == (206, noise(300_000)[140_000:140_010])
    assert [node for node, _ in read_all(front)] != first
    assert all("; hit" in status for _, status in read_all(start_front(*after)))
    assert len(origin.log) == len(wanted)


def test_old_owner_never_fetches_and_may_be_dead(start_front, nodes, origin):
    origin.serve("*", b"tide")
    front = start_front("1", "2")
    assert front.get(origin.url("/new")).body == b"tide"
    assert nodes[0].results(1) == ["TCP_MISS/504"]
    nodes[0].kill()
    assert front.get(origin.url("/newer")).body == b"tide"
    assert [request["Rockpool-Old-Owner"] for request in origin.log] == [None, None]


def test_silent_old_owner_holds_up_one_request_only(start_proxy, new_origin, origin):
    silent, node = new_origin(), start_proxy(*FRONTS, "read_timeout 1 second", "dead_peer_timeout 1 hour", workers=1)
    silent.handle("*", lambda request, wire: wire.read(1))
    with node.connect("127.0.0.9") as front:
        for path in "/a", "/b":
            fields = {"Rockpool-Old-Owner": silent.authority, "Connection": "Rockpool-Old-Owner"}
            assert front.request(origin.serve(path, b"tide"), fields).body == b"tide"
    assert len(silent.log) == 1


def test_what_the_old_owner_has_in_part_is_completed_from_the_origin(start_front, nodes, origin):
    url = origin.serve("/", noise(1_000_000), {**FRESH, "ETag": '"1"'})
    start_front("1").get(url, {"Range": "bytes=0-99"})
    front = start_front("1", "2")
    assert front.get(url, {"Range": "bytes=100-199"}).body == noise(1_000_000)[100:200]
    assert len(origin.log) == 1
    assert front.get(url).body == noise(1_000_000)
    assert all(f"proxy{nodes[0].port}." not in request["Via"] for request in origin.log[1:])


def test_tls_farm_caches_and_moves_https_objects(start_proxy, new_origin, folder):
    issuer = Issuer(folder / "issuer")
    origin, ports = new_origin(tls=issuer.server()), [free_port(), free_port()]
    for port in ports:
        start_proxy(f"https_port 127.0.0.1:{port} tls-cert={issuer.issue()}", *FRONTS,
                    f"tls_outgoing_options cafile={issuer.certificate}", workers=1)
    url = origin.serve("/", b"tide")
    for rings in ["1"], ["1", "2"]:
        front = start_proxy(*(parent_line(port, f"carp ring={ring} tls tls-cafile={issuer.certificate}")
                              for port, ring in zip(ports, rings)), "tcp_outgoing_address 127.0.0.9", ONLY_PARENTS)
        assert front.get(url).body == b"tide"
    assert len(origin.log) == 1


def test_old_owner_does_not_bring_back_what_was_changed(start_front, origin):
    url = origin.serve("/", b"old")
    start_front("1").get(url)
    front = start_front("1", "2")
    assert front.get(url).body == b"old"
    origin.serve("/", b"new")
    front.get(url, method="PUT", body=b"new")
    assert front.get(url).body == b"new"


def test_client_cannot_name_an_old_owner(start_front, nodes, origin, new_origin):
    planter = new_origin()
    planter.serve("*", b"planted")
    origin.serve("*", b"tide")
    field = {"Rockpool-Old-Owner": planter.authority}
    both = {**field, "Connection": "Rockpool-Old-Owner"}
    front = start_front("1")
    for number, (proxy, fields) in enumerate([(front, field), (front, both), (nodes[0], field), (nodes[0], both)]):
        assert proxy.get(origin.url(f"/{number}"), fields).body == b"tide"
    assert front.get(f"127.0.0.1:{nodes[0].port}", method="CONNECT").status == 403
    with nodes[0].connect("127.0.0.9") as other_front:
        assert other_front.request(origin.url("/passed-on"), field).body == b"tide"
        assert planter.log == [] and not any(request["Rockpool-Old-Owner"] for request in origin.log)
        assert other_front.request(origin.url("/allowed"), both).body == b"planted"


def test_forwarded_for_does_not_make_a_client_a_front(start_proxy, origin, new_origin):
    node, planter = start_proxy(*FRONTS, "follow_x_forwarded_for allow localhost"), new_origin()
    fields = {"Rockpool-Old-Owner": planter.authority, "Connection": "Rockpool-Old-Owner"}
    assert node.get(origin.serve("/", b"tide"), {**fields, "X-Forwarded-For": "127.0.0.9"}).body == b"tide"
    assert (node.access_log(1)[0].client, planter.connections) == ("127.0.0.9", 0)


def test_https_objects_are_not_taken_from_an_old_owner_without_tls(start_proxy, new_origin, folder):
    issuer, plain = Issuer(folder / "issuer"), new_origin()
    url = new_origin(tls=issuer.server()).serve("/", b"tide")
    with start_proxy(*FRONTS, f"tls_outgoing_options cafile={issuer.certificate}").connect("127.0.0.9") as front:
        response = front.request(url, {"Rockpool-Old-Owner": plain.authority, "Connection": "Rockpool-Old-Owner"})
    assert (response.body, plain.connections) == (b"tide", 0)


def check_that_a_death_costs_only_its_share(get, origin, victim, notice=lambda: None):
    origin.serve("*", b"tide")
    owners = {path: get(origin.url(path))["Via"] for path in (f"/{n}" for n in range(60))}
    assert len(set(owners.values())) == 3
    victim.kill()
    notice()
    origin.log.clear()
    assert all(get(origin.url(path)).body == b"tide" for path in owners)
    lost = [path for path, via in owners.items() if f"proxy{victim.port}." in via]
    assert [request.target for request in origin.log] == lost


def test_death_of_a_carp_parent(start_front, nodes, origin):
    check_that_a_death_costs_only_its_share(start_front("1", "1", "1").get, origin, nodes[1])


def test_haproxy_example(start_proxy, origin, folder):
    nodes = [start_proxy("proxy_protocol_access allow localhost", port_options="require-proxy-header", workers=1)
             for _ in range(3)]
    port, admin = free_port(), folder / "haproxy.socket"
    text = (ROOT / "etc/haproxy.cfg").read_text().replace("bind :3128", f"bind 127.0.0.1:{port}")
    text = text.replace("maxconn 9000", f"maxconn 100\n    stats socket {admin}")
    for number, node in enumerate(nodes):
        text = text.replace(f"192.0.2.1{number + 1}:3128", f"127.0.0.1:{node.port}")
    (folder / "haproxy.cfg").write_text(text)

    def get(url):
        with connect(port, "127.0.0.7") as client:
            return client.request(url)

    def count(state):
        with socket.socket(socket.AF_UNIX) as console:
            if console.connect_ex(str(admin)):  # it opens after the port
                return 0
            console.sendall(b"show stat\n")
            return console.makefile().read().count(state)
    with listening([installed("haproxy"), "-db", "-f", folder / "haproxy.cfg"], port):
        wait_until(lambda: count(",L7OK,") == 3, "health checks")
        with connect(port) as client:
            assert client.request(origin.authority, method="CONNECT").status == 200
            assert client.request("/").status == 404
        check_that_a_death_costs_only_its_share(get, origin, nodes[1], lambda: wait_until(lambda: count(",DOWN,")))
    assert origin.log[0]["X-Forwarded-For"] == "127.0.0.7"
