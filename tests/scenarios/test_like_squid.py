"""Squid and rockpool get the same configuration and requests, and must agree on the answers and the log."""
import collections
import email.utils

import pytest

from rig.helpers import ScriptedHelper, basic, basic_program, digest, digest_program
from rig.origin import FRESH
from rig.squid import Squid
from rig.waiting import wait_until

LOG = ["logformat compared %{X-Case}>h %>a %Ss/%03>Hs %rm %ru %[un %Sh/%<a %et %ea",
       "access_log stdio:{folder}/compared.log compared"]
HOSTS = """
127.0.0.1 site.test ads.test www.ads.test notads.test games.test
127.0.0.2 guest.test
127.0.0.3 kiosk.lab.test
127.0.0.4 front.test
127.0.0.5 behind.test
127.0.0.6 behind-guest.test
127.0.0.8 inner.test
127.0.0.9 inner2.test
"""
Case = collections.namedtuple("Case", "status url fields method source body", defaults=[{}, "GET", "127.0.0.1", None])


@pytest.fixture
def start_both(folder, start_proxy):
    (folder / "hosts").write_text(HOSTS)
    squid = Squid(folder / "squid")

    def start(*lines):
        lines = f"hosts_file {folder}/hosts", *lines
        return squid.configure(*LOG, *lines, rules="").start(), start_proxy(*LOG, *lines, rules="", workers=1, disk=0)
    yield start
    squid.finish()


def fresh():
    """Squid counts max-age only from a Date."""
    return {**FRESH, "Date": email.utils.formatdate(usegmt=True)}


def observe(proxy, origin, cases, shown):
    """For each case: the status, some fields, the body unless it is a built-in page, what the origin got, the log."""
    seen = []
    for number, case in enumerate(cases):
        before = len(origin.log)
        with proxy.connect(case.source) as client:
            response = client.request(case.url, {"X-Case": number, **case.fields}, case.method, case.body)
            if case.method == "CONNECT" and response.status >= 300:
                client.read_body(response)  # or Squid 6 may log the close as an abort
        error = (response["X-Squid-Error"] or "").rpartition(":")[2]
        asked = [(request.target, request["Host"], request["Proxy-Authorization"]) for request in origin.log[before:]]
        seen.append([case.url, response.status, error if response.status >= 400 else None,
                     [response[name] for name in shown], response.body if response.status == 200 else None, asked])

    def logged():
        lines = [line.split(" ", 1) for line in (proxy.folder / "compared.log").read_text().splitlines()]
        numbered = {int(number): rest for number, rest in lines if number != "-"}
        return len(numbered) == len(cases) and numbered
    lines = wait_until(logged, "the log")
    return [(*observed, lines[number]) for number, observed in enumerate(seen)]


def compare(proxies, origin, cases, shown=("Location",)):
    theirs, ours = (observe(proxy, origin, cases, shown) for proxy in proxies)
    differences = [f"Squid:    {squid}\nrockpool: {own}" for squid, own in zip(theirs, ours) if squid != own]
    assert not differences, "\n".join(differences)
    assert [observed[:2] for observed in ours] == [(case.url, case.status) for case in cases]


