"""Sites whose TLS is odd but good enough for a browser, and the resumption of sessions with them."""
import socket
import ssl

import pytest

from rig.bumping import PEEK
from rig.chains import Certificate, openssl
from rig.farm import ONLY_PARENTS, parent_line
from rig.origin import CLOSE
from rig.secure import ask, connect_through, fetch, secure
from rig.waiting import wait_until

SITE = "DNS:site.test,IP:127.0.0.1"
TLS_1_2, TLS_1_3 = VERSIONS = [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3]


@pytest.fixture
def root(folder):
    return Certificate(folder)


@pytest.fixture
def start(start_bumping, root):
    return lambda *lines, **settings: start_bumping(f"tls_outgoing_options cafile={root.certificate}", *PEEK, *lines,
                                                    "ssl_bump bump all", workers=1, **settings)


@pytest.fixture
def new_site(new_origin):
    """It closes after each answer, whose body says whether the session was resumed."""
    def tell(request, wire):
        wire.respond(200, {"Connection": "close"}, b"resumed" if wire.socket.session_reused else b"new")
        return CLOSE

    def create(context):
        made = new_origin(tls=context)
        made.handle("*", tell)
        return made
    return create


@pytest.mark.parametrize("version", VERSIONS)
def test_sessions_are_resumed_with_origins_and_parents(start, new_site, ours, root, version):
    context = root.issue(SITE).server(version=version)
    site, neighbour, proxy = new_site(context), new_site(context), start()
    assert [fetch(proxy, ours, site, "/").body for _ in range(3)] == [b"new", b"resumed", b"resumed"]
    assert fetch(proxy, ours, neighbour, "/").body == fetch(proxy, ours, site, "/", "127.0.0.1").body == b"new"

    proxy = start(parent_line(site, f"tls tls-cafile={root.certificate}"), ONLY_PARENTS)
    assert [proxy.get("http://other.test/").body for _ in range(2)] == [b"new", b"resumed"]

    proxy = start("tls_outgoing_options flags=NO_SESSION_REUSE")
    assert [fetch(proxy, ours, site, "/").body for _ in range(2)] == [b"new", b"new"]


def test_an_excuse_is_not_passed_on_by_a_session(start, new_site, root):
    site = new_site(root.issue(SITE, days=-1).server())
    proxy = start("acl brave src 127.0.0.1", "sslproxy_cert_error allow brave")
    assert proxy.get(site.url("/")).status == 200
    with proxy.connect("127.0.0.2") as other:
        assert b"has expired" in other.request(site.url("/")).body


@pytest.mark.parametrize("manner", ["hangs", "closes"])
def test_a_server_that_chokes_on_resumption_gets_a_full_handshake(start, new_site, ours, root, manner):
    class Choking:
        def wrap_socket(self, accepted, **options):
            hello_bytes.append(len(accepted.recv(65536, socket.MSG_PEEK)))
            if site.connections != 2:
                return context.wrap_socket(accepted, **options)
            with accepted:
                while manner == "hangs" and accepted.recv(65536):
                    pass
            raise OSError

    context, hello_bytes = root.issue(SITE).server(), []
    site, proxy = new_site(Choking()), start("connect_timeout 2 seconds")
    assert [fetch(proxy, ours, site, "/").body for _ in range(3)] == [b"new"] * 3
    full, resuming = hello_bytes[:2]
    assert hello_bytes == [full, resuming, full, full] and resuming > full


@pytest.mark.parametrize("third_step", [True, False])
def test_a_server_that_a_client_picks_does_not_speak_for_the_site(start, new_site, new_origin, ours, root, third_step):
    site = new_site(root.issue(SITE).server())
    impostor = new_origin("127.0.0.2", port=site.port, tls=ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))  # it has no key
    by_certificate = "acl bank ssl::server_name bank.test", "ssl_bump terminate bank", "ssl_bump stare all"
    proxy, url = start(*by_certificate * third_step), f"https://site.test:{site.port}/"
    assert proxy.get(url).body == b"new"
    with secure(connect_through(proxy, impostor.authority), ours.client(), "site.test") as wire:
        assert ask(wire, "site.test", "/").status == 503
    assert (impostor.connections, proxy.get(url).body) == (1, b"resumed")


@pytest.mark.parametrize("version", VERSIONS)
def test_the_third_step_gets_the_names_from_a_resumed_session(start, new_site, ours, root, version):
    context = root.issue(f"{SITE},DNS:bank.test").server(version=version)
    site = new_site(context)
    proxy = start("acl bank ssl::server_name bank.test", "ssl_bump terminate bank", "ssl_bump stare all")
    assert proxy.get(f"https://site.test:{site.port}/").body == b"new"
    with pytest.raises(OSError):
        fetch(proxy, ours, site, "/")
    wait_until(lambda: context.session_stats()["hits"])


