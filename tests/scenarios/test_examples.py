"""The configurations that are shipped do what their comments say."""
import email.utils
import os
import struct
import subprocess
import time

import pytest

import rig.origin
from rig.crowd import Gate
from rig.namespaces import SERVERS, Network
from rig.programs import Apt, Npm
from rig.proxy import ROCKPOOL, ROOT
from rig.waiting import wait_until
from rig.wire import noise

USUAL, CONTAINER = "etc/rockpool.conf", "packaging/container.conf"
OFFICE, PACKAGES = "etc/examples/office.conf", "etc/examples/package-cache.conf"
SET_BY_THE_RIG = "http_port", "cache_dir", "cache_mem", "access_log", "cache_log", "pid_filename"
STAFF, PUPIL, STRANGER, LINK_LOCAL, SERVER = "10.0.1.5", "10.0.3.5", "203.0.113.5", "169.254.7.7", SERVERS[0]
DIGEST = "ab" * 32
DEB, LAYER = "/debian/pool/main/t/tide/tide_1_all.deb", f"/blobs/sha256/ab/{DIGEST}/data"
BY_HASH = f"/debian/dists/stable/main/by-hash/SHA256/{DIGEST}"
BY_VERSION = [DEB, "/os/Packages/t/tide-1.noarch.rpm", "/debian/pool/main/t/tide/tide_1.tar.xz", "/tide/-/tide-1.tgz",
              "/packages/ab/tide-1-py3-none-any.whl"]
INDEXES = ["/debian/dists/stable/InRelease", "/os/repodata/repomd.xml", "/simple/tide/", "/v2/tide/manifests/latest"]
OLD = {"Last-Modified": email.utils.formatdate(1e9, usegmt=True)}


def lines_of(example, *left_out):
    return [line for line in (ROOT / example).read_text().splitlines()
            if not line.startswith(SET_BY_THE_RIG + left_out)]


def test_every_example_is_tested_here_and_loads_without_a_notice():
    examples = [path for folder in ("etc", "packaging") for path in (ROOT / folder).rglob("*.conf")]
    assert {str(path.relative_to(ROOT)) for path in examples} == {USUAL, CONTAINER, OFFICE, PACKAGES}
    for path in examples:
        result = subprocess.run([ROCKPOOL, "-k", "parse", "-f", path], capture_output=True, text=True)
        assert result.returncode == 0 and "notice" not in result.stderr, result.stderr


@pytest.fixture
def site_network():
    """A network namespace of the test's own, in which every address below is local and nothing leads out."""
    try:
        network = Network()
    except PermissionError:
        pytest.skip("network namespaces are refused here, so the examples' access rules are not tested")
    try:
        network.wire_up()
        for address in STAFF, PUPIL, STRANGER, LINK_LOCAL:
            subprocess.run(["ip", "address", "add", address, "dev", "lo"], check=True,
                           env={"PATH": os.environ["PATH"] + ":/usr/sbin"})
        yield
    finally:
        network.close()


@pytest.fixture
def start_site(site_network, new_proxy, new_origin, monkeypatch, folder):
    """Starts an example whole, and returns a function that gives the response to a client's request."""
    for address, port in (SERVER, 80), (SERVER, 443), (SERVER, 25), ("127.0.0.1", 80), (LINK_LOCAL, 80):
        monkeypatch.setattr(rig.origin, "free_port", lambda: port)
        server = new_origin(address)
        server.serve("*", b"page", {})
        server.handle("/huge", lambda request, wire: wire.send_head(200, {"Content-Length": 3 * 10**9}, noise(200_000)))
    (folder / "hosts").write_text(f"{SERVER} site.test www.games.example www.malware.example\n127.0.0.1 inner.test\n")

    def start(example, *edit, **options):
        lines = [line.replace(*edit) if edit else line for line in lines_of(example)]
        proxy = new_proxy(f"hosts_file {folder}/hosts", *lines, rules="", workers=1, disk=0).start(**options)

        def ask(source, target):
            with proxy.connect(source) as client:
                if target.startswith("/"):
                    client.send(f"GET {target} HTTP/1.1\r\nHost: 127.0.0.1:{proxy.port}\r\n\r\n")
                else:
                    client.send_request(target, method="GET" if "/" in target else "CONNECT")
                return client.read_head()
        return ask
    return start