def test_access_rules(start_both, origin):
    proxies = start_both(
        "acl front src 127.0.0.4", "follow_x_forwarded_for allow front",
        "acl guests src 127.0.0.2 127.0.0.6/255.255.255.254", "acl kiosks srcdomain .lab.test",
        "acl inner dst 127.0.0.8/30",
        "acl ads dstdomain .ads.test", "acl games dstdom_regex ^games\\.", "acl low port 1-1023",
        "acl delete method DELETE", "acl tracker url_regex -i tracker", "acl programs urlpath_regex \\.exe$",
        "acl robot browser -i robot", "acl hotlink referer_regex thief", "acl marked req_header X-Mark ^bad$",
        "acl films req_mime_type ^video/", "acl always time SMTWHFA 00:00-24:00", "acl night urlpath_regex ^/night",
        "acl unwanted any-of robot hotlink marked films", "acl curfew all-of night always",
        "acl gone urlpath_regex ^/gone", "acl moved urlpath_regex ^/moved", "deny_info 410:ERR_ACCESS_DENIED gone",
        "deny_info http://help.test/?site=%H&method=%M games", "deny_info 301:http://new.test%R moved",
        *(f"http_access deny {acl}" for acl in
          "guests kiosks low ads games inner delete tracker programs unwanted curfew gone moved".split()),
        "acl music rep_mime_type ^audio/", "acl teapot http_status 418", "acl secret rep_header X-Secret .",
        "http_reply_access deny music !front", "http_reply_access deny teapot", "http_reply_access deny secret",
        "http_reply_access allow all", "reply_body_max_size 20 KB", "request_body_max_size 1 KB",
        "reply_header_access X-Tracking deny all", "reply_header_access Server deny all",
        "reply_header_replace Server hidden", 'reply_header_add X-For "%>a" front')
    origin.serve("*", b"page", {"Cache-Control": "no-store", "X-Tracking": "1", "Server": "real"})
    music = origin.serve("/music", b"tune", {**fresh(), "Content-Type": "audio/ogg"})
    site = f"http://site.test:{origin.port}"
    compare(proxies, origin, shown=["Location", "X-Tracking", "X-For"], cases=[
        Case(200, site + "/"), Case(200, site + "/?query=hidden"), Case(200, f"http://notads.test:{origin.port}/"),
        Case(403, site + "/", source="127.0.0.2"), Case(403, site + "/", source="127.0.0.3"),
        Case(403, site + "/", {"X-Forwarded-For": "127.0.0.6"}, source="127.0.0.4"),
        Case(200, site + "/", {"X-Forwarded-For": "127.0.0.6, 127.0.0.5"}, source="127.0.0.4"),
        Case(200, site + "/", {"X-Forwarded-For": "127.0.0.6"}),
        Case(403, "http://site.test:25/"), Case(403, "site.test:25", method="CONNECT"),
        Case(403, f"http://inner.test:{origin.port}/"), Case(403, f"http://127.0.0.9:{origin.port}/"),
        Case(403, f"http://www.ads.test:{origin.port}/"), Case(403, f"http://ads.test:{origin.port}/"),
        Case(403, f"www.ads.test:{origin.port}", method="CONNECT"),
        Case(302, f"http://games.test:{origin.port}/"),
        Case(307, f"http://games.test:{origin.port}/", method="POST", body=b""),
        Case(410, site + "/gone"), Case(301, site + "/moved/here?a=b"), Case(403, site + "/", method="DELETE"),
        Case(403, site + "/TRACKER"), Case(403, site + "/a.exe"), Case(403, site + "/a.ex%65"),
        Case(200, site + "/a.exe.txt"), Case(403, site + "/night"), Case(403, site + "/", {"User-Agent": "RoBot/1"}),
        Case(403, site + "/", {"Referer": "http://thief.test/"}), Case(403, site + "/", {"x-mark": "bad"}),
        Case(200, site + "/", {"X-Mark": "not bad"}),
        Case(403, site + "/", {"Content-Type": "video/mp4"}, "POST", body=b"film"),
        Case(200, site + "/", method="POST", body=bytes(1024)), Case(413, site + "/", method="POST", body=bytes(1025)),
        Case(200, music, source="127.0.0.4"), Case(403, music), Case(200, music, source="127.0.0.4"),
        Case(403, origin.serve("/teapot", status=418, fields={})),
        Case(403, origin.serve("/s", fields={"X-Secret": 1})),
        Case(200, origin.serve("/fits", bytes(20480))), Case(403, origin.serve("/large", bytes(20481)))])


