"""External ACLs, and the programs that rewrite URLs and store ids."""
import concurrent.futures
import os
import re
import signal

import pytest

from rig.dns import NameServer
from rig.helpers import ScriptedHelper, basic, digest, md5
from rig.operating import reload
from rig.proxy import process_is_alive
from rig.waiting import wait_until

ASKED = "acl asked external judge\nhttp_access allow asked"


def test_external_answers_are_cached_within_their_limits(start_proxy, origin, folder):
    helper = ScriptedHelper(folder / "judge", {"^/yes": "OK user=ann"})
    proxy = start_proxy(f"external_acl_type judge negative_ttl=0 cache=2 %PATH {helper}", rules=ASKED, workers=1)
    origin.serve("*")
    paths = ["/yes1", "/yes2", "/yes1", "/no", "/no", "/yes3", "/yes1", "/yes2"]
    assert [proxy.get(origin.url(path)).status for path in paths] == [200, 200, 200, 403, 403, 200, 200, 200]
    assert [line.split()[0] for line in helper.lines()] == ["/yes1", "/yes2", "/no", "/no", "/yes3", "/yes2"]
    assert sorted(line.user for line in proxy.access_log(8)) == ["-"] * 2 + ["ann"] * 6


def test_concurrent_answers_reach_their_own_requests(start_proxy, origin, folder):
    helper = ScriptedHelper(folder / "judge", {"^/first": "HOLD ERR", "^/left": "HOLD OK", "": "OK"})
    proxy = start_proxy(f"external_acl_type judge concurrency=5 children-max=1 %PATH %>{{X-Note}} {helper} concurrent",
                        rules=ASKED, workers=1)
    origin.serve("*")
    with proxy.connect() as first, proxy.connect() as leaver:
        first.send_request(origin.url("/first"), {"X-Note": 'a "b"'})
        leaver.send_request(origin.url("/left"))
        wait_until(lambda: len(helper.lines()) == 2)
        leaver.reset()
        assert proxy.get(origin.url("/second")).status == 200 and first.read_message().status == 403
    assert "/first a%20%22b%22 -" in helper.lines()


@pytest.mark.parametrize("reply", ["BH", "DIE", "maybe"])
def test_failing_external_acl_denies_whichever_way_it_is_used(start_proxy, origin, folder, reply):
    helper = ScriptedHelper(folder / "judge", {"": reply})
    proxy = start_proxy(f"external_acl_type judge %PATH {helper}", "acl banned external judge",
                        "http_access deny banned")
    url = origin.serve("/")
    assert proxy.get(url).status == 403 and origin.connections == 0
    helper.reply({})
    wait_until(lambda: proxy.get(url).status == 200)


def test_slow_reply_rule_holds_for_misses_and_hits(start_proxy, origin, folder):
    helper = ScriptedHelper(folder / "judge", {"^127.0.0.1 text/plain": "OK"})
    proxy = start_proxy(f"external_acl_type judge cache=0 %SRC %<h{{Content-Type}} {helper}",
                        "acl asked external judge", "http_reply_access allow asked")
    body = bytes(range(256)) * 2000
    url = origin.serve("/", body, {"Cache-Control": "max-age=600", "Content-Type": "text/plain"})
    for hit in False, True:
        with proxy.connect("127.0.0.2") as other:
            assert other.request(url).status == 403
        response = proxy.get(url)
        assert response.body == body and (response.hit or not hit)


def test_reload_makes_a_helper_read_its_own_list_again(start_proxy, origin, folder):
    judge, verdict, url = folder / "judge", folder / "verdict", origin.serve("/")
    judge.write_text(f"#!/bin/sh\nread verdict <{verdict}\nwhile read line; do echo $verdict; done\n")
    judge.chmod(0o755)
    verdict.write_text("OK\n")
    proxy = start_proxy(f"external_acl_type judge %PATH {judge}", rules=ASKED, workers=1)
    assert proxy.get(url).status == 200
    [first] = proxy.children("judge")
    verdict.write_text("ERR\n")
    reload(proxy)
    assert proxy.get(url).status == 403
    wait_until(lambda: not process_is_alive(first))


def test_rewritten_url_goes_to_its_own_address(start_proxy, origin, new_origin, folder):
    other, dns = new_origin("127.0.0.9"), NameServer({"old.test": ["127.0.0.1"], "new.test": ["127.0.0.9"]})
    helper = ScriptedHelper(folder / "rewriter", {"^http:": f"OK rewrite-url=http://new.test:{other.port}/new",
                                                  "": f"OK rewrite-url=new.test:{other.port}"})
    proxy = start_proxy(dns.directive, f"url_rewrite_program {helper}", "acl near dst 127.0.0.1",
                        rules="http_access allow near")
    other.serve("/new", b"new")
    assert proxy.get(f"http://old.test:{origin.port}/old").body == b"new"
    with proxy.connect() as client:
        assert client.request(f"old.test:{origin.port}", method="CONNECT").status == 200
        assert client.request("/new").body == b"new"
    assert origin.connections == 0 and other.requests()[0]["Host"] == f"new.test:{other.port}"


