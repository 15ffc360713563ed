"""One round of one cache: the meters and checks that workloads share."""
import contextlib
import signal
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from . import load, system
from .caches.cache import Cache
from .results import Metric
from .system import Failure
from .turns import Turns

SAMPLE_OBJECTS = 200
STORED_SHARE_MIN = 0.9
FILL_PASSES_MAX = 8

First = TypeVar("First")
Second = TypeVar("Second")


def side_by_side(first: Callable[[], First], second: Callable[[], Second]) -> tuple[First, Second]:
    with ThreadPoolExecutor(1) as pool:
        pending = pool.submit(second)
        return first(), pending.result()


def sample(paths: Sequence[str]) -> Sequence[str]:
    """Evenly spread, and of at most about 64 MB."""
    count = min(SAMPLE_OBJECTS, 1 + 64 * system.MB // load.size_of(paths[0]))
    return paths[::max(1, len(paths) // count)]


def count_misses(cache: Cache, paths: Sequence[str]) -> int:
    """Fetches the paths and checks their bodies."""
    before = cache.origin.request_count()
    load.fetch(cache, paths)
    return cache.origin.request_count() - before


def fill(cache: Cache, paths: Sequence[str]) -> None:
    """Fetches the paths until they are hits; a cache may decline to store while its disk is busy."""
    for _ in range(FILL_PASSES_MAX):
        misses = count_misses(cache, paths)
        if misses <= len(paths) * cache.tolerated_misses / 4:
            return
    raise Failure(f"{misses} of {len(paths)} objects were still misses after {FILL_PASSES_MAX} passes")


@dataclass
class Usage:
    cpu_seconds: float = 0
    origin_requests: int = 0


@dataclass
class Trial:
    cache: Cache
    number: int
    seconds: int
    profile: Path | None = None
    turns: Turns = Turns()
    figures: list[tuple[Metric, str, float]] = field(default_factory=list)

    def record(self, metric: Metric, value: float, name: str | None = None) -> None:
        self.figures.append((metric, name or self.cache.name, value))

    @contextlib.contextmanager
    def metered(self) -> Iterator[Usage]:
        """Counts what the cache uses during the block, and until it has finished the work that it put off."""
        cache, usage = self.cache, Usage()
        pids = cache.pids()
        for pid in pids:
            system.pin_threads(pid, cache.cores)  # Traffic Server chooses cores for itself
        with self.profiled(pids):
            requests_before = cache.origin.request_count()
            cpu_before = {pid: system.cpu_seconds(pid) for pid in pids}
            yield usage
            cache.check_running()
            self.wait_until_idle(lasting := cache.pids())
            usage.cpu_seconds = sum(system.cpu_seconds(pid) - cpu_before.get(pid, 0) for pid in lasting)
            usage.origin_requests = cache.origin.request_count() - requests_before
        if len(set(pids) - set(lasting)) > cache.passing_processes:
            raise Failure(f"a process ended during the round: {cache.last_words()}")

    @staticmethod
    def wait_until_idle(pids: Sequence[int]) -> None:
        pause = 0.03
        for _ in range(100):
            before = sum(map(system.cpu_seconds, pids))
            time.sleep(pause)
            if sum(map(system.cpu_seconds, pids)) - before < pause / 10:
                return

    @contextlib.contextmanager
    def profiled(self, pids: Sequence[int]) -> Iterator[None]:
        if self.profile is None:
            yield
            return
        command: system.Command = ["perf", "record", "-q", "-g", "-o", self.profile, "-p", ",".join(map(str, pids))]
        with subprocess.Popen(system.pinned(command, system.LOAD_CORES)) as perf:
            try:
                yield
                if perf.poll() is not None:
                    raise Failure("perf could not record; see the sysctl kernel.perf_event_paranoid")
            finally:
                perf.send_signal(signal.SIGINT)

    def expect_hits(self, usage: Usage, requests: float, new_objects: int = 0) -> None:
        misses = usage.origin_requests - new_objects
        if misses > requests * self.cache.tolerated_misses:
            raise Failure(f"{misses} of {requests:.0f} requests went to the origin and should not have")

    def expect_stored(self, paths: Sequence[str]) -> None:
        checked = sample(paths)
        misses = count_misses(self.cache, checked)
        if misses > len(checked) * (1 - STORED_SHARE_MIN):
            raise Failure(f"{misses} of {len(checked)} sampled objects were not stored")
