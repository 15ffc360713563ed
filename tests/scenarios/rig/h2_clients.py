"""A fixture that gives HTTP/2 connections to a proxy, by each of the ways that lead to one."""
import pytest

from .bumping import PEEK
from .frames import Frames
from .proxy import free_port
from .secure import connect_through


class Way:
    """The proxy, an origin whose URLs can be asked for on the connections, and connect()."""

    def __init__(self, proxy, origin, connect):
        self.proxy, self.origin, self.connect = proxy, origin, connect


@pytest.fixture
def start_h2(start_bumping, ours, origin, site):
    def start(*lines, way="bump"):
        if way == "bump":
            site.authority = f"site.test:{site.port}"
            proxy = start_bumping(*PEEK, "ssl_bump bump all", *lines, workers=1)
            return Way(proxy, site, lambda **options: Frames(
                connect_through(proxy, site.authority), ours.client("h2"), server_name="site.test", **options))
        port = free_port()
        proxy = start_bumping(f"https_port 127.0.0.1:{port} tls-cert={ours.issue('localhost')}", *lines, workers=1)
        proxy.secure_url = f"https://127.0.0.1:{port}"
        return Way(proxy, origin, lambda **options: Frames(port, ours.client("h2"), **options))
    return start
