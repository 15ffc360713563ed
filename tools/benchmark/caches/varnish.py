"""Varnish as a reverse proxy, with varnishncsa for its access log. Its disk store is a mapped file."""
from ..system import Command
from .cache import Cache


class Varnish(Cache):
    name = "varnish"
    packages = ("varnish",)
    is_forward_proxy = False

    def commands(self) -> list[Command]:
        storage = (f"malloc,{self.setup.memory_mb}M" if self.setup.fits_in_memory
                   else f"file,{self.store}/file,{self.setup.disk_mb}M")
        state = self.folder / "state"
        return [
            ["varnishd", "-F", "-j", "none", "-T", "none", "-n", state, "-a", f"127.0.0.1:{self.port}",
             "-b", self.host, "-s", storage, "-p", f"thread_pools={self.setup.workers}", "-p", "thread_pool_min=200"],
            ["varnishncsa", "-n", state, "-w", self.folder / "access.log"],
        ]
