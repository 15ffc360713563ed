"""https URLs are fetched over TLS, from servers that prove who they are."""
import os
import ssl
import subprocess

import pytest

from rig.bumping import PEEK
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


def test_a_folder_of_authorities_counts_beside_the_file(new_proxy, new_origin, issuer, folder):
    other = Issuer(folder / "other")
    subprocess.run(["openssl", "rehash", other.folder], check=True, capture_output=True)
    proxy = new_proxy().start(env={**os.environ, "SSL_CERT_FILE": str(issuer.certificate),
                                   "SSL_CERT_DIR": str(other.folder)})
    for signer in issuer, other:
        assert proxy.get(new_origin(tls=signer.server()).serve("/", b"tide")).body == b"tide"


def only_tls_1_0(context):
    context.set_ciphers("DEFAULT:@SECLEVEL=0")
    context.minimum_version = context.maximum_version = ssl.TLSVersion.TLSv1
    return context


@pytest.mark.filterwarnings("ignore:ssl.TLSVersion")
@pytest.mark.parametrize("option, status", [("", 503), ("min-version=1.1", 503), ("min-version=1.0", 200)])
def test_old_origins_and_parents_need_min_version(start_proxy, new_origin, issuer, trust, option, status):
    server = new_origin(tls=only_tls_1_0(issuer.server()))
    server.serve("*", b"tide")
    assert start_proxy(f"{trust} {option}").get(server.url("/")).status == status
    proxy = start_proxy(parent_line(server, f"tls tls-cafile={issuer.certificate} {option}"), ONLY_PARENTS)
    assert proxy.get("http://site.test/").status == status


@pytest.mark.filterwarnings("ignore:ssl.TLSVersion")
def test_old_clients_are_served_only_by_min_version_and_never_in_http_2(start_bumping, ours, site):
    def connect(option):
        proxy = start_bumping(*PEEK, "ssl_bump bump all", port_options=f"{ours.port_options} {option}")
        return secure(connect_through(proxy, site.authority), only_tls_1_0(ours.client("h2", "http/1.1")), "127.0.0.1")
    site.serve("/", b"tide")
    with pytest.raises(ssl.SSLError):
        connect("")
    with connect("min-version=1.0") as client:
        assert (client.socket.version(), client.socket.selected_alpn_protocol()) == ("TLSv1", "http/1.1")
        assert ask(client, site.authority, "/").body == b"tide"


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
