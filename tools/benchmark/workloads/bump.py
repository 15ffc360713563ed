"""HTTPS hits through ssl_bump. Both caches get the same lines and an EC CA, and the client verifies the leaf."""
from dataclasses import replace

from .. import load
from ..caches.cache import Cache
from ..results import Metric, Target
from ..secure_origin import NAME, SecureOrigin
from ..system import KB, Command
from ..trial import Trial
from .core import IN_MEMORY
from .workload import Workload

# Few connections and long rounds, so that the handshakes of kept connections hardly count.
CONNECTIONS = 16
SECONDS_MIN = 4


class Bumped(Workload):
    peers = ("squid",)
    packages = ("nginx", "openssl")
    origin_kind = SecureOrigin
    setup = replace(IN_MEMORY, bump=True)

    def __init__(self, name: str, title: str, unit: str, size: int, options: Command, factor: float) -> None:
        self.name, self.title, self.options = name, title, options
        self.paths = load.objects(size, 100)
        self.metric = Metric(title, unit, (Target(factor, ("squid",)),))

    def fetch(self, cache: Cache, options: Command) -> load.Totals:
        assert isinstance(cache.origin, SecureOrigin)
        return load.run_fetcher(cache.port, f"{NAME}:{cache.origin.tls_port}", self.paths,
                                ["-t", "-a", cache.folder / "bump-ca.pem", *options])

    def prepare(self, cache: Cache) -> None:
        self.fetch(cache, [])

    def measure(self, trial: Trial) -> None:
        with trial.metered() as usage:
            totals = self.fetch(trial.cache,
                                [*self.options, "-c", CONNECTIONS, "-d", max(trial.seconds, SECONDS_MIN)])
        trial.expect_hits(usage, totals.requests)
        trial.record(self.metric, totals.requests / usage.cpu_seconds)


WORKLOADS: list[Workload] = [
    Bumped("bump-hits", "Bumped hit, 16 KB, kept connections", "requests per CPU-second", 16 * KB,
           [], factor=3),
    Bumped("bump-new", "New bumped connection with a 1 KB hit", "connections per CPU-second", KB,
           ["-n"], factor=2),
]
