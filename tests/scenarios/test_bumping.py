"""ssl_bump: what is decrypted, what is carried untouched, and that names which disagree gain nothing."""
import contextlib
import socket
import ssl
import stat
import subprocess

import pytest

from rig.bumping import PEEK
from rig.dns import NameServer
from rig.helpers import ScriptedHelper
from rig.origin import CLOSE
from rig.proxy import ROCKPOOLCTL, free_port
from rig.secure import ask, connect_through, secure
from rig.waiting import wait_until
from rig.wire import Cut, Wire, noise

BANK = "acl bank ssl::server_name bank.test"


def get(proxy, site, trusted, path, target="site.test", name=None, host=None):
    name = name or target
    with secure(connect_through(proxy, f"{target}:{site.port}"), trusted.client(), name) as wire:
        return ask(wire, f"{host or name}:{site.port}", path)


def test_the_two_steps_work_as_printed(start_bumping, ours, site):
    assert stat.S_IMODE(ours.key.stat().st_mode) == 0o600
    port_line, = [line for line in ours.printed.splitlines() if line.startswith("http_port 3128 ")]
    proxy = start_bumping(ours.printed.replace(port_line, ""), port_options=port_line.split(" ", 2)[2])
    site.serve("/a", b"tide")
    assert [get(proxy, site, ours, "/a").hit for _ in range(2)] == [False, True]
    assert proxy.exchange("GET /ca.pem HTTP/1.1\r\nHost: proxy\r\n\r\n").body == ours.certificate.read_bytes()


def test_an_authority_is_never_overwritten(ours):
    key = ours.key.read_bytes()
    again = subprocess.run([ROCKPOOLCTL, "ca", "create", ours.folder], capture_output=True, text=True)
    assert (again.returncode, again.stdout, ours.key.read_bytes()) == (1, "", key)
    assert "exists already" in again.stderr


def test_a_key_of_another_certificate_is_found_before_a_start(new_proxy, ours, public):
    result = new_proxy(port_options=f"ssl-bump tls-cert={ours.certificate} tls-key={public.key}").command("-k", "parse")
    assert result.returncode != 0 and "rockpool.conf:1: " in result.stderr and "key" in result.stderr


@pytest.mark.parametrize("lines", [
    ["ssl_bump bump all"], ["ssl_bump server-first all"], ["ssl_bump stare all"], [*PEEK, "ssl_bump bump all"],
    [*PEEK, BANK, "ssl_bump terminate bank", "ssl_bump bump all"],
    [*PEEK, BANK, "ssl_bump splice bank", "ssl_bump stare all", "ssl_bump bump all"]], ids=lambda lines: lines[-1])
def test_a_hit_needs_no_connection_to_the_origin(start_bumping, ours, site, lines):
    proxy = start_bumping(*lines, workers=1)
    url = site.serve("/a", noise(300_000)).replace("127.0.0.1", "site.test")
    answers = [get(proxy, site, ours, "/a") for _ in range(2)]
    assert [(answer.body == noise(300_000), answer.hit) for answer in answers] == [(True, False), (True, True)]
    assert site.connections == 1
    connect = "NONE_NONE/200", "CONNECT", f"site.test:{site.port}"
    assert [(line.result, line.method, line.url) for line in proxy.access_log(4)] == [
        connect, ("TCP_MISS/200", "GET", url), connect, ("TCP_MEM_HIT/200", "GET", url)]


@pytest.mark.parametrize("lines", [
    [], ["ssl_bump none all"], ["ssl_bump peek all"], [*PEEK, BANK, "ssl_bump splice bank", "ssl_bump bump all"]])
def test_spliced_traffic_is_untouched(start_bumping, public, site, lines):
    proxy = start_bumping(*lines)
    site.serve("/a", noise(300_000))
    answer = get(proxy, site, public, "/a", "bank.test")
    assert answer.body == noise(300_000) and answer["Via"] is None
    assert proxy.results(1)[0].startswith("TCP_TUNNEL") and site.connections == 1


