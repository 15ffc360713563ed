"""What a request says on its way out, and which connection it takes."""
import pytest

from rig.wire import chunk


@pytest.mark.parametrize("mode, expected", [
    ("on", "192.0.2.1, 192.0.2.2, 127.0.0.1"), ("off", "192.0.2.1, 192.0.2.2, unknown"),
    ("transparent", "192.0.2.1, 192.0.2.2"), ("delete", None), ("truncate", "127.0.0.1")])
def test_forwarded_for(start_proxy, origin, mode, expected):
    start_proxy(f"forwarded_for {mode}", disk=0).get(
        origin.serve("/"), [("X-Forwarded-For", "192.0.2.1"), ("X-Forwarded-For", "192.0.2.2")])
    assert origin.log[0]["X-Forwarded-For"] == expected


def test_header_rules_and_via_off(start_proxy, origin):
    proxy = start_proxy("via off", "request_header_access X-Forwarded-For deny all", "request_header_add X-Site shore",
                        "request_header_access User-Agent deny all", "request_header_replace User-Agent anyone")
    proxy.get(origin.serve("/"), {"User-Agent": "me", "Accept": "*/*"})
    assert dict(origin.log[0].fields) == {"Host": origin.authority, "User-Agent": "anyone", "Accept": "*/*",
                                          "X-Site": "shore"}


def test_connections_are_kept_apart_by_source_address(start_proxy, origin):
    origin.handle("*", lambda request, wire: wire.respond(200, {}, wire.socket.getpeername()[0].encode()))
    proxy = start_proxy("acl left urlpath_regex left", "tcp_outgoing_address 127.0.0.5 left",
                        "tcp_outgoing_address 127.0.0.6", workers=1)
    assert [proxy.get(origin.url(path)).body for path in ["/left", "/right"] * 2] == [b"127.0.0.5", b"127.0.0.6"] * 2
    assert origin.connections == 2


def test_persistent_connections_off(start_proxy, origin):
    proxy = start_proxy("server_persistent_connections off", workers=1)
    for path in "/a", "/b":
        proxy.get(origin.serve(path))
    assert (origin.connections, origin.log[0]["Connection"]) == (2, "close")


def test_size_limits(start_proxy, origin):
    proxy = start_proxy("reply_header_max_size 2 KB", "request_body_max_size 1 KB")
    assert proxy.get(origin.serve("/short", b"", {"Filler": "x" * 1500})).status == 200
    assert proxy.get(origin.serve("/long", b"", {"Filler": "x" * 2500})).status == 502
    head = f"POST {origin.url('/short')} HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n".encode()
    assert proxy.exchange(head + chunk(b"x" * 1024) + chunk(b"")).status == 200
    assert proxy.exchange(head + chunk(b"x" * 1024) + chunk(b"x") + chunk(b"")).status == 413


def test_origin_cannot_ask_for_the_proxys_password(proxy, origin):
    response = proxy.get(origin.serve("/", b"", {"Proxy-Authenticate": "Basic realm=proxy"}, 407))
    assert (response.status, response["Proxy-Authenticate"]) == (502, None)


def test_miss_access_leaves_only_hits(start_proxy, origin):
    proxy = start_proxy("acl guest src 127.0.0.2", "miss_access deny guest")
    proxy.get(origin.serve("/stored", b"tide"))
    for target, method, status in [(origin.url("/stored"), "GET", 200), (origin.serve("/new"), "GET", 403),
                                   (origin.authority, "CONNECT", 403)]:
        with proxy.connect("127.0.0.2") as guest:
            assert guest.request(target, method=method).status == status


@pytest.mark.parametrize("scheme", ["NTLM", "Negotiate"])
def test_connection_that_was_logged_in_stays_with_its_client(start_proxy, origin, scheme):
    logged_in = set()

    def answer(request, wire):
        wire.read_body(request)
        if request["Authorization"]:
            logged_in.add(wire)
        wire.respond(200 if wire in logged_in else 401, {"Cache-Control": "max-age=600"})
    origin.handle("*", answer)
    proxy = start_proxy(workers=1)
    with proxy.connect() as client:
        assert client.request(origin.url("/login"), {"Authorization": f"{scheme} abcd"}).status == 200
        assert proxy.get(origin.url("/other")).status == 401
        assert client.request(origin.url("/form"), method="POST", body=b"x").status == 200
        assert client.request(origin.url("/private")).status == 200
    assert proxy.get(origin.url("/private")).status == 401