def test_external_acl_is_asked_again_about_a_rewritten_url(start_proxy, origin, folder):
    judge = ScriptedHelper(folder / "judge", {"^/open": "OK"})
    rewriter = ScriptedHelper(folder / "rewriter", {"^(.*)/open/sneak ": r"OK rewrite-url=\1/closed"})
    proxy = start_proxy(f"external_acl_type judge %PATH {judge}", f"url_rewrite_program {rewriter}",
                        rules=f"{ASKED}\nadapted_http_access allow asked", workers=1)
    origin.serve("*")
    assert [proxy.get(origin.url(path)).status for path in ("/open", "/open/sneak")] == [200, 403]


def test_rewriter_is_asked_when_the_rule_that_would_spare_it_fails(start_proxy, origin, folder):
    judge = ScriptedHelper(folder / "judge", {"^/spared": "OK", "": "BH"})
    rewriter = ScriptedHelper(folder / "rewriter", {"": "OK url=http://blocked.test/"})
    proxy = start_proxy(f"external_acl_type judge %PATH {judge}", f"url_rewrite_program {rewriter}",
                        "acl spared external judge", "url_rewrite_access deny spared", workers=1)
    assert [proxy.get(origin.serve(path)).status for path in ("/spared", "/other")] == [200, 302]


def test_sites_rewritten_to_one_server_keep_their_own_pages(start_proxy, origin, folder):
    url = origin.handle("/", lambda request, wire: origin.answer(request, wire, request["Host"].encode()))
    helper = ScriptedHelper(folder / "rewriter", {"": f"OK rewrite-url={url}"})
    proxy = start_proxy(f"url_rewrite_program {helper}", "url_rewrite_host_header off")
    assert [proxy.get(f"http://{host}/").body.decode() for host in ["a.test", "b.test"] * 2] == ["a.test", "b.test"] * 2
    assert len(origin.requests()) == 2


def test_failing_rewriter_lets_nothing_through(start_proxy, origin, folder):
    replies = {"/0 ": "BH", "/1 ": "OK rewrite-url=nonsense", "/2 ": "OK status=200 url=http://a.test/", "/3 ": "DIE"}
    helper = ScriptedHelper(folder / "rewriter", {"/split ": "OK url=http://a.test/%0D%0AX-Added:%20yes", **replies})
    proxy = start_proxy(f"url_rewrite_program {helper}")
    redirect = proxy.get(origin.url("/split"))
    assert (redirect.status, redirect["X-Added"]) == (302, None)
    assert [proxy.get(origin.url(f"/{number}")).status for number in range(4)] == [500] * 4
    assert origin.connections == 0


@pytest.mark.parametrize("action, status, asked", [
    ("fail", 500, 1), ("bypass", 200, 1), ("retry", 500, 3),
    ('use_configured_response response="OK url=http://busy.test/"', 302, 1)])
def test_rewriter_timeout(start_proxy, origin, folder, action, status, asked):
    helper = ScriptedHelper(folder / "rewriter", {"": "HOLD OK"})
    proxy = start_proxy(f"url_rewrite_program {helper} concurrent", "url_rewrite_children 1 startup=1 concurrency=9",
                        f"url_rewrite_timeout 300 milliseconds on_timeout={action}", workers=1)
    assert proxy.get(origin.serve("/")).status == status
    wait_until(lambda: len(helper.lines()) == asked)


@pytest.mark.parametrize("bypass, status", [("on", 200), ("off", 500)])
def test_rewriter_with_a_full_queue(start_proxy, origin, folder, bypass, status):
    helper, url = ScriptedHelper(folder / "rewriter", {"": "HOLD OK"}), origin.serve("/")
    proxy = start_proxy(f"url_rewrite_program {helper}", "url_rewrite_children 1 queue-size=1",
                        f"url_rewrite_bypass {bypass}", workers=1)
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        requests = [pool.submit(proxy.get, url) for _ in range(3)]
        assert next(concurrent.futures.as_completed(requests)).result().status == status
        proxy.finish()


def test_store_id_names_the_entry_also_for_a_background_check(start_proxy, origin, folder):
    (folder / "ids").write_text("^http://[^/]*/mirror[0-9]/(.*)\thttp://mirrors.internal/$1\n")
    proxy = start_proxy(f"store_id_program /usr/lib/squid/storeid_file_rewrite {folder}/ids")
    stale = {"Cache-Control": "max-age=5, stale-while-revalidate=600", "Age": 10, "ETag": '"1"'}
    assert proxy.get(origin.serve("/mirror1/file", b"old", stale)).body == b"old"
    assert proxy.get(origin.serve("/mirror2/file", b"new")).body == b"old"
    wait_until(lambda: origin.requests("/mirror2/file"))
    wait_until(lambda: proxy.get(origin.url("/mirror2/file")).body == b"new")
    assert proxy.get(origin.url("/mirror3/file")).body == b"new" and len(origin.requests()) == 2