def test_an_address_gets_a_certificate_too(start_bumping, ours, site):
    site.serve("/a", b"tide")
    assert get(start_bumping("ssl_bump bump all"), site, ours, "/a", "127.0.0.1").body == b"tide"


@pytest.mark.parametrize("first", [[], PEEK])
def test_terminate(start_bumping, ours, site, first):
    proxy = start_bumping(*first, BANK, "ssl_bump terminate bank", "ssl_bump bump all")
    with pytest.raises(OSError):
        get(proxy, site, ours, "/a", "bank.test")
    assert site.connections == 0 and proxy.results(1) == ["NONE_NONE/200"]


def test_step_3_sees_the_names_in_the_certificate(start_bumping, new_origin, public, site):
    proxy = start_bumping("acl bank ssl::server_name --server-provided bank.test", "ssl_bump peek all",
                          "ssl_bump terminate bank")
    alone = new_origin(tls=public.server("site.test"))
    alone.serve("/a", b"tide")
    assert get(proxy, alone, public, "/a").body == b"tide"
    with pytest.raises(OSError):
        get(proxy, site, public, "/a")
    assert site.log == []


def test_every_decrypted_request_passes_the_rules(start_bumping, ours, site):
    proxy = start_bumping("ssl_bump bump all", "acl secret urlpath_regex ^/secret", "http_access deny secret")
    site.serve("*", b"tide")
    with secure(connect_through(proxy, f"site.test:{site.port}"), ours.client(), "site.test") as wire:
        assert [ask(wire, "site.test", path).status for path in ("/a", "/secret", "/b")] == [200, 403, 200]
    assert [request.target for request in site.log] == ["/a", "/b"]


@pytest.mark.parametrize("target", ["bank.test", "site.test", "127.0.0.1"])
def test_a_denied_name_gets_a_page_that_browsers_show(start_bumping, ours, site, target):
    proxy = start_bumping(*PEEK, "ssl_bump splice all", "acl bank dstdomain -n bank.test", "http_access deny bank")
    answer = get(proxy, site, ours, "/a", target, "bank.test")
    assert (answer.status, answer["Connection"]) == (403, "close") and b"Access is denied" in answer.body
    assert site.connections == 0
    assert proxy.results(2)[0].startswith("TCP_DENIED/") and proxy.results(2)[1] == "NONE_NONE/403"


def test_an_external_acl_is_asked_again_about_the_server_name(start_bumping, ours, public, site, folder):
    judge = ScriptedHelper(folder / "judge", {"^bank": "ERR", "": "OK"})
    proxy = start_bumping(*PEEK, "ssl_bump splice all", f"external_acl_type judge %DST {judge}",
                          "acl fine external judge", rules="http_access allow fine", workers=1)
    assert get(proxy, site, public, "/a", "127.0.0.1", "site.test").status == 404
    assert get(proxy, site, ours, "/a", "127.0.0.1", "bank.test").status == 403


def test_the_login_of_a_connect_holds_inside_it(start_bumping, ours, site, folder):
    helper = folder / "helper"
    helper.write_text('#!/bin/sh\nwhile read -r line; do [ "$line" = "ann tide" ] && echo OK || echo ERR; done\n')
    helper.chmod(0o755)
    proxy = start_bumping("ssl_bump bump all", f"auth_param basic program {helper}", "acl ann proxy_auth ann",
                          rules="http_access allow ann", workers=1)
    site.serve("/a", b"tide")
    assert proxy.get(f"site.test:{site.port}", method="CONNECT").status == 407
    tunnel = connect_through(proxy, f"site.test:{site.port}", {"Proxy-Authorization": "Basic YW5uOnRpZGU="})
    with secure(tunnel, ours.client(), "site.test") as wire:
        assert ask(wire, "site.test", "/a").body == b"tide"
    assert proxy.access_log(3)[2].user == "ann" and site.log[0]["Proxy-Authorization"] is None


