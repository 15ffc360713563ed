"""The headline figures: hits and stored misses per CPU-second."""
import random
from collections.abc import Sequence

from .. import load
from ..caches.cache import Cache, Setup
from ..results import Metric, Target
from ..system import KB, MB, Failure
from ..trial import Trial, fill, sample
from .workload import CACHING_PEERS, Workload

CONNECTIONS = 64
IN_MEMORY = Setup(fits_in_memory=True)
ON_DISK = Setup(memory_mb=8)


def shuffled(paths: Sequence[str]) -> list[str]:
    """So that reads do not follow the order of the writes."""
    return random.Random(1).sample(paths, len(paths))


def expect_new_objects_stored(trial: Trial, totals: load.Totals, size: int, name: str) -> None:
    """wrk makes one request that it never sends, and abandons those under way at the end."""
    finished = load.objects(size, totals.numbered - 2 * CONNECTIONS, name)[1:]
    if not finished:
        raise Failure(f"only {totals.numbered} new objects were asked for")
    trial.expect_stored(finished)


class Hits(Workload):
    peers = (*CACHING_PEERS, "bare")
    takes_turns = True

    def __init__(self, name: str, title: str, setup: Setup, size: int, count: int, *targets: Target) -> None:
        self.name, self.title, self.setup = name, title, setup
        self.metric = Metric(title, targets=targets)
        self.paths = load.objects(size, count)
        self.connections = 8 if size >= MB else CONNECTIONS

    def prepare(self, cache: Cache) -> None:
        fill(cache, self.paths)

    def measure(self, trial: Trial) -> None:
        with trial.metered() as usage:
            totals = load.run_wrk(trial.cache, shuffled(self.paths), self.connections, trial.seconds, turns=trial.turns)
        trial.expect_hits(usage, totals.requests)
        load.fetch(trial.cache, sample(self.paths))
        trial.record(self.metric, totals.requests / usage.cpu_seconds)


class Misses(Workload):
    name = "miss-16k"
    size = 16 * KB
    title = "Miss, 16 KB, stored"
    metric = Metric(title, targets=(Target(1.3, ("trafficserver",)),))
    takes_turns = True

    def setups(self, name: str, seconds: int) -> list[Setup]:
        return [Setup(disk_mb=1024 * (1 + seconds))]  # room for all of a round's objects

    def prepare(self, cache: Cache) -> None:
        """Fills the memory, or a new cache's first round would pay for touching it."""
        load.fetch(cache, load.objects(self.size, cache.setup.memory_mb * MB // self.size))

    def measure(self, trial: Trial) -> None:
        size, name = self.size, f"round{trial.number}"
        with trial.metered() as usage:
            totals = load.run_wrk(trial.cache, [f"/{size}/{name}-*"], CONNECTIONS, trial.seconds, turns=trial.turns)
        if usage.origin_requests < totals.requests:
            raise Failure(f"{totals.requests} misses made only {usage.origin_requests} requests to the origin")
        trial.expect_hits(usage, totals.requests, new_objects=totals.numbered)
        expect_new_objects_stored(trial, totals, size, name)
        trial.record(self.metric, totals.requests / usage.cpu_seconds)


WORKLOADS: list[Workload] = [
    Hits("memory-1k", "Memory hit, 1 KB", IN_MEMORY, KB, 100, Target(1.5, ("nginx",))),
    Hits("memory-16k", "Memory hit, 16 KB", IN_MEMORY, 16 * KB, 100, Target(1.4, ("nginx",))),
    Hits("disk-16k", "Disk hit, 20,000 x 16 KB", ON_DISK, 16 * KB, 20_000,
         Target(1.2, CACHING_PEERS), Target(3, ("squid",))),
    Hits("disk-8m", "Disk hit, 32 x 8 MB", ON_DISK, 8 * MB, 32, Target(1, ("trafficserver",)), Target(3, ("squid",))),
    Misses(),
]
