"""A site that leaves out its intermediate certificate works, since the proxy fetches that as a browser would."""
import base64
import concurrent.futures
import contextlib
import ssl
import threading

import pytest

from rig.bumping import PEEK
from rig.chains import Certificate, openssl
from rig.farm import ONLY_PARENTS, carry_tunnel, parent_line
from rig.frame_origin import FrameOrigin
from rig.operating import edit, reload
from rig.origin import CLOSE
from rig.proxy import free_port
from rig.secure import ask, connect_through, fetch, secure
from rig.waiting import PATIENCE_SECONDS, wait_until

SITE = "DNS:site.test,IP:127.0.0.1"
FETCHING = "acl fetching transaction_initiator certificate-fetching"


@pytest.fixture
def root(folder):
    return Certificate(folder)


@pytest.fixture
def middle(root):
    return root.issue()


@pytest.fixture
def start(start_bumping, root):
    return lambda *lines, **settings: start_bumping(f"tls_outgoing_options cafile={root.certificate}", *PEEK, *lines,
                                                    "ssl_bump bump all", **settings)


@pytest.fixture
def new_site(new_origin):
    """Sends only its own certificate, which names these URLs."""
    def create(issuer, *urls, names=SITE, **options):
        made = new_origin(tls=issuer.issue(names, issuer_urls=urls).server(**options))
        made.serve("/", b"tide", {})
        return made
    return create


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_it_is_fetched_once_logged_and_carries_nothing_of_the_clients(start, new_site, origin, ours, middle, version):
    url = origin.serve("/middle.cer", middle.der, {})
    proxy = start(workers=1, rules="acl near src 127.0.0.0/8\nhttp_access allow near\nhttp_access deny all")
    for _ in range(2):
        answer = fetch(proxy, ours, new_site(middle, url, version=version), "/",
                       fields="Cookie: a=1\r\nAuthorization: Basic bWU6cHc=\r\n")
        assert answer.body == b"tide"
    [request] = origin.log
    assert not request["Cookie"] and not request["Authorization"]
    assert [(line.client, line.result) for line in proxy.access_log(5) if line.url == url] == [
        ("127.0.0.1", "TCP_MISS/200")]


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_the_frames_of_an_http_2_site_wait_for_the_fetch(start, origin, ours, middle, version):
    leaf = middle.issue(SITE, issuer_urls=[origin.serve("/middle", middle.der)])
    with contextlib.closing(FrameOrigin(leaf.server(version=version), protocols=["h2"])) as site:
        site.handle("/", lambda stream: stream.respond(b"tide"))
        assert fetch(start(), ours, site, "/").body == b"tide"
    assert (len(site.connections), site.errors) == (1, [])


def test_every_form_of_file(start, new_site, origin, ours, root):
    proxy, other = start(), root.issue()
    for number, form in enumerate([lambda it: b"A comment\n" + other.pem + it.pem, lambda it: it.bundle(other),
                                   lambda it: it.bundle(other, form="PEM")]):
        middle = root.issue()
        site = new_site(middle, origin.serve(f"/{number}", form(middle), chunked=True))
        assert fetch(proxy, ours, site, "/").body == b"tide"


def test_several_urls_levels_and_redirects(start, new_site, new_origin, origin, ours, root):
    secure_store = new_origin(tls=root.issue(SITE).server())
    upper = root.issue()
    lower = upper.issue(issuer_urls=[secure_store.serve("/upper", upper.der)])
    origin.serve("/lower", lower.der)
    site = new_site(lower, "ldap://127.0.0.1/x", origin.url("/absent"),
                    origin.serve("/moved", b"", {"Location": "lower"}, 301), origin.url("/spare"))
    assert fetch(start(), ours, site, "/").body == b"tide"
    assert [request.target for request in origin.log] == ["/absent", "/moved", "/lower"]


def test_a_space_in_a_redirect_is_encoded(start, new_site, origin, ours, middle):
    origin.handle("*", lambda request, wire: origin.answer(request, wire, middle.der))
    site = new_site(middle, origin.serve("/moved", b"", {"Location": "/secret HTTP/1.0\tx"}, 302))
    assert fetch(start("uri_whitespace deny"), ours, site, "/").body == b"tide"
    assert origin.log[-1].start_line == "GET /secret%20HTTP/1.0%09x HTTP/1.1"


def test_many_connections_share_one_fetch(start, new_site, origin, ours, middle):
    site = new_site(middle, origin.serve("/middle", middle.der))
    proxy = start("server_http2 deny all")  # or the requests would wait for one connection
    site.serve("*", b"tide")
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        assert {answer.body for answer in pool.map(lambda n: fetch(proxy, ours, site, f"/{n}"), range(8))} == {b"tide"}
    assert len(origin.log) == 1