@pytest.mark.parametrize("target, name, host", [
    ("site.test", "site.test", "other.test"), ("site.test", "other.test", "other.test"),
    ("site.test", "other.test", "site.test"), ("127.0.0.1", "site.test", "other.test"),
    ("127.0.0.1", "127.0.0.1", "other.test")])
def test_names_that_disagree_fetch_nothing(start_bumping, ours, site, target, name, host):
    assert get(start_bumping(*PEEK, "ssl_bump bump all"), site, ours, "/a", target, name, host).status == 421
    assert site.connections == 0


def test_a_decrypted_request_cannot_choose_another_scheme(start_bumping, ours, site):
    proxy = start_bumping("ssl_bump bump all")
    assert get(proxy, site, ours, f"http://site.test:{site.port}/a").status == 400 and site.connections == 0
    assert get(proxy, site, ours, f"https://site.test:{site.port}/a").status == 404


def test_a_borrowed_name_earns_no_splice(start_bumping, ours, site):
    proxy = start_bumping(*PEEK, BANK, "ssl_bump splice bank", "ssl_bump bump all")
    assert get(proxy, site, ours, "/a", "site.test", "bank.test").status == 421
    assert site.connections == 0


def test_a_connect_to_an_address_cannot_poison_a_name(start_bumping, new_origin, ours, public):
    proxy = start_bumping("ssl_bump bump all")
    elsewhere = new_origin("127.0.0.2", tls=public.server("site.test"))
    elsewhere.serve("/a", b"planted")
    assert [get(proxy, elsewhere, ours, "/a", "127.0.0.2", "site.test").body for _ in range(2)] == [b"planted"] * 2
    assert len(elsewhere.log) == 2 and get(proxy, elsewhere, ours, "/a").status == 503


def test_an_untrusted_origin_gives_a_page(start_bumping, new_origin, ours, public):
    impostor = new_origin(tls=public.server("other.test"))
    answer = get(start_bumping("ssl_bump bump all"), impostor, ours, "/a")
    assert answer.status == 503 and b"another name" in answer.body and impostor.log == []


def test_other_protocols_are_refused_unless_a_rule_tunnels_them(start_bumping, origin):
    origin.serve("/a", b"tide")
    for lines, status in ([], 400), (["on_unsupported_protocol tunnel all"], 200):
        with Wire(connect_through(start_bumping("ssl_bump bump all", *lines), origin.authority)) as wire:
            answer = ask(wire, origin.authority, "/a")
        assert answer.status == status and len(origin.log) == len(lines)
        assert answer["X-Squid-Error"] == (None if lines else "ERR_PROTOCOL_UNKNOWN 0")


def test_a_server_may_speak_first(start_bumping):
    proxy = start_bumping("ssl_bump bump all", "on_unsupported_protocol tunnel all", "request_start_timeout 1 second")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(10)
        with Wire(connect_through(proxy, "127.0.0.1:%d" % listener.getsockname()[1])) as client:
            with Wire(listener.accept()[0]) as server:
                server.send("220 ready\r\n")
                assert client.read_line() == "220 ready"


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_sessions_resume_on_any_worker(start_bumping, ours, site, version):
    proxy, context, session = start_bumping("ssl_bump bump all"), ours.client(), None
    context.maximum_version = version
    site.serve("/a", b"tide")
    for number in range(12):
        if number == 6:
            proxy.kill_children("worker")
        with secure(connect_through(proxy, f"site.test:{site.port}"), context, "site.test", session=session) as wire:
            assert ask(wire, "site.test", "/a").status == 200 and wire.socket.session_reused == (number > 0)
            session = wire.socket.session


def test_a_client_that_distrusts_the_authority_is_named(start_bumping, public, site):
    proxy = start_bumping("ssl_bump bump all")
    with pytest.raises(ssl.SSLCertVerificationError):
        get(proxy, site, public, "/a")
    wait_until(lambda: "does not trust the CA" in proxy.cache_log())


