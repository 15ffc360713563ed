"""Requests and responses that bend the rules, and that work without a proxy."""
import pytest

from rig.bumping import PEEK
from rig.origin import FRESH
from rig.secure import connect_through, secure
from rig.waiting import wait_until

OK = b"HTTP/1.1 200 OK\r\nCache-Control: max-age=600\r\n"
CHUNKED = b"Transfer-Encoding: chunked\r\n"
CHUNKS = b"\r\n5\r\nhello\r\n0\r\n\r\n"
SIZED = b"Content-Length: 5\r\n\r\nhello"

DOUBTFUL = [
    OK + CHUNKED + b"Content-Length: 3\r\n" + CHUNKS,
    OK + CHUNKED + CHUNKED + CHUNKS,
    OK.replace(b"1.1", b"1.0") + b"Connection: keep-alive\r\n" + CHUNKED + CHUNKS,
    OK + b"Transfer-Encoding: binary\r\n" + SIZED,
    OK + b"Content-Length: +5\r\n\r\nhello",
    OK + b"Content-Length : 5\r\n\r\nhello",
    OK + b"Note: a\rb\r\n" + SIZED,
    OK + CHUNKED + b"\r\n5\nhello\n0\n\n",
    OK + CHUNKED + b"\r\n5\r\nhello\r\n0\r\n\n",
]


def echo_start_line(request, wire):
    wire.respond(200, FRESH, request.start_line.encode("latin-1") + wire.read_body(request).body)


def test_doubtful_framing_is_made_plain_is_not_stored_and_ends_the_connection(start_proxy, origin):
    proxy = start_proxy(workers=1)
    for number, sent in enumerate(DOUBTFUL):
        url = origin.handle(f"/{number}", lambda _, wire, sent=sent: wire.send(sent))
        response = proxy.get(url)
        assert response.body == b"hello", sent
        assert (response["Content-Length"], response["Transfer-Encoding"]) in [("5", None), (None, "chunked")], sent
        wait_until(lambda: not origin.open_wires)
        assert not proxy.get(url).hit, sent


def test_sloppy_responses_arrive_whole(proxy, origin):
    for number, sent in enumerate([
        b"HTTP/2 200\r\n" + SIZED,
        b"\xef\xbb\xbf" + OK + SIZED,
        b"HTTP/1.1 OK\r\n" + SIZED,
        OK + b"Content-Length: unknown\r\n\r\nhello",
        OK + SIZED + b" and more",
        OK + CHUNKED + b"\r\n5\nhello\n0\n\n",
        OK + CHUNKED + b"\r\n5\r\nhello\r\n0\r\n",
    ]):
        response = proxy.get(origin.serve_bytes(f"/{number}", sent))
        assert (response.status, response.body) == (200, b"hello"), sent


@pytest.mark.parametrize("sent, status", [
    (b"HTTP/1.0 301 Moved\r\nCache-Control: max-age=600\r\nLocation: /there\r\n", 301),
    (OK + b"Content-Length: 0\n", 200),
    (b"HTTP/1.0 301 Moved\r\nLocation: /th", 502),
    (b"HTTP/1.1 103 Early Hints\r\n", 502),
    (OK, 502),
    (b"\r\n", 502),
])
def test_head_may_end_with_the_connection_unless_something_seems_missing(proxy, origin, sent, status):
    url = origin.serve_bytes("/", sent)
    assert [proxy.get(url).status for _ in range(2)] == [status] * 2
    assert len(origin.log) == 2


def test_responses_whose_meaning_is_unknown_are_refused(proxy, origin):
    for number, sent in enumerate([
        b"hello\n\n",
        b"HTTP/1.1 1000 Big\r\n" + SIZED,
        OK + b"Content-Length: 3\r\n" + SIZED,
        OK + b"Transfer-Encoding: gzip, chunked\r\n" + CHUNKS,
        OK + CHUNKED + b"\r\nhello",
    ]):
        assert proxy.get(origin.serve_bytes(f"/{number}", sent)).status == 502, sent


def test_odd_requests_reach_the_origin(proxy, origin):
    origin.handle("*", echo_start_line)
    for number, (rest, seen) in enumerate([
        (" HTTP/1.1\r\n\r\n", " HTTP/1.1"),
        ("|{}[]^%zz%?\xe9#top HTTP/1.1\r\nHost:\r\n\r\n", "|{}[]^%zz%?\xe9 HTTP/1.1"),
        (" HTTP/1.1\r\nHost: x\r\nContent-Length: 4\r\n\r\nbody", " HTTP/1.1body"),
    ]):
        response = proxy.exchange(f"GET {origin.url(f'/{number}')}{rest}")
        assert response.body.decode("latin-1") == f"GET /{number}{seen}"
        assert origin.log[-1].all("Host") == [origin.authority]


@pytest.mark.parametrize("treatment, path", [
    (None, "/ab?cd"), ("encode", "/a%20b?c%09d"), ("chop", "/a"), ("allow", "/a b?c\td")])
def test_uri_whitespace_gives_everything_one_url(start_bumping, ours, origin, site, treatment, path):
    proxy = start_bumping(f"uri_whitespace {treatment}" if treatment else "", *PEEK, "ssl_bump bump all",
                          "acl secret urlpath_regex ^/secret.?(x|$)", "http_access deny secret",
                          "strip_query_terms off", 'logformat urls %ru "%>ru %rp"', "acl GET method GET",
                          "access_log stdio:{folder}/urls.log urls GET")
    origin.handle("*", echo_start_line)
    site.handle("*", echo_start_line)

    def get(target):
        return proxy.exchange(f"GET {origin.url(target)} HTTP/1.1\r\nHost: x\r\n\r\n")
    assert get("/a b?c\td").body.decode() == f"GET {path} HTTP/1.1"
    logged = path.replace(" ", "%20").replace("\t", "%09")
    assert proxy.access_log(1)[0].url == origin.url(logged)
    assert wait_until((proxy.folder / "urls.log").read_text) == \
        f'{origin.url(logged)} "{origin.url(logged)} {logged}"\n'
    assert [get(other).hit for other in (path, "/a%20b?c%09d")] == [True, treatment == "encode"]
    assert get("/secret x").status == 403
    with secure(connect_through(proxy, f"site.test:{site.port}"), ours.client(), "site.test") as client:
        client.send("GET /a b?c\td HTTP/1.1\r\nHost: site.test\r\n\r\n")
        assert client.read_message().body.decode() == f"GET {path} HTTP/1.1"


def test_uri_whitespace_deny_refuses(start_proxy, origin):
    proxy = start_proxy("uri_whitespace deny")
    assert [proxy.get(origin.url(path)).status for path in ("/a b", "/a?b\tc")] == [400, 400]
    assert origin.connections == 0


def test_spaces_never_choose_a_tunnel_or_hide_a_version(start_proxy, origin):
    proxy = start_proxy()
    assert proxy.exchange(f"CONNECT 127.0.0.1: {origin.port} HTTP/1.1\r\n\r\n").status == 400
    assert proxy.get(origin.url("/a HTTP/1.0")).status == 400
    assert origin.connections == 0
