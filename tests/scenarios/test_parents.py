"""cache_peer: which parent is chosen, what it is told, and what happens when it fails."""
import base64
import collections
import threading

import pytest

from rig.farm import ONLY_PARENTS, parent_line
from rig.helpers import ScriptedHelper, basic
from rig.origin import CLOSE, FRESH
from rig.proxy import free_port
from rig.waiting import wait_until
from rig.wire import noise

URL = "http://site.test/tide?at=noon"


@pytest.fixture
def new_parent(new_origin):
    def create(body=b"", fields=(), status=200):
        parent = new_origin()
        parent.serve("*", body, fields, status)
        return parent
    return create


def codes(proxy, count):
    return [line.server.partition("/")[0] for line in proxy.access_log(count)]


def test_requests_and_tunnels_go_through_a_real_parent(start_proxy, origin):
    parent = start_proxy()
    proxy = start_proxy(parent_line(parent, "default"), ONLY_PARENTS, workers=1)
    url = origin.serve("/", noise(500_000))
    assert proxy.get(url).body == noise(500_000)
    assert proxy.get(url, method="POST", body=b"x").status == 200
    with proxy.connect() as client:
        assert client.request(origin.authority, method="CONNECT").status == 200
        assert client.request("/").body == noise(500_000)
    assert codes(proxy, 3) == ["FIRSTUP_PARENT"] * 3
    assert sorted(line.method for line in parent.access_log(3)) == ["CONNECT", "GET", "POST"]


def test_rules_choose_between_parents_and_the_origin(start_proxy, new_parent, origin):
    origin.serve("*", b"origin", {})
    first, second = new_parent(b"first"), new_parent(b"second")
    proxy = start_proxy(parent_line(first, "name=first"), parent_line(second, "name=second"),
                        *(f"acl {word} urlpath_regex {word}" for word in ["near", "far", "two", "none"]),
                        "cache_peer_access first deny two", "cache_peer_access first deny none",
                        "cache_peer_access second deny none", "always_direct allow near", "never_direct allow far")
    for path, method, body in [("/", "GET", b"first"), ("/two", "GET", b"second"), ("/none", "GET", b"origin"),
                               ("/", "POST", b"origin"), ("/far", "POST", b"first"), ("/near-far", "GET", b"origin")]:
        assert proxy.get(origin.url(path), method=method).body == body
    refusal = proxy.get(origin.url("/far-none"))
    assert (refusal.status, refusal["X-Squid-Error"]) == (503, "ERR_CANNOT_FORWARD 0")


def test_prefer_direct_keeps_the_parent_in_reserve(start_proxy, new_parent, origin):
    proxy = start_proxy(parent_line(new_parent(b"parent")), "prefer_direct on", "nonhierarchical_direct off")
    assert proxy.get(origin.serve("/", b"origin")).body == b"origin"
    assert proxy.get(f"http://127.0.0.1:{free_port()}/", method="POST", body=b"x").body == b"parent"


def test_round_robin_follows_the_weights(start_proxy, new_parent):
    proxy = start_proxy(parent_line(new_parent(b"light"), "round-robin"),
                        parent_line(new_parent(b"heavy"), "round-robin weight=3"), workers=1)
    assert collections.Counter(proxy.get(URL).body for _ in range(20)) == {b"light": 5, b"heavy": 15}
    assert set(codes(proxy, 20)) == {"ROUNDROBIN_PARENT"}


def test_proxy_only_is_not_stored(start_proxy, new_parent):
    parent = new_parent(b"tide", FRESH)
    proxy = start_proxy(parent_line(parent, "proxy-only"))
    assert [proxy.get(URL).body for _ in range(2)] == [b"tide"] * 2
    assert [request.target for request in parent.log] == [URL] * 2


@pytest.mark.parametrize("option, sent, status", [
    ("", None, 502), ("login=me:50%%", b"me:50%", 502), ("login=*:pw", b"-:pw", 502),
    ("login=PASS", b"client:own", 407), ("login=PASSTHRU", b"client:own", 407)])
def test_logins(start_proxy, new_parent, option, sent, status):
    def encoded(plain):
        return plain and f"Basic {base64.b64encode(plain).decode()}"
    parent = new_parent(b"", {"Proxy-Authenticate": "Basic realm=parent"}, 407)
    proxy = start_proxy(parent_line(parent, option), ONLY_PARENTS, disk=0)
    for target, method in (URL, "GET"), ("site.test:443", "CONNECT"):
        response = proxy.get(target, {"Proxy-Authorization": encoded(b"client:own")}, method=method)
        assert parent.log[-1]["Proxy-Authorization"] == encoded(sent)
        assert response.status == status
        assert response["Proxy-Authenticate"] == ("Basic realm=parent" if status == 407 else None)


