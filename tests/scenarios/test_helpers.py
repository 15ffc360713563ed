"""External ACLs, and the programs that rewrite URLs and store ids."""
import concurrent.futures
import os
import signal

import pytest

from rig.dns import NameServer
from rig.helpers import ScriptedHelper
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
