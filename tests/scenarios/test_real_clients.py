"""curl, apt, npm and Chromium fetch from servers on loopback: their second pass is hits, after a restart too."""
import pytest

from rig import programs


@pytest.mark.parametrize("client", [programs.Curl, programs.Apt, programs.Npm, programs.Chromium])
def test_second_pass_is_hits(proxy, origin, folder, client):
    program = client(origin, folder, proxy)
    program.fetch()
    assert program.paths and {request.target for request in origin.log} >= program.paths
    origin.log.clear()
    program.fetch()
    proxy.restart()
    program.fetch()
    assert not {request.target for request in origin.log} & program.paths
