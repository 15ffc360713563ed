"""No spelling of a path gets round a rule about it, and the origin is asked for what the client sent."""
import pytest

from rig.frames import Frames
from rig.helpers import ScriptedHelper
from rig.objects import make_certificate
from rig.proxy import free_port
from rig.secure import ask, connect_through, secure
from rig.waiting import wait_until

# Some server takes each of these for /other.
ESCAPES = ["/allowed/../other", "/allowed/%2e%2e/other", "/allowed/.%2E/other", "/allowed/a/./../../other",
           "/allowed/..%2fother", "/allowed/..\\other", "/allowed/%2e%2e%5Cother", "/allowed/..;a=b/other",
           "/allowed//../other", "/allowed/a\\b/..%2f..%2fother", "/allowed/a%2fb/../..%2fother",
           "/allowed/;a=b/../other"]
HARMLESS = ["/allowed/", "/allowed/./file", "/allowed/a/../file", "/%61llowed/%7Efile", "/allowed/a%2Fb//c;d\\e",
            "/allowed/..file/...", "/allowed/file?back=/../../other", "/allowed/a/..%2Ffile", "/allowed//./file",
            "/allowed/;a=b/./file", "/allowed/a/../;b=c"]
ALLOWED = "acl allowed urlpath_regex ^/allowed/"
UNSTORED = {"Cache-Control": "no-store"}


def refused(get, paths):
    return [path for path in paths if get(path).status == 403]


@pytest.mark.parametrize("lines", [
    [ALLOWED, "http_access deny !allowed"],
    ["acl allowed url_regex ^http://[^/]+/allowed/", "acl group any-of allowed", "http_access deny !group"],
    [ALLOWED, "adapted_http_access allow allowed"],
    [ALLOWED, "http_reply_access allow allowed"],
    [ALLOWED, "miss_access allow allowed"],
    [ALLOWED, "reply_body_max_size 1 MB allowed", "reply_body_max_size 1 bytes"],
    ["external_acl_type judge %PATH {judge}", "acl allowed external judge", "http_access deny !allowed"],
    ["external_acl_type judge cache=0 %URI {judge}", "acl allowed external judge", "http_access deny !allowed"],
    ["external_acl_type judge %PATH {tagger}", "acl asked external judge", "http_access deny !asked",
     "acl allowed tag allowed", "http_reply_access allow allowed"],
], ids=lambda lines: lines[-1])
def test_allow_list(start_proxy, origin, folder, lines):
    judge = ScriptedHelper(folder / "judge", {"^(http://[^/]+)?/(a|%61)llowed/": "OK"})
    tagger = ScriptedHelper(folder / "tagger", {"^/(a|%61)llowed/": "OK tag=allowed", "": "OK tag=other"})
    proxy = start_proxy(*(line.format(judge=judge, tagger=tagger) for line in lines), workers=1, disk=0)
    origin.serve("*", b"page", UNSTORED)
    assert refused(lambda path: proxy.get(origin.url(path)), HARMLESS) == []
    assert [request.target for request in origin.requests()] == HARMLESS
    closed = [*ESCAPES, "/other", "/allowed/..", "/other/../allowed/"]
    assert refused(lambda path: proxy.get(origin.url(path)), closed) == closed


@pytest.mark.parametrize("lines", [
    ["acl other urlpath_regex ^/other", "http_access deny other"],
    ["external_acl_type judge %URI {judge}", "acl other external judge", "http_access deny other"],
    ["url_rewrite_program {filter}"],
    ["url_rewrite_program {filter}", ALLOWED, "url_rewrite_access deny allowed"],
], ids=lambda lines: lines[-1])
def test_deny_list(start_proxy, origin, folder, lines):
    judge = ScriptedHelper(folder / "judge", {"^http://[^/]+/other": "OK"})
    sieve = ScriptedHelper(folder / "filter", {"^http://[^/]+/other": f"OK rewrite-url={origin.url('/blocked')}",
                                               r"^(\S+)": r"\1"})
    proxy = start_proxy(*(line.format(judge=judge, filter=sieve) for line in lines), workers=1, disk=0)
    origin.serve("*", b"page", UNSTORED)
    origin.serve("/blocked", b"", UNSTORED, status=403)
    assert refused(lambda path: proxy.get(origin.url(path)), HARMLESS) == []
    assert [request.target for request in origin.requests()] == HARMLESS
    closed = [*ESCAPES, "/./other", "/.%2fother", "/%6Fther", "/other/../allowed/", "/\xe9/../other"]
    assert refused(lambda path: proxy.get(origin.url(path)), closed) == closed


