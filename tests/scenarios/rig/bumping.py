"""Fixtures for scenarios in which a proxy decrypts."""
import pytest

from .secure import NAMES, Authority

PEEK = "acl step1 at_step SslBump1", "ssl_bump peek step1"


@pytest.fixture
def ours(folder):
    """The proxy's authority."""
    return Authority(folder / "ours")


@pytest.fixture
def public(folder):
    """The origins' authority."""
    return Authority(folder / "public")


@pytest.fixture
def site(new_origin, public):
    return new_origin(tls=public.server(*NAMES, "127.0.0.1"))


@pytest.fixture
def start_bumping(start_proxy, folder, ours, public):
    def start(*lines, hosts=f"127.0.0.1 {' '.join(NAMES)}", **settings):
        (folder / "hosts").write_text(hosts + "\n")
        return start_proxy(f"hosts_file {folder}/hosts", f"tls_outgoing_options cafile={public.certificate}", *lines,
                           **{"port_options": ours.port_options, "disk": 0, **settings})
    return start