@pytest.mark.parametrize("version", VERSIONS)
def test_a_site_that_demands_a_certificate_can_be_spliced_at_the_third_step(start, new_site, public, version):
    context, client = public.server("site.test"), public.client()
    context.maximum_version, context.verify_mode = version, ssl.CERT_REQUIRED
    context.load_verify_locations(public.certificate)
    client.load_cert_chain(public.issue("ann.test"))
    site = new_site(context)
    proxy = start("acl bank ssl::server_name bank.test", "ssl_bump terminate bank", "ssl_bump peek all")
    with secure(connect_through(proxy, f"site.test:{site.port}"), client, "site.test") as wire:
        assert ask(wire, "site.test", "/").status == 200
    assert site.connections == 2


def test_any_path_to_a_trusted_authority_will_do(start, new_site, origin, ours, root, folder):
    retired, upper = Certificate(folder, days=-1), root.issue()
    lower = upper.issue()
    leaf, stranger = lower.issue(SITE), Certificate(folder)
    elsewhere, expired = stranger.issue(twin=upper), root.issue(twin=upper, days=-1)
    proxy = start(f"tls_outgoing_options cafile={retired.certificate}")
    for sent in [(root, upper, lower), (leaf, lower, lower, stranger, upper), (lower, expired, upper),
                 (lower, upper, retired.issue(twin=root, days=-1), retired), (lower, elsewhere, stranger, upper),
                 (lower, retired.issue(twin=upper), upper), (*[stranger] * 150, lower, upper)]:
        assert fetch(proxy, ours, new_site(leaf.server(*sent)), "/").status == 200
    for sent, words in [((lower, expired), b"has expired"), ((lower, elsewhere, stranger), b"not issued by")]:
        assert words in fetch(proxy, ours, new_site(leaf.server(*sent)), "/").body

    renewable = upper.issue(SITE, issuer_urls=[origin.serve("/upper", upper.der)])
    assert fetch(proxy, ours, new_site(renewable.server(expired)), "/").status == 200


def test_the_length_of_a_path_is_limited(start, new_site, ours, root):
    proxy, chain = start(), [root]
    for _ in range(17):
        chain.insert(0, chain[0].issue())
    assert fetch(proxy, ours, new_site(chain[1].issue(SITE).server(*chain[1:])), "/").status == 200
    assert b"too long" in fetch(proxy, ours, new_site(chain[0].issue(SITE).server(*chain)), "/").body


def test_an_intermediate_may_be_what_is_trusted(start_bumping, new_site, ours, root):
    trusted, sibling = root.issue(), root.issue()
    proxy = start_bumping("ssl_bump bump all", f"tls_outgoing_options cafile={trusted.certificate}")
    assert [fetch(proxy, ours, new_site(issuer.issue(SITE).server(issuer, root)), "/").status
            for issuer in (trusted, sibling)] == [200, 503]


@pytest.mark.parametrize("ciphers, status", [("DHE-RSA-AES128-SHA:AES128-SHA", 200), ("DHE-RSA-AES128-SHA", 503),
                                             ("ECDHE-RSA-AES256-SHA", 200), ("AES128-SHA", 200)])
def test_old_ciphers_and_short_primes(start, new_site, ours, root, folder, ciphers, status):
    if ciphers.partition(":")[0].encode() not in openssl("ciphers").split(b":"):
        pytest.skip("this OpenSSL lacks the cipher")
    context = root.issue(SITE, rsa=True).server(version=TLS_1_2)
    context.set_ciphers(f"{ciphers}:@SECLEVEL=0")
    openssl("dhparam", "-dsaparam", "-out", folder / "short", "1024")
    context.load_dh_params(folder / "short")
    assert fetch(start(), ours, new_site(context), "/").status == status


def test_odd_names(start, new_site, ours, root):
    names = "my_site.wild.test", "xn--bcher-kva.wild.test", f"{'a' * 63}.wild.test"
    site, proxy = new_site(root.issue("DNS:*.wild.test").server()), start(hosts=f"127.0.0.1 {' '.join(names)}")
    for name in names:
        assert fetch(proxy, ours, site, "/", name).status == 200
    with secure(connect_through(proxy, f"MY_SITE.wild.test.:{site.port}"), ours.client(), "My_Site.wild.test") as wire:
        assert ask(wire, "my_site.WILD.test.", "/").status == 200
