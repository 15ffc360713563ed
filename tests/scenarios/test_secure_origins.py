"""https URLs are fetched over TLS, from servers that prove who they are."""
import os
import ssl

import pytest

from rig.dns import NameServer
from rig.farm import ONLY_PARENTS, carry_tunnel, parent_line
from rig.issuer import Issuer
from rig.secure import ask, connect_through, secure
from rig.wire import noise


@pytest.fixture
def issuer(folder):
    return Issuer(folder / "issuer")


@pytest.fixture
def trust(issuer):
    return f"tls_outgoing_options cafile={issuer.certificate}"


def test_https_url_is_fetched_cached_and_its_connection_kept(start_proxy, new_origin, issuer, trust):
    origin, proxy = new_origin(tls=issuer.server()), start_proxy(trust, workers=1)
    url = origin.serve("/big", noise(3_000_000))
    assert proxy.get(url).body == noise(3_000_000)
    again = proxy.get(url)
    assert again.hit and again.body == noise(3_000_000)
    assert proxy.get(origin.serve("/small", b"tide")).body == b"tide"
    assert origin.connections == 1


def test_system_store_is_trusted_unless_turned_off(new_proxy, new_origin, issuer):
    url = new_origin(tls=issuer.server()).serve("/", b"tide")
    environment = {**os.environ, "SSL_CERT_FILE": str(issuer.certificate)}
    assert new_proxy().start(env=environment).get(url).body == b"tide"
    assert new_proxy("tls_outgoing_options default-ca=off").start(env=environment).get(url).status == 503


def test_faulty_certificates_get_a_page_and_no_request(start_proxy, new_origin, issuer, trust, folder):
    proxy = start_proxy(trust)
    for context, words in [(issuer.server(days=-1), b"has expired"), (issuer.server("DNS:other.test"), b"not for this"),
                           (Issuer(folder / "stranger").server(), b"not issued by an authority")]:
        origin = new_origin(tls=context)
        for _ in range(2):
            response = proxy.get(origin.serve("/", b"tide"))
            assert response.status == 503 and words in response.body
            assert response["X-Squid-Error"].startswith("ERR_SECURE_CONNECT_FAIL")
        assert origin.log == []


def test_connection_serves_only_the_name_it_proved(start_proxy, new_origin, issuer, trust):
    origin = new_origin(tls=issuer.server("DNS:good.test"))
    origin.serve("/", b"tide", {})
    proxy = start_proxy(trust, NameServer({"good.test": ["127.0.0.1"], "bad.test": ["127.0.0.1"]}).directive, workers=1)
    assert proxy.get(f"https://good.test:{origin.port}/").body == b"tide"
    assert proxy.get(f"https://bad.test:{origin.port}/").status == 503
    assert proxy.get(f"http://good.test:{origin.port}/").status == 502
    assert len(origin.log) == 1


def test_excuse_covers_only_its_fault_and_its_client(start_proxy, new_origin, issuer, trust):
    proxy = start_proxy(trust, "acl old ssl_error X509_V_ERR_CERT_HAS_EXPIRED", "acl brave src 127.0.0.1",
                        "sslproxy_cert_error allow old brave", workers=1)
    expired = new_origin(tls=issuer.server(days=-1)).serve("/", b"tide")
    assert proxy.get(expired).body == b"tide"
    with proxy.connect("127.0.0.2") as other:
        assert other.request(expired).status == 503
    assert proxy.get(new_origin(tls=issuer.server("DNS:other.test", days=-1)).serve("/")).status == 503


def test_bad_cipher_list_is_found_before_the_start(new_proxy):
    result = new_proxy("tls_outgoing_options cipher=NONSENSE").command("-k", "parse")
    assert result.returncode != 0 and "rockpool.conf:" in result.stderr and "cipher" in result.stderr


def test_parent_sees_only_a_tunnel(start_proxy, new_origin, issuer, trust):
    origin, parent = new_origin(tls=issuer.server()), new_origin()
    parent.handle("*", carry_tunnel)
    proxy = start_proxy(trust, parent_line(parent, "login=me:secret"), ONLY_PARENTS, workers=1)
    for path in "/a", "/b":
        assert proxy.get(origin.serve(path, b"tide"), {"Cookie": "mine"}).body == b"tide"
    [connect] = parent.log
    assert (connect.method, connect.target, connect["Cookie"]) == ("CONNECT", origin.authority, None)
    assert connect["Proxy-Authorization"] and not origin.log[0]["Proxy-Authorization"]


def test_tls_parent_is_verified(start_proxy, new_origin, issuer):
    parent = new_origin(tls=issuer.server())
    parent.serve("*", b"tide")
    assert start_proxy(parent_line(parent, "tls"), ONLY_PARENTS).get("http://site.test/").status == 503
    assert parent.log == []
    proxy = start_proxy(parent_line(parent, f"tls tls-cafile={issuer.certificate}"), ONLY_PARENTS)
    assert proxy.get("http://site.test/").body == b"tide"


@pytest.mark.parametrize("first_step", ["bump", "stare"])
def test_decrypted_request_goes_through_the_parent(start_proxy, new_origin, issuer, trust, first_step):
    origin, parent = new_origin(tls=issuer.server()), new_origin()
    origin.serve("/", b"tide")
    parent.handle("*", carry_tunnel)
    proxy = start_proxy(trust, parent_line(parent, "login=PASS"), ONLY_PARENTS, f"ssl_bump {first_step} all",
                        "ssl_bump bump all",
                        port_options=f"ssl-bump tls-cert={issuer.certificate} tls-key={issuer.folder}/ca.key")
    tunnel = connect_through(proxy, origin.authority, {"Proxy-Authorization": "Basic bWU6cHc="})
    with secure(tunnel, ssl.create_default_context(cafile=issuer.certificate), "127.0.0.1") as client:
        assert ask(client, origin.authority, "/").body == b"tide"
    assert {(request.method, request["Proxy-Authorization"]) for request in parent.log} == {
        ("CONNECT", "Basic bWU6cHc=")}