def test_reload_and_stop_while_helpers_are_being_asked(start_proxy, origin, folder):
    helper, url = ScriptedHelper(folder / "judge", {"^/held": "HOLD OK", "": "OK"}), origin.serve("/held")
    proxy = start_proxy(f"external_acl_type judge children-max=1 %PATH {helper}", rules=ASKED, workers=1)
    assert proxy.get(origin.serve("/first")).status == 200
    [old] = helper.processes()
    with proxy.connect() as waiting, proxy.connect() as last:
        os.kill(old, signal.SIGSTOP)
        assert waiting.request(origin.url("/first")).status == 200
        waiting.send_request(origin.serve("/slow"))
        assert last.request(origin.url("/first")).status == 200  # by now the worker has seen the other request
        reload(proxy)
        assert proxy.get(origin.serve("/next")).status == 200
        os.kill(old, signal.SIGCONT)
        assert waiting.read_message().status == 200 and helper.processes()[-1] == old
        last.send_request(url)
        wait_until(lambda: len(helper.lines()) == 4)
        reload(proxy.configure(workers=1))
        proxy.finish()
    wait_until(lambda: not any(map(process_is_alive, helper.processes())))


NONSENSE = ["ERR: no match", "ERROR", "Traceback (most recent call last):", "ok", "OK:", "302:", "store-id=shared",
            "message=oops", "/shared", "://shared"]


@pytest.mark.parametrize("reply", [*NONSENSE, "302:http://shared.test/", "shared.test:80", "ERR store-id=shared",
                                   "BH store-id=shared", "OK shared", "-", ""])
def test_only_ok_or_a_url_names_an_entry(start_proxy, origin, folder, reply):
    helper = ScriptedHelper(folder / "ids", {"/bare. ": "http://shared.test/bare more words",
                                             "/named. ": "OK store-id=named", "": reply})
    proxy = start_proxy(f"store_id_program {helper}", workers=1, disk=0)
    names = "one", "two", "bare1", "bare2", "named1", "named2", "one"
    assert [proxy.get(origin.serve(f"/{name}", name.encode())).body.decode() for name in names] == \
        ["one", "two", "bare1", "bare1", "named1", "named1", "one"]
    assert len(origin.requests()) == 4


def test_nonsense_from_a_rewriter_lets_nothing_through(start_proxy, origin, folder):
    helper = ScriptedHelper(folder / "rewriter", {})
    proxy, url = start_proxy(f"url_rewrite_program {helper}", workers=1, disk=0), origin.serve("/")
    for reply in NONSENSE:
        helper.reply({"": reply})
        assert (reply, proxy.get(url).status, proxy.get(origin.authority, method="CONNECT").status) == (reply, 500, 500)
    assert origin.connections == 0
    for reply, status in ("", 200), ("-", 200), (f"{url} 127.0.0.1/- - GET", 200), ("url=http://away.test/", 302):
        helper.reply({"": reply})
        assert proxy.get(url).status == status


@pytest.mark.parametrize("kind", ["store id", "external", "basic"])
def test_stray_line_does_not_shift_later_replies(start_proxy, origin, folder, kind):
    """The reply that follows the stray line is held back until the next request has been sent."""
    program = folder / "chatty"
    program.write_text("""#!/bin/sh
while read -r first rest; do
    [ -z "$late" ] || echo "$late"
    case $first in
    *noisy) echo "Warning: slow disk"; late="OK store-id=http://ids.test/shared" ;;
    *shared) echo "OK store-id=http://ids.test/shared" ;;
    *) echo ERR ;;
    esac
done
""")
    program.chmod(0o755)
    lines = {"store id": [f"store_id_program {program}", "store_id_children 1"],
             "external": [f"external_acl_type judge children-max=1 %PATH {program}", "acl asked external judge",
                          "http_access deny !asked"],
             "basic": [f"auth_param basic program {program}", "auth_param basic children 1",
                       "acl known proxy_auth REQUIRED", "http_access deny !known"]}[kind]
    proxy = start_proxy(*lines, workers=1, disk=0)
    *_, last = [proxy.get(origin.serve(f"/{name}", name.encode()), basic(name, "word"))
                for name in ("shared", "noisy", "other")]
    assert last.body == b"other" if kind == "store id" else last.status in (403, 407)
    wait_until(lambda: "'Warning: slow disk'" in proxy.cache_log(), "the warning")