def test_logins_and_helpers(start_both, origin, folder):
    groups = ScriptedHelper(folder / "groups", {"^ann .* staff$": "OK tag=staff log=checked"})
    rewriter = ScriptedHelper(folder / "rewriter", {
        "^(.*)/old ": r"OK rewrite-url=\1/new", "/away ": 'OK status=301 url="http://away.test/?a=b"',
        "/found ": "OK url=http://found.test/", "^(.*)/legacy ": r"\1/new", "/classic ": "302:http://classic.test/",
        "^(.*)/sneak ": r"OK rewrite-url=\1/closed", "/same ": "OK"})
    (folder / "ids").write_text("^http://[^/]*/mirror[0-9]/(.*)\thttp://mirrors.squid.internal/$1\n")
    proxies = start_both(
        basic_program(folder, {"ann": "low tide", "bob": "a:b%20c"}), "auth_param basic realm The pool",
        digest_program(folder, {"cat": "high tide"}), "auth_param digest realm The pool",
        f"external_acl_type group %LOGIN %URI %>{{X-Note}} {groups}", f"url_rewrite_program {rewriter}",
        'url_rewrite_extras "%>a %un %>rm"', f"store_id_program /usr/lib/squid/storeid_file_rewrite {folder}/ids",
        "acl known proxy_auth REQUIRED", "acl bob proxy_auth bob", "acl staff external group staff",
        *(f"acl {name} urlpath_regex ^/{name}" for name in ["open", "office", "notbob", "never", "closed"]),
        "url_rewrite_access deny open", "url_rewrite_access allow all", "adapted_http_access deny closed",
        "adapted_http_access allow all", "http_access allow open", "http_access deny office !staff all",
        "http_access deny notbob bob", "http_access deny bob never", "http_access allow known", "http_access deny all")
    origin.serve("*", b"page", {"Cache-Control": "no-store"})
    ann, bob, url = basic("ann", "low tide"), basic("bob", "a:b%20c"), origin.url
    compare(proxies, origin, [
        Case(200, url("/open")), Case(407, url("/")), Case(407, origin.authority, method="CONNECT"),
        Case(200, url("/"), ann), Case(200, url("/"), bob), Case(200, url("/"), basic("ANN", "low tide")),
        Case(407, url("/"), basic("ann", "wrong")), Case(407, url("/"), basic("nobody", "low tide")),
        Case(407, url("/"), {"Proxy-Authorization": "Bearer token"}),
        Case(200, url("/office"), ann), Case(403, url("/office"), bob), Case(407, url("/office")),
        Case(200, url("/office%20a?b=%25"), {**ann, "X-Note": 'a "b" 100% %41'}),
        Case(407, url("/notbob"), bob), Case(200, url("/notbob"), ann), Case(403, url("/never"), bob),
        Case(200, url("/old"), ann), Case(200, url("/legacy"), ann), Case(200, url("/same"), ann),
        Case(301, url("/away"), ann), Case(302, url("/found"), ann), Case(302, url("/classic"), ann),
        Case(403, url("/sneak"), ann), Case(200, origin.serve("/mirror1/file", b"file", fresh()), ann),
        Case(200, url("/mirror2/file"), ann), Case(200, url("/mirror2/other"), ann)])
    for lines in groups.lines(), rewriter.lines():
        assert lines[:len(lines) // 2] == lines[len(lines) // 2:] != []
    for proxy in proxies:
        challenge = proxy.get(url("/"))
        assert [offer.split(",")[0] for offer in challenge.all("Proxy-Authenticate")] == \
            ['Basic realm="The pool"', 'Digest realm="The pool"']
        assert proxy.get(url("/"), digest(challenge, "cat", "high tide", "/")).status == 200
        assert proxy.get(url("/"), digest(proxy.get(url("/")), "cat", "wrong", "/")).status == 407


def test_every_helper_gets_the_same_names(start_both, origin, folder):
    helpers = logins, groups, rewriter, ids = [ScriptedHelper(folder / name, {"": "OK"})
                                               for name in ("logins", "groups", "rewriter", "ids")]
    proxies = start_both(
        f"auth_param basic program {logins}", 'auth_param basic key_extras "%un %>A"',
        f"external_acl_type group %LOGIN %un %#un %>A {groups}", "acl staff external group",
        f"url_rewrite_program {rewriter}", 'url_rewrite_extras "%>a/%>A %un %ul %#un %>rm"',
        f"store_id_program {ids}", 'store_id_extras "%>a/%>A %un"', "http_access allow staff")
    url, names = origin.serve("/", fields={}), ["jürgen", "site\\carol", "o'neil", "a@b.test", '#<[{~^|`"}]>', "5%"]
    for proxy in proxies:
        for name in names:
            with proxy.connect("127.0.0.3") as client:
                assert client.request(url, basic(name, name)).status == 200
    assert [helper.lines()[len(names):] for helper in helpers] == [helper.lines()[:len(names)] for helper in helpers]
    assert " 127.0.0.3/kiosk.lab.test jürgen jürgen j%C3%BCrgen GET" in rewriter.lines()[-len(names)]


@pytest.fixture
def squidguard(folder):
    home = folder / "squidguard"
    home.mkdir()
    home.chmod(0o777)
    (home / "users").write_text("jürgen\nsite\\carol\nann%20lee\n")
    (home / "domains").write_text("ads.test\n")
    (home / "urls").write_text("site.test/secret\n")
    (home / "conf").write_text("\n".join([
        f"dbhome {home}", f"logdir {home}", "src listed {", "userlist users", "}", "src lab {", "domain lab.test", "}",
        "dest bad {", "domainlist domains", "urllist urls", "}", "acl {",
        "listed {", "pass none", "redirect 302:http://blocked.test/user", "}",
        "lab {", "pass none", "redirect 302:http://blocked.test/lab", "}",
        "default {", "pass !bad all", "redirect {blocked}", "}", "}", ""]))

    def lines(blocked):
        (home / "conf").write_text((home / "conf").read_text().replace("{blocked}", blocked))
        return (f"auth_param basic program {ScriptedHelper(folder / 'logins', {'': 'OK'})}",
                "acl known proxy_auth REQUIRED", "http_access allow known",
                f"url_rewrite_program /usr/bin/squidGuard -c {home}/conf")
    return lines


def test_squidguard_blocks_the_same(start_both, squidguard, origin):
    proxies = start_both(*squidguard(origin.serve("/blocked", b"blocked", {})))
    origin.serve("*", b"page", {})
    site, ads, bob = f"http://site.test:{origin.port}", f"ads.test:{origin.port}", basic("bob", "word")
    for proxy in proxies:
        def outcome(url, fields, source="127.0.0.1"):
            with proxy.connect(source) as client:
                response = client.request(url, fields)
            return response["Location"] or response.body.decode()
        assert [outcome(site + "/", basic(name, "word")) for name in ("bob", "jürgen", "site\\carol")] == \
            ["page", "http://blocked.test/user", "http://blocked.test/user"]
        assert [outcome(site + "/", bob, source) for source in ("127.0.0.2", "127.0.0.3")] == \
            ["page", "http://blocked.test/lab"]
        assert outcome(f"http://{ads}/", bob) == outcome(site + "/secret", bob) == "blocked"
        assert proxy.get(f"site.test:{origin.port}", bob, method="CONNECT").status == 200
    ours = proxies[1]
    assert ours.get(ads, bob, method="CONNECT").status == 403
    wait_until(lambda: "TCP_DENIED/403" in ours.results(1))
    assert ours.get(site + "/open/../secret", bob).body == b"blocked"
    assert ours.get(site + "/", basic("ann lee", "word"))["Location"] == "http://blocked.test/user"
