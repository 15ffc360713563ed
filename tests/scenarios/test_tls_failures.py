"""When TLS with a site fails, the page names the cause, and says so if splicing would help."""
import ssl

import pytest

from rig.farm import ONLY_PARENTS, parent_line
from rig.secure import Authority, fetch

BUMP = "ssl_bump bump all"
SPLICING = b"Splicing this site"
VERSIONS = [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3]


def asking(public, version, mode):
    context = public.server("site.test", "127.0.0.1")
    context.maximum_version, context.verify_mode = version, mode
    context.load_verify_locations(public.certificate)
    return context


def page_of(response):
    assert response.status == 503 and response["X-Squid-Error"].startswith("ERR_SECURE_CONNECT_FAIL")
    return response.body


@pytest.mark.parametrize("version", VERSIONS)
def test_a_demand_for_a_client_certificate(start_bumping, new_origin, ours, public, version):
    demanding, proxy = new_origin(tls=asking(public, version, ssl.CERT_REQUIRED)), start_bumping(BUMP)
    page = page_of(fetch(proxy, ours, demanding, "/"))
    assert b"demands a client certificate, and this proxy has none" in page and SPLICING in page
    page = page_of(proxy.get(demanding.url("/")))
    assert b"demands a client certificate" in page and SPLICING not in page  # this client has no TLS to splice

    content = new_origin(tls=asking(public, version, ssl.CERT_OPTIONAL))
    content.serve("/", b"tide")
    assert fetch(proxy, ours, content, "/").body == b"tide"

    proxy = start_bumping(BUMP, f"tls_outgoing_options tls-cert={ours.issue('proxy.test')}")
    assert b"does not accept this proxy" in page_of(fetch(proxy, ours, demanding, "/"))


def test_a_parent_that_demands_a_client_certificate(start_bumping, new_origin, ours, public, site):
    parent = new_origin(tls=asking(public, ssl.TLSVersion.TLSv1_3, ssl.CERT_REQUIRED))
    proxy = start_bumping(BUMP, parent_line(parent, f"tls tls-cafile={public.certificate}"), ONLY_PARENTS)
    answer = fetch(proxy, ours, site, "/")  # if the refusal comes with the handshake, the parent counts as unreachable
    assert answer.status == 503 and b"demands a client certificate" in answer.body and SPLICING not in answer.body


@pytest.mark.filterwarnings("ignore:ssl.TLSVersion")
def test_other_causes(start_bumping, new_origin, ours, public, folder):
    old, odd = public.server("site.test"), public.server("site.test")
    old.set_ciphers("DEFAULT:@SECLEVEL=0")
    old.minimum_version = old.maximum_version = ssl.TLSVersion.TLSv1
    odd.set_ciphers("ECDHE-ECDSA-CAMELLIA128-SHA256")
    odd.maximum_version = ssl.TLSVersion.TLSv1_2
    proxy = start_bumping(BUMP, "tls_outgoing_options cipher=AESGCM")
    for context, words, splicing_helps in [
            (odd, b"no cipher", True), (public.server("other.test"), b"for another name", False),
            (Authority(folder / "stranger").server("site.test"), b"not issued by an authority", True)]:
        page = page_of(fetch(proxy, ours, new_origin(tls=context), "/"))
        assert words in page and (SPLICING in page) == splicing_helps
    page = page_of(fetch(start_bumping(BUMP), ours, new_origin(tls=old), "/"))
    assert b"no version of TLS" in page and SPLICING in page


def test_a_server_that_does_not_speak_tls(start_bumping, new_origin, ours):
    class Plain:
        def wrap_socket(self, accepted, **options):
            with accepted:
                accepted.recv(65536)
                accepted.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")
            raise OSError

    page = page_of(fetch(start_bumping(BUMP), ours, new_origin(tls=Plain()), "/"))
    assert b"does not speak TLS" in page and SPLICING not in page
