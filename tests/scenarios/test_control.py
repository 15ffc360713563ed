"""rockpoolctl status, purge and explain, against a running proxy."""
import os
import signal
import socket

import pytest

from rig.helpers import ScriptedHelper
from rig.monitoring import control, control_json, status
from rig.origin import FRESH
from rig.proxy import free_port
from rig.waiting import wait_until
from rig.wire import noise

VARIES = {**FRESH, "Vary": "Accept-Language"}


def is_stored(proxy, url, fields=None):
    return proxy.get(url, {"Cache-Control": "only-if-cached", **(fields or {})}).status == 200


def test_status_answers_whatever_http_access_says(new_proxy):
    proxy = new_proxy(rules="http_access deny all")
    down = control(proxy, "status")
    assert down.returncode == 1 and down.stderr.startswith("rockpoolctl: ERROR: rockpool is not running")
    proxy.start().get("http://tides.test/")
    wait_until(lambda: control_json(proxy, "status")["results"]["denied"]["requests"] == 1)
    assert f"{proxy.folder}/store: healthy" in control(proxy, "status").stdout


def test_a_reload_changes_the_explanation_and_keeps_the_counts(proxy, origin):
    url = origin.serve("/tides", b"low")
    proxy.get(url)
    proxy.configure(rules="http_access deny all")
    proxy.process.send_signal(signal.SIGHUP)
    wait_until(lambda: control_json(proxy, "explain", url)["access"].startswith("denied"), "the new rules")
    wait_until(lambda: [control_json(proxy, "status")[name] for name in ("reloads", "requests")] == [1, 1])
    assert control_json(proxy, "purge", url) == {"purged": 1}


def test_the_service_is_found_after_a_reload_has_put_another_port_first(proxy):
    proxy.config.write_text(f"http_port 127.0.0.1:{free_port()}\n{proxy.config.read_text()}")
    proxy.process.send_signal(signal.SIGHUP)
    wait_until(lambda: control_json(proxy, "status")["reloads"] == 1)


@pytest.mark.skipif(os.geteuid() != 0, reason="needs to be another user")
def test_another_local_user_is_refused(proxy):
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as link:
        os.seteuid(54321)
        try:
            link.connect(f"\0rockpool/127.0.0.1:{proxy.port}")
        finally:
            os.seteuid(0)
        assert b"only root" in link.recv(1000)


@pytest.mark.skipif(os.geteuid() != 0, reason="needs to be another user")
def test_a_service_of_another_local_user_is_not_believed(new_proxy):
    proxy = new_proxy()
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as other:
        other.bind(f"\0rockpool/127.0.0.1:{proxy.port}")
        os.seteuid(54321)
        try:
            other.listen()
        finally:
            os.seteuid(0)
        result = control(proxy, "purge", "http://tides.test/")
    assert result.returncode == 1 and "belongs to user 54321" in result.stderr


def test_purging_a_url_takes_its_variants(start_proxy, origin):
    proxy = start_proxy(rules="acl purge method PURGE\nhttp_access deny purge\nhttp_access allow all")
    url, other = origin.serve("/tides", b"low", VARIES), origin.serve("/tides2", b"high")
    languages = [{"Accept-Language": name} for name in ("en", "cy")]
    for fields in languages:
        proxy.get(url, fields)
    proxy.get(other)
    assert control(proxy, "purge", url.replace("http", "HTTP")).stdout == "purged 2 responses\n"
    assert [is_stored(proxy, url, fields) for fields in languages] == [False, False] and is_stored(proxy, other)
    assert control_json(proxy, "purge", url) == {"purged": 0}


def test_a_url_is_purged_under_the_key_that_it_was_stored_by(start_proxy, origin):
    proxy = start_proxy("cache_key_drop_query /signed signature")
    url = origin.serve("/signed", b"low")
    proxy.get(url + "?signature=1")
    assert control_json(proxy, "explain", url + "?signature=2")["cache_key"] == url
    assert control_json(proxy, "purge", url + "?signature=3") == {"purged": 1}
    assert not is_stored(proxy, url + "?signature=1")


@pytest.mark.parametrize("option, text", [("--prefix", "{}/old/"), ("--regex", "/old/[0-9a-z]+$")])
def test_purging_many_lasts_through_a_crash(proxy, origin, option, text):
    origin.serve("*", b"tide")
    old = [origin.url(f"/old/{number}") for number in range(600)]
    old += [origin.serve("/old/big", noise(500_000)), origin.serve("/old/varies", b"low", VARIES)]
    with proxy.connect() as wire:
        for url in [origin.url("/older"), *old]:
            wire.request(url)
    proxy.restart()
    assert is_stored(proxy, old[0])
    assert control_json(proxy, "purge", option, text.format(origin.url(""))) == {"purged": len(old)}
    proxy.kill()
    proxy.start()
    assert is_stored(proxy, origin.url("/older"))
    assert not any(is_stored(proxy, url) for url in old[::20] + old[-2:])


@pytest.mark.parametrize("arguments, code, message", [
    (["purge"], 2, "must follow"),
    (["purge", "--prefix", ""], 2, "a value must follow"),
    (["purge", "--regex", "("], 1, "not valid"),
    (["explain", "http://\x1b[2J/"], 1, "%1B[2J"),
    (["explain", "--client", "me", "http://tides.test/"], 1, "not an IP address"),
    (["explain", "http://tides.test/" + "x" * 70_000], 1, "longer than"),
], ids=range(6))
def test_a_mistake_is_named(start_proxy, arguments, code, message):
    result = control(start_proxy(disk=0, workers=1), *arguments)
    assert (result.returncode, result.stdout) == (code, "") and message in result.stderr


