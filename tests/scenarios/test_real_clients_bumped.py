"""curl, git, apt, npm and Chromium trust the CA as docs/https.md says, and get their second pass from the cache."""
import pytest

from rig import programs
from rig.bumping import PEEK
from rig.waiting import wait_until
from rig.wire import noise

VARIABLES = "CURL_CA_BUNDLE", "GIT_SSL_CAINFO", "NODE_EXTRA_CA_CERTS", "npm_config_cafile"


class Git(programs.Program):
    """Clones from plain files."""

    def publish(self):
        source = self.folder / "source"
        source.mkdir()
        (source / "table").write_bytes(noise(100_000))
        for command in "init -q", "add table", "-c user.name=a -c user.email=a@site.test commit -qm a", "repack -qd":
            programs.Program.run(source, "git", *command.split())
        for path in (source / ".git").rglob("*"):
            if path.is_file() and ("pack" in path.name or path.name in ("HEAD", "refs")):
                self.origin.serve(f"/{path.relative_to(source)}", path.read_bytes())
                self.paths |= {f"/{path.relative_to(source)}"} if path.suffix == ".pack" else set()

    def run_in(self, home):
        self.run(home, "git", "-c", f"http.proxy={self.proxy.url}", "clone", self.origin.url("/.git"), "copy")
        assert (home / "copy/table").read_bytes() == noise(100_000)


def trusting(client, certificate):
    class Trusting(client):
        def run(self, home, *command):
            if "apt-get" in command:
                command += "-o", f"Acquire::https::CaInfo={certificate}"
            if "chromium" in command:
                (home / ".pki/nssdb").mkdir(parents=True)
                for words in ["-N", "--empty-password"], ["-A", "-t", "C,,", "-n", "rockpool", "-i", certificate]:
                    client.run(home, "certutil", "-d", f"sql:{home}/.pki/nssdb", *words)
            variables = (f"{name}={certificate}" for name in VARIABLES)
            return client.run(home, "env", "npm_config_fetch_retries=0", *variables, *command)
    return Trusting


@pytest.mark.parametrize("client, version", [
    (programs.Curl, "2.0"), (Git, "2.0"), (programs.Apt, "1.1"), (programs.Npm, "1.1"), (programs.Chromium, "2.0")])
def test_second_pass_is_hits(start_bumping, ours, site, folder, client, version):
    proxy = start_bumping(*PEEK, "ssl_bump bump all", "logformat versions %Ss %rv %ru",
                          "access_log stdio:{folder}/versions.log versions", disk=64)
    site.authority = f"site.test:{site.port}"
    program = trusting(client, ours.certificate)(site, folder, proxy)
    program.fetch()
    assert program.paths and {request.target for request in site.log} >= program.paths
    site.log.clear()
    program.fetch()
    assert not {request.target for request in site.log} & program.paths
    log = proxy.folder / "versions.log"
    wait_until(lambda: all(f"_HIT {version} {site.url(path)}\n" in log.read_text() for path in program.paths))
