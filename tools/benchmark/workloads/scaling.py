"""Memory hits with more workers, and with many more connections."""
import time

from .. import load, system
from ..caches.cache import Cache, Setup
from ..results import Metric
from ..system import KB, Failure
from ..trial import Trial, fill, side_by_side
from .core import CONNECTIONS, IN_MEMORY
from .workload import Workload

PATHS = load.objects(KB, 100)


class Workers(Workload):
    """With fewer than three cores, the second worker shares one with the load."""
    name = "workers"
    title = "Memory hit, 1 KB, 1 worker against 2"
    peers = ("nginx",)
    evenness = Metric("Connections on the busier of 2 workers", "per cent", lower_is_better=True)

    def setups(self, name: str, seconds: int) -> list[Setup]:
        return [Setup(fits_in_memory=True, workers=workers) for workers in (1, 2)]

    def prepare(self, cache: Cache) -> None:
        fill(cache, PATHS)

    def measure(self, trial: Trial) -> None:
        cache = trial.cache

        def connections_midway() -> list[int]:
            time.sleep(trial.seconds / 2)
            return system.accepted_connections(cache.pids(), cache.port)

        with trial.metered() as usage:
            totals, held = side_by_side(lambda: load.run_wrk(cache, PATHS, CONNECTIONS, trial.seconds),
                                        connections_midway)
        trial.expect_hits(usage, totals.requests)
        if sum(held) < CONNECTIONS:
            raise Failure(f"the workers held only {sum(held)} of {CONNECTIONS} connections")
        title = f"Memory hit, 1 KB, workers {cache.setup.workers}"
        trial.record(Metric(title), totals.requests / usage.cpu_seconds)
        trial.record(Metric(title, "requests a second"), totals.requests / totals.seconds)
        if cache.setup.workers > 1:
            trial.record(self.evenness, 100 * max(held) / sum(held))


class ManyConnections(Workload):
    """All of them are busy. Varnish would need a thread for each, and a busy Squid takes too long to accept them.

    Memory that a cache sets aside at its start, as nginx does for worker_connections, does not count as added.
    """
    name = "connections"
    count = 10_000
    title = f"Memory hit, 1 KB, {count:,} connections"
    peers = ("nginx", "trafficserver", "bare")
    setup = IN_MEMORY
    speed = Metric(title)
    memory = Metric(f"Memory added by {count:,} connections", "bytes each", lower_is_better=True)

    def __init__(self) -> None:
        self.idle_bytes: dict[Cache, int] = {}

    def prepare(self, cache: Cache) -> None:
        fill(cache, PATHS)
        self.idle_bytes[cache] = sum(map(system.memory_bytes, cache.pids()))

    def measure(self, trial: Trial) -> None:
        cache, seconds = trial.cache, max(trial.seconds, 6)  # connecting takes a while

        def bytes_when_all_are_open() -> int:
            time.sleep(seconds - 1)
            used = sum(map(system.memory_bytes, cache.pids()))
            if (held := sum(system.accepted_connections(cache.pids(), cache.port))) < self.count:
                raise Failure(f"only {held} of {self.count} connections were open")
            return used

        with trial.metered() as usage:
            totals, used = side_by_side(lambda: load.run_wrk(cache, PATHS, self.count, seconds + 1),
                                        bytes_when_all_are_open)
        trial.expect_hits(usage, totals.requests)
        trial.record(self.speed, totals.requests / usage.cpu_seconds)
        trial.record(self.memory, (used - self.idle_bytes[cache]) / self.count)
