"""Fixtures that give each scenario its own origins, proxies, ports and folders."""
import contextlib
import os
import pathlib
import re
import shutil
import tempfile

import pytest

from rig.bumping import ours, public, site, start_bumping  # noqa: F401
from rig.origin import Origin
from rig.proxy import Proxy

# No scenario meets a public certificate, and reading those that the system trusts would slow every start.
os.environ["SSL_CERT_FILE"] = os.environ["SSL_CERT_DIR"] = os.devnull
# gRPC would otherwise pause its threads whenever a scenario starts a program.
os.environ["GRPC_ENABLE_FORK_SUPPORT"] = "0"


@pytest.fixture
def folder():
    """Unlike tmp_path it is removed at once, since stores are large, and is open to an unprivileged child."""
    path = pathlib.Path(tempfile.mkdtemp(prefix="rockpool-test-"))
    path.chmod(0o755)
    yield path
    shutil.rmtree(path)


@pytest.fixture
def new_origin():
    origins = []

    def create(*arguments, **options):
        origins.append(Origin(*arguments, **options))
        return origins[-1]
    yield create
    for made in origins:
        made.close()
        assert made.errors == []


@pytest.fixture
def origin(new_origin):
    return new_origin()


@pytest.fixture
def new_proxy(folder):
    """Takes the arguments of Proxy.configure(), and returns a proxy that is not started yet."""
    with contextlib.ExitStack() as cleanup:
        def create(*lines, **settings):
            made = Proxy(folder / f"proxy{len(list(folder.glob('proxy*')))}")
            cleanup.callback(lambda: print(made.cache_log(), made.stderr()))
            cleanup.callback(made.finish)
            return made.configure(*lines, **settings)
        yield create


@pytest.fixture
def start_proxy(new_proxy):
    return lambda *lines, **settings: new_proxy(*lines, **settings).start()


@pytest.fixture
def proxy(start_proxy):
    """Two workers, 16 MB of memory and a 64 MB store."""
    return start_proxy()


def pytest_addoption(parser):
    parser.addoption("--brief", action="store_true",
                     help="run one case of each scenario, and none that drives another project's client or Squid, "
                          "or only lists names")


def pytest_collection_modifyitems(config, items):
    if config.getoption("brief"):
        last_cases = {item.nodeid.partition("[")[0]: item for item in items}
        left_out = "real_clients|squid|chromium|test_interface"
        items[:] = [item for name, item in last_cases.items() if not re.search(left_out, name)]
