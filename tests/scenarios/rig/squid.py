"""Debian's Squid, as the reference for what a configuration means."""
import socket
import subprocess

from .proxy import Proxy
from .waiting import PATIENCE_SECONDS, wait_until


class Squid(Proxy):
    """Takes the same lines as Proxy, and has one worker and no disk.

    Squid cannot be given a name server's port, so every name and address that it needs must be in its hosts_file.
    The dns_nameservers line only keeps it from turning to the machine's own."""

    def configure(self, *lines, **settings):
        self.folder.chmod(0o777)
        quiet = "pinger_enable off", "udp_incoming_address 127.0.0.1", "shutdown_lifetime 0 seconds", \
            "dns_nameservers 127.53.53.53"
        return super().configure(*quiet, *lines, **{**settings, "workers": 1, "disk": 0})

    def start(self):
        with open(self.folder / "stderr", "a") as stderr:
            self.process = subprocess.Popen(["/usr/sbin/squid", "-N", "-n", f"test{self.port}", "-f", self.config],
                                            stderr=stderr)
        wait_until(lambda: self.process.poll() is not None or self._listens(), "Squid's start")
        assert self.process.poll() is None, self.stderr() + self.cache_log()
        return self

    def _listens(self):
        with socket.socket() as probe:
            return "Accepting HTTP" in self.cache_log() and probe.connect_ex(("127.0.0.1", self.port)) == 0

    def finish(self):
        if self.process:
            self.process.terminate()
            self.process.wait(PATIENCE_SECONDS)