@pytest.mark.parametrize("fault", [502, 503, 504, "close"])
def test_only_harmless_requests_are_sent_again(start_proxy, new_parent, fault):
    broken, spare = new_parent(b"", {}, fault), new_parent(b"spare")
    if fault == "close":
        broken.handle("*", lambda *_: CLOSE)
    proxy = start_proxy(parent_line(broken), parent_line(spare), ONLY_PARENTS, disk=0)
    assert proxy.get(URL).body == b"spare"
    for method in "POST", "DELETE":
        assert proxy.get(URL, method=method).status == (502 if fault == "close" else fault)
    assert proxy.get("site.test:443", method="CONNECT").status == 200
    assert [request.method for request in spare.log] == ["GET", "CONNECT"]


def test_parent_that_is_down_is_passed_over_until_it_is_back(new_proxy, start_proxy, new_parent, origin):
    first = new_proxy()
    proxy = start_proxy(parent_line(first, "name=first connect-fail-limit=1"), parent_line(new_parent(b"spare")),
                        ONLY_PARENTS, "dead_peer_timeout 1 second", workers=1)
    url = origin.serve("/", b"origin", {})
    assert proxy.get(url, method="POST", body=b"x").body == b"spare"
    assert codes(proxy, 1) == ["ANY_OLD_PARENT"]
    wait_until(lambda: "parent first is down" in proxy.cache_log())
    first.start()
    wait_until(lambda: proxy.get(url).body == b"origin")
    wait_until(lambda: "parent first is up again" in proxy.cache_log())


def test_default_parent_is_tried_though_it_was_down(new_proxy, start_proxy, origin):
    parent = new_proxy()
    proxy = start_proxy(parent_line(parent, "default connect-fail-limit=1"), ONLY_PARENTS, "dead_peer_timeout 1 hour",
                        workers=1)
    url = origin.serve("/", b"tide")
    assert b"parent proxy cannot be reached" in proxy.get(url).body
    parent.start()
    assert proxy.get(url).body == b"tide"
    assert codes(proxy, 2) == ["HIER_NONE", "DEFAULT_PARENT"]


def test_silent_parent_is_given_up(start_proxy, new_parent):
    silent = new_parent()
    silent.handle("*", lambda request, wire: wire.read(1))
    proxy = start_proxy(parent_line(silent), parent_line(new_parent()), ONLY_PARENTS, "connect_timeout 1 second")
    assert proxy.get("site.test:443", method="CONNECT").status == 200


def test_login_picks_the_parent_and_is_named_to_it(start_proxy, new_parent, folder):
    helper = folder / "admit-all"
    helper.write_text("#!/bin/sh\nwhile read -r line; do echo OK; done\n")
    helper.chmod(0o755)
    parents = [new_parent() for _ in range(3)]
    proxy = start_proxy(*(parent_line(parent, f"userhash name=p{n} login=*:pw") for n, parent in enumerate(parents)),
                        f"auth_param basic program {helper}", "acl known proxy_auth REQUIRED",
                        rules="http_access allow known")
    for n in range(40):
        proxy.get(f"{URL}{n}", {"Proxy-Authorization": f"Basic {base64.b64encode(b'user%d:own' % (n % 20)).decode()}"})
    seen = [{base64.b64decode(request["Proxy-Authorization"][6:]) for request in parent.log} for parent in parents]
    assert all(seen) and sorted(login for logins in seen for login in logins) == sorted(
        b"user%d:pw" % n for n in range(20))


def test_unproven_name_is_not_vouched_for_to_a_parent(start_proxy, new_parent, folder):
    parent, helper = new_parent(), ScriptedHelper(folder / "auth", {"^ann right$": "OK"})
    proxy = start_proxy(parent_line(parent, "login=*:pw"), f"auth_param basic program {helper}",
                        "acl known proxy_auth REQUIRED", "always_direct deny known", ONLY_PARENTS)
    assert [proxy.get(URL, basic("ann", password)).status for password in ("right", "wrong")] == [200, 200]
    assert [request["Proxy-Authorization"] for request in parent.log] == [
        basic(name, "pw")["Proxy-Authorization"] for name in ("ann", "-")]


def test_reload_changes_the_parent_under_a_waiting_request(start_proxy, new_parent):
    old, new, released = new_parent(), new_parent(b"new"), threading.Event()
    old.handle(URL + "slow", lambda request, wire: released.wait(30) and wire.respond(200, {}, b"old"))
    proxy = start_proxy(parent_line(old), workers=1)
    with proxy.connect() as client:
        client.send_request(URL + "slow")
        wait_until(lambda: old.log)
        assert proxy.configure(parent_line(new), workers=1).command("-k", "reconfigure").returncode == 0
        wait_until(lambda: proxy.get(URL).body == b"new")
        released.set()
        assert client.read_message().body == b"old"