def test_the_page_says_why_a_fetch_failed(start, new_site, new_origin, origin, ours, middle, folder):
    proxy, stranger = start(), Certificate(folder)
    endless = new_site(middle, origin.serve("/middle", middle.der))
    for issuer, url, words in [
            (middle, origin.url("/<b>"), b"/&lt;b&gt; failed. The answer had status 404"),
            (middle, origin.serve("/text", b"<html>"), b"not a certificate"),
            (middle, origin.serve("/big", middle.pem * 1000), b"larger than 128 KB"),
            (middle, origin.serve("/round", b"", {"Location": "/round"}, 302), b"redirected too often"),
            (middle, origin.serve("/ftp", b"", {"Location": "ftp://site.test/"}, 302), b"Only http and https"),
            (middle, "http://[bad/", b"failed."),
            (middle, f"{proxy.url}/squid-internal-mgr/info", b"own ports"),
            (middle, endless.url("/"), b"left out an intermediate certificate. Splicing"),
            (stranger, origin.serve("/stranger", stranger.der), b"leads to no trusted authority")]:
        site = new_site(issuer, url)
        answer = fetch(proxy, ours, site, "/")
        assert answer.status == 503 and words in answer.body and b"Splicing this site" in answer.body, url
        assert site.log == []
    assert len(origin.requests("/round")) == 4 and not origin.requests("/middle")


def test_a_fetched_root_is_not_trusted_whatever_it_claims(start, new_site, origin, ours, folder):
    stranger = Certificate(folder)
    claim = openssl("x509", "-in", stranger.certificate, "-addtrust", "serverAuth", "-trustout")
    assert fetch(start(), ours, new_site(stranger, origin.serve("/root", claim)), "/").status == 503
    assert len(origin.log) == 1


def test_the_number_of_fetches_is_limited(start, new_site, origin, ours, middle):
    site = new_site(middle, *(origin.url(f"/{number}") for number in range(20)))
    assert fetch(start(), ours, site, "/").status == 503
    assert len(origin.log) == 5


def test_a_silent_url_is_given_up_and_a_server_that_has_left_is_called_again(start, new_origin, origin, ours, middle):
    class Impatient:
        def wrap_socket(self, accepted, **options):
            secured = context.wrap_socket(accepted, **options)
            if site.connections == 1:
                secured.close()
                raise OSError
            return secured

    over = threading.Event()
    urls = origin.handle("/silent", lambda *_: over.wait(PATIENCE_SECONDS) and CLOSE), origin.serve("/m", middle.der)
    context = middle.issue(SITE, issuer_urls=urls).server()
    site, proxy = new_origin(tls=Impatient()), start()
    site.serve("/", b"tide")
    assert fetch(proxy, ours, site, "/").body == b"tide"
    assert site.connections == 2 and "TIMEDOUT" in " ".join(proxy.results(4))
    over.set()


def test_a_client_may_leave_during_the_fetch(start, new_site, origin, ours, middle):
    url = origin.handle("/silent", lambda request, wire: wire.read(1))
    site, proxy = new_site(middle, url), start()
    with secure(connect_through(proxy, f"site.test:{site.port}"), ours.client(), "site.test") as wire:
        wire.send("GET / HTTP/1.1\r\nHost: site.test\r\n\r\n")
        wait_until(lambda: origin.log)
    assert url in [line.url for line in proxy.access_log(3)]
    wait_until(lambda: not origin.open_wires)


@pytest.mark.parametrize("keeps_port", [True, False])
def test_a_reload_may_come_during_the_fetch(start, new_site, new_origin, origin, ours, middle, keeps_port):
    def redirect_after_a_reload(request, wire):
        if not keeps_port:
            edit(proxy, f"127.0.0.1:{proxy.port} name=guests", f"127.0.0.1:{free_port()}")
        reload(proxy)
        wire.respond(302, {"Location": store.serve("/middle", middle.der)})

    store = new_origin("127.0.0.2")
    site = new_site(middle, origin.handle("/moved", redirect_after_a_reload))
    proxy = start("acl guests myportname guests", "acl store dst 127.0.0.2",
                  "" if keeps_port else "http_access deny guests store",
                  port_options=f"name=guests {ours.port_options}")
    assert (fetch(proxy, ours, site, "/").status, len(store.log)) == ((200, 1) if keeps_port else (503, 0))


@pytest.mark.parametrize("rules, status", [
    (["http_access deny fetching"], 503), (["http_access deny elsewhere"], 503),
    (["adapted_http_access deny elsewhere"], 503), (["http_access deny !by_client"], 503),
    (["http_access allow fetching", "http_access deny elsewhere"], 200)], ids=str)
def test_the_rules_decide_at_every_redirect(start, new_site, new_origin, origin, ours, middle, rules, status):
    store = new_origin("127.0.0.2")
    site = new_site(middle, origin.serve("/moved", b"", {"Location": store.serve("/middle", middle.der)}, 302))
    proxy = start(FETCHING, "acl by_client transaction_initiator client", "acl elsewhere dst 127.0.0.2", *rules)
    answer = fetch(proxy, ours, site, "/")
    assert (answer.status, len(store.log)) == (status, status == 200)
    if status == 503:
        assert b"rules do not allow" in answer.body and "TCP_DENIED/403" in proxy.results(3)