def test_a_stop_does_not_wait_for_idle_tunnels(start_bumping, ours, site):
    proxy = start_bumping("ssl_bump bump all", "shutdown_lifetime 1 hour")
    with Wire(connect_through(proxy, site.authority)) as silent:
        with secure(connect_through(proxy, site.authority), ours.client(), "127.0.0.1"):
            proxy.stop()
        with pytest.raises(Cut):
            silent.read(1)


def test_a_reload_turns_it_on(start_bumping, ours, site):
    proxy = start_bumping(port_options="")
    first, rest = proxy.config.read_text().split("\n", 1)
    proxy.config.write_text(f"{first} {ours.port_options}\nssl_bump bump all\n{rest}")
    assert proxy.command("-k", "reconfigure").returncode == 0
    wait_until(lambda: "has been reloaded" in proxy.cache_log())
    site.serve("/a", b"tide")
    assert get(proxy, site, ours, "/a").body == b"tide"


def test_a_fixed_certificate(start_bumping, ours, site):
    options = f"ssl-bump generate-host-certificates=off cert={ours.issue('site.test')}"
    proxy = start_bumping("ssl_bump bump all", port_options=options)
    site.serve("/a", b"tide")
    assert get(proxy, site, ours, "/a").body == b"tide"
    with pytest.raises(ssl.SSLCertVerificationError):
        get(proxy, site, ours, "/a", "other.test")


def test_listed_intermediates_complete_a_chain_but_are_not_trusted(start_bumping, new_origin, ours, public):
    known, unknown = (authority.issue("middle.test", is_authority=True) for authority in (public, ours))
    origins = [new_origin(tls=public.server("site.test", issuer=issuer)) for issuer in (known, unknown)]
    listing = start_bumping("ssl_bump bump all", *(f"sslproxy_foreign_intermediate_certs {path}"
                                                   for path in (unknown, known)))
    assert [get(listing, origin, ours, "/a").status for origin in origins] == [404, 503]
    assert get(start_bumping("ssl_bump bump all"), origins[0], ours, "/a").status == 503


def test_only_the_connect_can_name_an_indirect_client(start_bumping, ours, site):
    proxy = start_bumping("ssl_bump bump all", "follow_x_forwarded_for allow localhost", "acl ann src 192.0.2.7",
                          "acl CONNECT method CONNECT", rules="http_access allow CONNECT\nhttp_access allow ann")
    site.serve("/a", b"tide")
    for outer, inner, status in ("192.0.2.7", "192.0.2.8", 200), ("192.0.2.8", "192.0.2.7", 403):
        with secure(connect_through(proxy, site.authority, {"X-Forwarded-For": outer}), ours.client(),
                    "127.0.0.1") as wire:
            assert ask(wire, site.authority, "/a", f"X-Forwarded-For: {inner}\r\n").status == status


def test_websocket_inside(start_bumping, ours, site):
    def echo(request, wire):
        wire.send_head(101, {"Connection": "Upgrade", "Upgrade": "websocket"})
        wire.send(wire.read(200_000))
        return CLOSE

    site.handle("/chat", echo)
    proxy = start_bumping("ssl_bump bump all")
    with secure(connect_through(proxy, site.authority), ours.client(), "127.0.0.1") as wire:
        assert ask(wire, site.authority, "/chat", "Connection: Upgrade\r\nUpgrade: websocket\r\n").status == 101
        wire.send(noise(200_000))
        proxy.access_log(2)  # the site has left without close_notify, and its last bytes must still come
        assert wire.read(200_000) == noise(200_000)


@pytest.mark.parametrize("with_connect", [0, 9, 10_000])
def test_a_hello_may_come_before_the_answer_to_connect(start_bumping, ours, site, with_connect):
    received, sent = ssl.MemoryBIO(), ssl.MemoryBIO()
    session = ours.client().wrap_bio(received, sent, server_hostname="site.test")
    with pytest.raises(ssl.SSLWantReadError):
        session.do_handshake()
    hello = sent.read()
    with start_bumping(*PEEK, "ssl_bump bump all").connect() as wire:
        connect = f"CONNECT {site.authority} HTTP/1.1\r\nHost: {site.authority}\r\n\r\n"
        wire.send(connect.encode() + hello[:with_connect])
        assert wire.read_head().status == 200
        wire.send(hello[with_connect:])
        while not session.version():
            head = wire.read(5)
            received.write(head + wire.read(int.from_bytes(head[3:], "big")))
            with contextlib.suppress(ssl.SSLWantReadError):
                session.do_handshake()
    assert session.getpeercert()["subjectAltName"] == (("DNS", "site.test"),)


