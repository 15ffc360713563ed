"""Work that has to reach the device: hits and restarts with nothing of the store in the page cache."""
import contextlib
import json
import os
import random
import time
from collections.abc import Sequence
from pathlib import Path

from .. import load, system
from ..caches.cache import Cache, Setup
from ..results import Metric, Target
from ..system import KB, Failure
from ..trial import Trial, fill, sample
from .core import CONNECTIONS, shuffled
from .workload import Workload

# A little over the second within which rockpool promises that a write is safe.
FLUSH_SECONDS = 1.5


def written_blocks(path: Path, size: int) -> list[int]:
    """The offsets of blocks without holes. Those are read without the device, so they would flatter fio."""
    offsets: list[int] = []
    end = 0
    with path.open("rb") as file, contextlib.suppress(OSError):  # ENXIO after the last data
        while True:
            start = os.lseek(file.fileno(), end, os.SEEK_DATA)
            end = os.lseek(file.fileno(), start, os.SEEK_HOLE)
            offsets += range(start, end - size + 1, size)
    return offsets


def fio_reads_per_second(cache: Cache, size: int) -> float:
    path = cache.store / "rockpool.db"
    offsets = written_blocks(path, size)
    if not offsets:
        raise Failure(f"{path.name} holds nothing for fio to read")
    random.Random(1).shuffle(offsets)
    steps = ["add", "open", *(f"read {offset} {size}" for offset in offsets), "close"]
    reads = cache.write("fio-reads", "fio version 2 iolog\n" + "".join(f"{path} {step}\n" for step in steps))
    report = system.run(["fio", "--name=reads", "--readonly", f"--read_iolog={reads}", f"--bs={size}", "--direct=1",
                         "--ioengine=libaio", f"--iodepth={CONNECTIONS}", "--output-format=json"], cache.cores)
    return float(json.loads(report)["jobs"][0]["read"]["iops"])


class ColdHits(Workload):
    """Each object is read once, in random order. fio then reads rockpool's file, as many blocks at a time."""
    packages = ("fio",)
    size = 16 * KB
    paths = load.objects(size, 20_000)

    def __init__(self, name: str, title: str, direct_io: bool) -> None:
        self.name, self.title = name, title
        self.peers = () if direct_io else ("nginx", "trafficserver")
        self.setup = Setup(memory_mb=8, direct_io=direct_io)
        self.metric = Metric(title, "reads a second", (Target(0.8, ("fio",)),))

    def prepare(self, cache: Cache) -> None:
        fill(cache, self.paths)
        time.sleep(FLUSH_SECONDS)

    def measure(self, trial: Trial) -> None:
        cache = trial.cache
        system.drop_from_page_cache(cache.store)
        with trial.metered() as usage:
            totals = load.fetch(cache, shuffled(self.paths), CONNECTIONS)
        trial.expect_hits(usage, totals.requests)
        trial.record(self.metric, totals.requests / totals.seconds)
        if cache.name == "rockpool":
            system.drop_from_page_cache(cache.store)
            trial.record(self.metric, fio_reads_per_second(cache, self.size), "fio")


class Restart(Workload):
    """The time from the start of the program until a sample from all over the store has been served."""
    peers = ()
    setup = Setup(memory_mb=8, disk_mb=4096)

    def __init__(self, name: str, count: int, size: int, seconds_max: float = 0) -> None:
        self.name, self.count, self.size = name, count, size
        self.title = f"Restart with {count:,} objects"
        targets = (Target(seconds_max),) if seconds_max else ()
        self.after_stop, self.after_kill = (
            Metric(f"{self.title}, after {end}", "seconds", targets, lower_is_better=True)
            for end in ("a clean stop", "SIGKILL"))

    def prepare(self, cache: Cache) -> None:
        fill(cache, load.objects(self.size, self.count))

    def measure(self, trial: Trial) -> None:
        cache = trial.cache
        # So that the kill finds writes that no clean stop has saved.
        recent = load.objects(self.size, 5000, f"round{trial.number}")
        fill(cache, recent)
        paths = [*sample(load.objects(self.size, self.count)), *sample(recent)[::10]]
        time.sleep(FLUSH_SECONDS)
        cache.kill()
        killed_seconds = self.time_start(cache, paths)
        cache.stop()
        trial.record(self.after_stop, self.time_start(cache, paths))
        trial.record(self.after_kill, killed_seconds)

    @staticmethod
    def time_start(cache: Cache, paths: Sequence[str]) -> float:
        def all_are_served() -> bool:
            try:
                load.fetch(cache, paths)
            except Failure as failure:
                if "HTTP/1.1 503" not in str(failure):
                    raise
                return False
            return True

        system.drop_from_page_cache(cache.store)
        cache.origin.control("refuse/1")  # so that only a hit succeeds, and a miss stores nothing
        try:
            started_at = time.monotonic()
            cache.start()
            system.wait_until(all_are_served, "the stored objects to be hits again")
            return time.monotonic() - started_at
        finally:
            cache.origin.control("refuse/0")