def test_the_tag_of_the_site_does_not_cover_the_fetch(start, new_site, new_origin, ours, middle, folder):
    store, helper = new_origin("127.0.0.2"), folder / "sort"
    helper.write_text('#!/bin/sh\nwhile read -r host _; do\n'
                      '    [ "$host" = site.test ] && echo OK tag=public || echo OK tag=private\ndone\n')
    helper.chmod(0o755)
    proxy = start(f"external_acl_type sort %DST {helper}", "acl sorted external sort", "acl public tag public",
                  rules="http_access allow sorted public\nhttp_access deny all")
    url = store.serve("/middle", middle.der)
    assert proxy.get(url).status == 403
    assert (fetch(proxy, ours, new_site(middle, url), "/").status, store.log) == (503, [])


def test_the_clients_login_counts_but_is_not_passed_on(start, new_site, new_origin, origin, ours, middle, folder):
    parent, url = new_origin(), "http://store.test/middle"
    parent.handle("*", carry_tunnel)
    parent.serve(url, middle.der)
    site, helper = new_site(middle, url, names="IP:127.0.0.1"), folder / "yes"
    helper.write_text("#!/bin/sh\nwhile read -r line; do echo OK; done\n")
    helper.chmod(0o755)
    proxy = start(f"auth_param basic program {helper}", parent_line(parent, "login=PASS"), ONLY_PARENTS,
                  "acl known proxy_auth REQUIRED", "acl guest proxy_auth guest", "acl store dstdomain -n store.test",
                  rules="http_access deny store guest\nhttp_access allow known\nhttp_access deny all")
    for user, status in ("guest", 503), ("ann", 200):
        login = {"Proxy-Authorization": "Basic " + base64.b64encode(f"{user}:pw".encode()).decode()}
        assert fetch(proxy, ours, site, "/", "127.0.0.1", connect_fields=login).status == status
    assert [request["Proxy-Authorization"] for request in parent.requests(url)] == [None]
    assert [line.user for line in proxy.access_log(6) if line.url == url] == ["guest", "ann"]


def test_nothing_is_fetched_that_is_not_needed(start, new_site, origin, ours, middle):
    url = origin.serve("/middle", middle.der)
    site = new_site(middle, url)
    assert fetch(start(f"sslproxy_foreign_intermediate_certs {middle.certificate}"), ours, site, "/").body == b"tide"
    assert fetch(start("sslproxy_cert_error allow all"), ours, site, "/").body == b"tide"
    assert b"for another name" in fetch(start(), ours, new_site(middle, url, names="DNS:other.test"), "/").body
    assert origin.log == []


def test_a_list_of_revocations_applies_once_the_issuer_is_fetched(start, new_origin, origin, ours, middle):
    good, revoked = (middle.issue(SITE, issuer_urls=[origin.serve("/middle", middle.der)]) for _ in range(2))
    options = f"tls_outgoing_options crlfile={middle.revoke(revoked)}"
    for leaf, words in (good, b"not found"), (revoked, b"revoked"):
        assert words in fetch(start(options), ours, new_origin(tls=leaf.server()), "/").body


def test_the_third_step_sees_the_names_of_such_a_site(start, new_site, origin, ours, root, middle):
    url = origin.serve("/middle", middle.der)
    proxy = start("acl bank ssl::server_name bank.test", "ssl_bump terminate bank", "ssl_bump stare all", workers=1)
    site, bank = new_site(middle, url), new_site(middle, url, names="DNS:site.test,DNS:bank.test")
    with secure(connect_through(proxy, f"site.test:{site.port}"), ours.client(), "site.test") as wire:
        assert len(origin.log) == 1 and ask(wire, "site.test", "/").body == b"tide"
    with pytest.raises(OSError):
        fetch(proxy, ours, bank, "/")


def test_a_parents_issuer_is_fetched_too(start, new_site, origin, root, middle):
    parent = new_site(middle, origin.serve("/middle", middle.der))
    parent.serve("*", b"tide")
    proxy = start(parent_line(parent, f"tls tls-cafile={root.certificate}"), FETCHING, "always_direct allow fetching",
                  ONLY_PARENTS)
    assert proxy.get("http://site.test/").body == b"tide"


def test_the_values_of_transaction_initiator(start, new_site, origin, ours, middle):
    site = new_site(middle, origin.serve("/middle", middle.der))
    counts = {"all": 3, "internal": 1, "client": 2, "esi": 0}
    proxy = start(*(f"acl by_{value} transaction_initiator {value}\n"
                    f"access_log stdio:{{folder}}/{value}.log squid by_{value}" for value in counts))
    assert fetch(proxy, ours, site, "/").body == b"tide"
    proxy.stop()
    assert {value: (proxy.folder / f"{value}.log").read_text().count("\n") for value in counts} == counts