@pytest.mark.parametrize("example, edit, served", [
    (USUAL, (), ["127.0.0.1"]), (USUAL, ("# http_access", "http_access"), ["127.0.0.1", STAFF, PUPIL]),
    *((example, (), ["127.0.0.1", STAFF, PUPIL]) for example in (CONTAINER, OFFICE, PACKAGES))])
def test_who_reaches_what(start_site, example, edit, served):
    ask, clients = start_site(example, *edit), ["127.0.0.1", STAFF, PUPIL, STRANGER]

    def allowed(target):
        statuses = {client: ask(client, target).status for client in clients}
        assert set(statuses.values()) <= {200, 403}, (target, statuses)
        return [client for client in clients if statuses[client] == 200]
    assert allowed("http://site.test/") == allowed("site.test:443") == served
    assert allowed("http://site.test:25/") == allowed("site.test:25") == []
    assert allowed("site.test:80") == (served if example == PACKAGES else [])
    for inner in "127.0.0.1", "inner.test", "0x7f.1", LINK_LOCAL:
        assert allowed(f"http://{inner}/") == (["127.0.0.1"] if example == USUAL else [])
    assert allowed("/metrics") == ["127.0.0.1"] + [STAFF] * (example == OFFICE)


def zone_in_which_it_is(folder, weekday, hour):
    """An environment whose local time is that hour of that day, from Monday as 0."""
    offset = (weekday * 24 + hour) * 3600 - (int(time.time()) + 3 * 86400) % (7 * 86400)
    zone = folder / f"zone-{weekday}-{hour}"
    zone.write_bytes(b"TZif" + bytes(16) + struct.pack("!6Ii2B4s", 0, 0, 0, 0, 1, 4, offset, 0, 0, b"LMT"))
    return {**os.environ, "TZ": str(zone)}


@pytest.mark.parametrize("weekday, hour, has_lessons", [(2, 16, False), (5, 10, False), (2, 10, True)])
def test_office_rules(start_site, folder, weekday, hour, has_lessons):
    ask = start_site(OFFICE, env=zone_in_which_it_is(folder, weekday, hour))
    assert ask(STAFF, "http://www.games.example/").status == 200
    games = ask(PUPIL, "http://www.games.example/")
    assert (games.status, games["Location"]) == \
        ((302, "http://intranet.example.org/after-lessons?site=www.games.example") if has_lessons else (200, None))
    assert ask(STAFF, "http://www.malware.example/").status == ask(STAFF, "www.malware.example:443").status == 403
    assert [ask(client, "http://site.test/huge").status for client in (STAFF, PUPIL)] == [200, 403]


@pytest.fixture
def start_open(start_proxy):
    """Starts an example without its access rules, which keep clients from the origins on loopback."""
    return lambda example: start_proxy(*lines_of(example, "http_access"), workers=1)


@pytest.mark.parametrize("example", [USUAL, CONTAINER, OFFICE])
def test_old_files_are_kept_and_queries_are_checked(start_open, origin, example):
    proxy = start_open(example)
    origin.serve("*", b"page", OLD)
    paths = "/file", "/file?query", "/cgi-bin/file"
    assert [proxy.get(origin.url(path)).hit for path in paths * 2] == [False] * 3 + [True, False, False]
    assert origin.requests()[0]["X-Forwarded-For"] == (None if example == OFFICE else "127.0.0.1")
    update = origin.serve("/update.msi", b"update", {})
    assert [proxy.get(update).hit for _ in range(2)] == [False, example == OFFICE]


@pytest.fixture
def packages(start_open):
    return start_open(PACKAGES)


def test_package_is_downloaded_once_and_again_when_it_changes(packages, origin):
    for path in BY_VERSION + INDEXES:
        for body in b"first", b"second":
            url, sent = origin.serve(path, body, {**OLD, "ETag": f'"{len(body)}"'}), origin.body_bytes_sent
            assert [packages.get(url).body for _ in range(2)] == [body] * 2, path
            assert origin.body_bytes_sent - sent == len(body)


def test_file_named_by_its_hash_needs_no_origin(packages, origin):
    for path in BY_HASH, f"/os/repodata/{DIGEST}-primary.xml.gz":
        url = origin.serve(path, b"index", {"Cache-Control": "max-age=0"})
        assert [packages.get(url, {"Cache-Control": "max-age=0"}).hit for _ in range(2)] == [False, True]