@pytest.mark.parametrize("failures", [2, 3])
@pytest.mark.parametrize("kind", ["rewriter", "store id", "external", "basic", "digest"])
def test_bh_is_tried_three_times_in_all(start_proxy, origin, folder, kind, failures):
    known = "acl known proxy_auth REQUIRED\nhttp_access deny !known"
    lines, reply, when_answered, when_failed = {
        "rewriter": ("url_rewrite_program {}", "OK", 200, 500),
        "store id": ("store_id_program {}", "OK", 200, 200),
        "external": (f"external_acl_type judge %PATH {{}}\n{ASKED}", "OK", 200, 403),
        "basic": (f"auth_param basic program {{}}\n{known}", "OK", 200, 407),
        "digest": (f"auth_param digest program {{}}\nauth_param digest realm pool\n{known}",
                   md5("ann", "pool", "word"), 200, 407)}[kind]
    helper = ScriptedHelper(folder / "shaky", {"": "BH message=busy THEN " * failures + reply})
    proxy, url = start_proxy(lines.format(helper), workers=1, disk=0), origin.serve("/")
    fields = digest(proxy.get(url), "ann", "word", url) if kind == "digest" else basic("ann", "word")
    assert proxy.get(url, fields).status == (when_answered if failures < 3 else when_failed)
    assert len(helper.lines()) == 3 and len(set(helper.lines())) == 1


def test_helpers_get_the_name_that_reverse_dns_confirms(start_proxy, origin, folder):
    dns = NameServer({"2.0.0.127.in-addr.arpa": ["kiosk.lab.test"], "kiosk.lab.test": ["127.0.0.2"],
                      "3.0.0.127.in-addr.arpa": ["kiosk.lab.test"]})
    helper, url = ScriptedHelper(folder / "helper", {"": "OK"}), origin.serve("/")
    for lines in [f"url_rewrite_program {helper}"], [f"store_id_program {helper}"], \
            [f"external_acl_type judge %>a/%>A {helper}", ASKED], \
            [f"auth_param basic program {helper}", 'auth_param basic key_extras "%>a/%>A"',
             "acl known proxy_auth REQUIRED", "http_access deny !known"]:
        proxy, before = start_proxy(dns.directive, *lines, workers=1, disk=0), len(helper.lines())
        for source in "127.0.0.2", "127.0.0.3", "127.0.0.4":
            with proxy.connect(source) as client:
                assert client.request(url, basic("ann", "word")).status == 200
        assert [re.search(r"127\.0\.0\.[234]/(\S+)", line)[1] for line in helper.lines()[before:]] == \
            ["kiosk.lab.test", "127.0.0.3", "127.0.0.4"], lines


def test_silent_reverse_dns_holds_up_no_rewriter_for_long(start_proxy, origin, folder):
    dns, helper = NameServer({"1.0.0.127.in-addr.arpa": None}), ScriptedHelper(folder / "rewriter", {})
    proxy = start_proxy(dns.directive, "dns_timeout 1 hour", f"url_rewrite_program {helper}", workers=1, disk=0)
    with proxy.connect() as client:  # a wait for each would outlast the rig's patience
        for _ in range(30):
            client.send_request(origin.serve("/"))
        wait_until(lambda: len(helper.lines()) == 30)
    assert dns.asked and {line.split()[1] for line in helper.lines()} == {"127.0.0.1/127.0.0.1"}


def test_users_name_starts_no_field(start_proxy, origin, folder):
    logins, helper = ScriptedHelper(folder / "logins", {"": "OK"}), ScriptedHelper(folder / "helper", {"": "OK"})
    proxy = start_proxy(f"auth_param basic program {logins}", 'auth_param basic key_extras "%un"',
                        f"external_acl_type judge %LOGIN {helper}", f"url_rewrite_program {helper}",
                        f"store_id_program {helper}", rules=ASKED, workers=1, disk=0)
    assert proxy.get(origin.serve("/"), basic("a b\u00a0c\u2028d", "word")).status == 200
    fields = [line.split() for line in logins.lines() + helper.lines()]
    assert [len(words) for words in fields] == [3, 2, 6, 6]
    assert {fields[0][2], fields[1][0], fields[2][2], fields[3][2]} == {"a%20b%C2%A0c%E2%80%A8d"}


def test_external_acl_cannot_decode_a_name_into_anothers(start_proxy, origin, folder):
    logins, helper = ScriptedHelper(folder / "logins", {"": "OK"}), ScriptedHelper(folder / "judge", {"": "OK"})
    proxy = start_proxy(f"auth_param basic program {logins}", f"external_acl_type judge %LOGIN {helper}", rules=ASKED)
    assert proxy.get(origin.serve("/"), basic("%61nn", "word")).status == 200
    assert helper.lines() == ["%2561nn -"]