def test_a_splice_goes_to_the_address_that_the_rules_saw(start_bumping, public, site):
    names = NameServer({"moving.test": ["127.0.0.1"]})
    proxy = start_bumping(*PEEK, "ssl_bump splice all", names.directive, "positive_dns_ttl 1 second",
                          "negative_dns_ttl 1 second", "acl inner dst 127.0.0.2", "http_access deny inner", workers=1)
    site.serve("/a", b"tide")
    tunnel = connect_through(proxy, f"moving.test:{site.port}")
    names.names["moving.test"] = ["127.0.0.2"]
    closed_port = free_port()
    wait_until(lambda: proxy.get(f"http://moving.test:{closed_port}/").status == 403)
    with secure(tunnel, public.client(), "other.test") as wire:
        assert ask(wire, "other.test", "/a").body == b"tide"


def test_a_borrowed_name_earns_no_tunnel_for_another_protocol(start_bumping, ours, public, site):
    proxy = start_bumping(*PEEK, "ssl_bump bump all", BANK, "on_unsupported_protocol tunnel bank")
    for target, shown, status in ("site.test", ours, 421), ("bank.test", public, 404):
        with secure(connect_through(proxy, f"{target}:{site.port}"), shown.client("imap"), "bank.test") as wire:
            assert ask(wire, "bank.test", "/a").status == status


def test_the_rewriter_is_asked_about_the_server_name(start_bumping, ours, public, site, folder):
    helper = ScriptedHelper(folder / "filter", {"^bank": "OK status=302 url=http://blocked.test/",
                                                "^other": "OK rewrite-url=blocked.test:443"})
    proxy = start_bumping(*PEEK, "ssl_bump splice all", f"url_rewrite_program {helper}", workers=1)
    assert [get(proxy, site, shown, "/a", "127.0.0.1", name).status for name, shown in (
        ("bank.test", ours), ("other.test", ours), ("site.test", public))] == [302, 403, 404]
    assert site.connections == 1


def test_the_route_of_a_splice_is_planned_for_its_name(start_bumping, new_origin, public):
    proxy = start_bumping("acl bank ssl::server_name --server-provided bank.test", "ssl_bump peek all",
                          "ssl_bump terminate bank", "acl other dstdomain -n other.test", "miss_access deny other")
    origin = new_origin(tls=public.server("site.test", "other.test"))
    assert get(proxy, origin, public, "/a", "127.0.0.1", "site.test").status == 404
    with pytest.raises(OSError):
        get(proxy, origin, public, "/a", "127.0.0.1", "other.test")


@pytest.mark.parametrize("target, names", [
    ("site.test", ["bank.test", "other.test"]), ("127.0.0.2", ["bank.test", "other.test"]),
    ("127.0.0.2", ["bank.test"])])
def test_a_borrowed_name_does_not_skip_step_3(start_bumping, new_origin, public, target, names):
    proxy = start_bumping(*PEEK, "acl step2 at_step SslBump2", "acl exempt ssl::server_name other.test", BANK,
                          "ssl_bump splice step2 exempt", "ssl_bump peek step2", "ssl_bump terminate bank",
                          hosts="127.0.0.2 site.test\n127.0.0.1 other.test", workers=1)
    bank, context = new_origin("127.0.0.2", tls=public.server(*names)), public.client()
    context.check_hostname = False
    with pytest.raises(OSError):
        secure(connect_through(proxy, f"{target}:{bank.port}"), context, "other.test")
    line, = proxy.access_log(1)
    assert line.url == f"{'other.test' if target == '127.0.0.2' else target}:{bank.port}"