def test_explain_names_the_rule_and_fetches_nothing_denied(start_proxy, origin):
    proxy = start_proxy("acl guests src 10.0.0.0/8", rules="http_access deny guests\nhttp_access allow localhost")
    denying = proxy.config.read_text().split("\n").index("http_access deny guests") + 1
    url = origin.serve("/tides", b"low")
    assert control_json(proxy, "explain", "--client", "10.1.2.3", url) == {
        "url": url, "client": "10.1.2.3", "access": f"denied by {proxy.config}:{denying}", "stored": False}
    assert control_json(proxy, "explain", "--client=192.0.2.1", url)["access"].startswith("denied by default")
    assert origin.requests() == []
    assert control_json(proxy, "explain", url)["access"] == f"allowed by {proxy.config}:{denying + 1}"


def test_explain_says_where_an_entry_is_and_for_how_long(proxy, origin):
    url = origin.serve("/tides", b"low", {**FRESH, "Age": 100})
    assert control_json(proxy, "explain", url)["cacheable"]
    wait_until(lambda: control_json(proxy, "explain", url)["where"] == f"memory, {proxy.folder}/store")
    proxy.restart()
    said = control_json(proxy, "explain", url)
    assert said["where"] == f"{proxy.folder}/store" and said["size"] == "3 bytes"
    assert 470 < int(said["freshness"].split()[3]) <= 500
    assert len(origin.requests()) == 1 and status(proxy)["requests"] == 0


def test_explain_says_if_the_origin_is_asked_each_time(start_proxy, origin):
    proxy = start_proxy("refresh_pattern /layer 0 0% 0 always-revalidate")
    said = control_json(proxy, "explain", origin.serve("/layer", b"low", {**FRESH, "ETag": '"1"'}))
    assert said["stored"] and "always-revalidate" in said["freshness"] and "each time" in said["freshness"]


def test_explain_says_which_spelling_of_a_path_is_denied(start_proxy, origin):
    proxy = start_proxy("acl secret urlpath_regex ^/secret", "http_access deny CONNECT", "http_access deny secret")
    line = proxy.config.read_text().split("\n").index("http_access deny secret") + 1
    plain, climbing, mixed = (control_json(proxy, "explain", origin.url(path))["access"]
                              for path in ("/secret", "/open/../secret", "/open//../file"))
    assert plain == f"denied by {proxy.config}:{line}"
    assert climbing == f"{plain}, since a server may read the path as /secret"
    assert mixed == f"{plain}, which looks at the path, since servers differ on where its .. leads"


def test_explain_blames_no_rule_for_a_rewriter(start_proxy, origin, folder):
    proxy = start_proxy(f"url_rewrite_program {ScriptedHelper(folder / 'filter', {})}", "url_rewrite_access allow all")
    said = control_json(proxy, "explain", origin.url("/open//../file"))
    assert said["fetched"].startswith("denied for url_rewrite_program: Servers differ")


def test_explain_says_if_only_a_part_is_stored(proxy, origin):
    url = origin.serve("/film", noise(1_000_000), {**FRESH, "ETag": '"1"'})
    proxy.get(url, {"Range": "bytes=0-9"})
    assert control_json(proxy, "explain", url)["size"] == "1000000 bytes, of which only a part is stored"
    proxy.get(url)
    assert control_json(proxy, "explain", url)["size"] == "1000000 bytes"


def test_explain_names_the_obstacle_and_the_setting(start_proxy, origin):
    proxy = start_proxy("maximum_object_size 100 KB", "acl live urlpath_regex ^/live", "cache deny live")
    for url, reason, setting in [
        (origin.serve("/a", b"mine", {"Cache-Control": "private"}), "Cache-Control: private", "ignore-private"),
        (origin.serve("/b", b"once", {"Cache-Control": "no-store"}), "Cache-Control: no-store", "ignore-no-store"),
        (origin.serve("/c", b"bare", {}), "no-lifetime", "refresh_pattern"),
        (origin.serve("/d", noise(900_000)), "too-large", "maximum_object_size"),
        (origin.serve("/e", noise(900_000), chunked=True), "", "maximum_object_size"),
        (origin.serve("/live", b"now"), "cache-deny", "cache lines"),
        (f"https://{origin.authority}/", "tunnel", "ssl_bump"),
    ]:
        said = control_json(proxy, "explain", url)
        assert not said["stored"] and reason in said["reason"] and setting in said["to_change_that"], said
    assert "failed with 50" in control_json(proxy, "explain", f"http://127.0.0.1:{free_port()}/")["fetched"]


def test_explain_follows_https_where_it_is_decrypted(start_bumping, site):  # noqa: F811
    proxy = start_bumping("ssl_bump bump all")
    site.serve("/tides", b"low")
    url = f"https://site.test:{site.port}/tides"
    said = control_json(proxy, "explain", url)
    assert said["connect"].startswith("allowed by") and said["stored"]
    assert control_json(proxy, "purge", "--prefix", "https://") == {"purged": 1}


def test_purge_keeps_the_name_with_host_when_adapted_access_denies_it(start_proxy, origin, folder):
    helper = ScriptedHelper(folder / "rewriter", {"": f"OK rewrite-url={origin.serve('/', b'tide')}"})
    proxy = start_proxy(f"url_rewrite_program {helper}", "url_rewrite_host_header off", "acl lan src 127.0.0.2",
                        "adapted_http_access allow lan", "adapted_http_access deny all")
    with proxy.connect("127.0.0.2") as wire:
        assert wire.request("http://a.test/").body == b"tide"
    assert control_json(proxy, "purge", "http://a.test/") == {"purged": 1}