@pytest.mark.parametrize("program", [Apt, Npm])
def test_real_clients_count_as_anonymous(packages, origin, folder, program):
    client = program(origin, folder, packages)
    client.fetch()
    client.fetch()
    assert [len(origin.requests(path)) for path in client.paths if path.endswith((".deb", ".tgz"))] == [1]


@pytest.mark.parametrize("status", [302, 303, 307])
def test_signed_redirect_is_never_kept(packages, origin, status):
    for path in DEB, BY_HASH, f"/v2/tide/blobs/sha256:{DIGEST}":
        for control in "max-age=0", "public", "max-age=600":
            url = origin.handle(path, lambda request, wire: wire.respond(
                status, {**OLD, "Cache-Control": control, "Location": f"/file?Signature={len(origin.log)}"}))
            assert packages.get(url)["Location"] != packages.get(url)["Location"], (path, control)


def guarded(origin, is_allowed, body, control):
    def handler(request, wire):
        if is_allowed(request):
            return origin.answer(request, wire, body, {"ETag": '"1"', "Cache-Control": control})
        return wire.respond(403)
    return handler


@pytest.mark.parametrize("control", [None, "max-age=0, must-revalidate", "public, max-age=600"])
@pytest.mark.parametrize("name", ["X-Api-Key", "Private-Token", "Cookie", "Authorization", "Never-Heard-Of"])
def test_what_a_key_fetched_goes_to_nobody_else(packages, origin, name, control):
    for path in *BY_VERSION, *INDEXES, BY_HASH, LAYER, f"/v2/tide/blobs/sha256%3A{DIGEST}":
        url = origin.handle(path, guarded(origin, lambda request: request[name] == "right", b"private", control))
        assert packages.get(url, {name: "right"}).body == b"private"
        assert [packages.get(url, {name: key}).status for key in (None, "wrong", "right")] == [403, 403, 200], path


@pytest.mark.parametrize("control", [None, "public, max-age=600, immutable, stale-while-revalidate=600"])
def test_layer_is_downloaded_once_but_needs_a_good_signature(packages, origin, control):
    layer = noise(1_000_000)
    url = origin.handle(LAYER, guarded(origin, lambda request: "Signature=good" in request.target, layer, control))
    assert all(packages.get(f"{url}?X-Amz-Signature=good{number}").body == layer for number in range(3))
    for fields in {}, {"Cache-Control": "max-stale"}, {"Range": "bytes=0-9"}, {"If-None-Match": '"1"'}:
        assert [packages.get(url + query, fields).status for query in ("", "?X-Amz-Signature=forged")] == [403] * 2
    assert packages.get(url, {"Cache-Control": "only-if-cached"}).status == 504
    assert packages.get(f"{url}?X-Amz-Signature=good").body == layer and origin.body_bytes_sent == len(layer)
    origin.close()
    assert packages.get(url, {"Cache-Control": "stale-if-error=600"}).status >= 500


def test_nobody_joins_the_download_of_a_private_layer(packages, origin):
    gate, layer = Gate(), noise(1_000_000)

    def slow(request, wire):
        if "good" not in request.target:
            return wire.respond(403)
        wire.send_head(200, {"ETag": '"1"', "Cache-Control": "max-age=600", "Content-Length": len(layer)}, layer[:-1])
        gate.wait()
        return wire.send(layer[-1:])
    url = origin.handle(LAYER, slow)
    with packages.connect() as owner:
        owner.send_request(f"{url}?Signature=good")
        head = owner.read_head()
        assert packages.get(url, method="HEAD").status == 403
        with packages.connect() as stranger:
            stranger.send_request(url)
            assert stranger.read_head().status == 403
        gate.open()
        assert owner.read_body(head).body == layer


def test_abandoned_download_is_finished_for_the_next_build(packages, origin):
    gate, body = Gate(), noise(1_000_000)

    def slow(request, wire):
        wire.send_head(200, {"Cache-Control": "max-age=600", "Content-Length": len(body)})
        gate.wait()
        wire.send(body)
    client = packages.connect()
    client.send_request(origin.handle(DEB, slow))
    client.read_head()
    client.reset()
    packages.access_log(1)
    gate.open()
    wait_until(lambda: packages.get(origin.url(DEB), {"Cache-Control": "only-if-cached"}).body == body)