def test_filter_that_also_rewrites_is_asked_about_every_spelling(start_proxy, origin, folder):
    sieve = ScriptedHelper(folder / "filter", {r"^(http://[^/]+)/other": r"OK rewrite-url=\1/blocked",
                                               r"^(\S+\?q=\S+)": r"\1&safe=on"})
    proxy = start_proxy(f"url_rewrite_program {sieve}", workers=1, disk=0)
    origin.serve("*", b"page", UNSTORED)
    origin.serve("/blocked", b"", UNSTORED, status=403)
    searches = [f"{path}?q=%7E" for path in HARMLESS if "?" not in path]
    assert refused(lambda path: proxy.get(origin.url(path)), searches) == []
    assert [request.target for request in origin.requests()] == [f"{path}&safe=on" for path in searches]
    closed = [*ESCAPES, "/%6Fther", "/other/../allowed/"]
    assert refused(lambda path: proxy.get(origin.url(f"{path}?q=a")), closed) == closed


def test_rules_that_are_not_about_the_path_take_any(start_proxy, origin, folder):
    judge = ScriptedHelper(folder / "judge", {"": "OK"})
    proxy = start_proxy(f"external_acl_type judge cache=0 %DST {judge}", "acl asked external judge",
                        "http_access deny manager", "http_access deny !asked", workers=1, disk=0)
    origin.serve("*", b"page", UNSTORED)
    assert refused(lambda path: proxy.get(origin.url(path)), ESCAPES) == []
    assert len(judge.lines()) == len(ESCAPES)


def test_decrypted_and_http2_requests(start_bumping, site, origin, ours, folder):
    certificate, options = make_certificate(folder)
    port, tls = free_port(), ours.client("h2")
    tls.load_verify_locations(certificate)
    proxy = start_bumping(f"https_port 127.0.0.1:{port} {options}", "ssl_bump bump all", ALLOWED,
                          "http_access deny !CONNECT !allowed")
    for server in site, origin:
        server.serve("*", b"page", UNSTORED)
    host = f"site.test:{site.port}"
    with secure(connect_through(proxy, host), ours.client(), "site.test") as wire:
        assert refused(lambda path: ask(wire, host, path), HARMLESS + ESCAPES) == ESCAPES
    with Frames(port, tls) as client:
        assert refused(lambda path: client.get(origin.url(path)), HARMLESS + ESCAPES) == ESCAPES
    assert [request.target for request in site.requests() + origin.requests()] == HARMLESS * 2


def test_route_added_fields_and_logs(start_proxy, origin):
    proxy = start_proxy(ALLOWED, "request_header_add X-Key secret allowed",
                        "request_header_access Cookie allow allowed",
                        "acl other urlpath_regex ^/other$", "acl direct req_header X-Direct .",
                        "never_direct allow other !direct", "access_log {folder}/other.log squid other",
                        "access_log none allowed", "access_log {folder}/rest.log squid", workers=1, disk=0)
    origin.serve("*", b"page", UNSTORED)
    for path in "/allowed/./file", "/allowed/../other":
        assert proxy.get(origin.url(path), {"Cookie": "a=b", "X-Direct": 1}).status == 200
    assert [(request["X-Key"], request["Cookie"]) for request in origin.requests()] == [("secret", "a=b"), (None, None)]
    assert proxy.get(origin.url("/allowed/../other")).status >= 500 and len(origin.requests()) == 2
    for name in "other.log", "rest.log":
        wait_until(lambda: (proxy.folder / name).read_text().count("/allowed/../other") == 2, name)
        assert "file" not in (proxy.folder / name).read_text()


@pytest.mark.parametrize("line", ["cache_key_rewrite ^http://[^/]+/trusted/.*/([a-z]+)$ http://files.internal/$1",
                                  "store_id_program {helper}"])
def test_path_that_climbs_fills_no_shared_entry(start_proxy, origin, folder, line):
    helper = ScriptedHelper(folder / "ids", {r"/trusted/\S*/([a-z]+) ": r"OK store-id=http://files.internal/\1"})
    proxy = start_proxy(line.format(helper=helper), workers=1, disk=0)
    assert proxy.get(origin.serve("/trusted/../uploads/tool", b"planted")).body == b"planted"
    assert proxy.get(origin.serve("/trusted/one/tool", b"real")).body == b"real"
    assert proxy.get(origin.url("/trusted/./two/tool")).body == b"real"
