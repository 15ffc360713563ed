"""The object API over cleartext HTTP/2, beside nginx with WebDAV on the same disk and a warm page cache."""
import os
import random
import re
import time
from collections.abc import Sequence
from pathlib import Path

from .. import system
from ..caches.cache import Cache, Setup
from ..results import Metric, Target
from ..system import GB, KB, MB, Command, Failure
from ..trial import Trial
from .workload import Workload

SECONDS_BY_UNIT = {"s": 1, "ms": 1e-3, "us": 1e-6}


def payload(cache: Cache, size: int) -> Path:
    """A file of noise that all caches of a race share."""
    path = cache.origin.folder / f"payload-{size}"
    if not path.exists():
        with path.open("wb") as file:
            file.writelines(os.urandom(MB) for _ in range(size // MB))
    return path


def url(cache: Cache, key: str) -> str:
    return f"http://127.0.0.1:{cache.object_port}/objects/{key}"


def h2load(cache: Cache, keys: Sequence[str], options: Command, body_bytes: int | None = None) -> float:
    """Asks once for each key, on one connection, and returns the seconds taken."""
    report = system.run(["h2load", "-n", len(keys), "-N", 60, "-i", "-", *options],
                        feed="\n".join(url(cache, key) for key in keys))
    found = re.search(r"finished in ([\d.]+)(\w+),.* (\d+) succeeded.* (\d+) 2xx.*\((\d+)\) data", report, re.DOTALL)
    if not found or {int(found[3]), int(found[4])} != {len(keys)}:
        raise Failure(f"not every request succeeded: {report[report.find('requests:'):][:200]}")
    if body_bytes is not None and int(found[5]) != body_bytes * len(keys):
        raise Failure(f"{len(keys)} bodies of {body_bytes} bytes came to {found[5]}")
    return float(found[1]) * SECONDS_BY_UNIT[found[2]]


def put(cache: Cache, keys: Sequence[str], size: int) -> float:
    return h2load(cache, keys, ["-H", ":method: PUT", "-d", payload(cache, size)])


def check_range(cache: Cache, key: str, size: int, start: int, length: int) -> None:
    received = cache.folder / "received"
    system.run(["curl", "-qsSf", "--noproxy", "*", "--http2-prior-knowledge", "-r", f"{start}-{start + length - 1}",
                "-o", received, url(cache, key)])
    with payload(cache, size).open("rb") as file:
        if received.read_bytes() != os.pread(file.fileno(), length, start):
            raise Failure(f"WRONG BYTES in {key}, in the {length} from {start}")


class ObjectWorkload(Workload):
    peers = ("nginx",)
    packages = ("nghttp2-client", "curl")
    setup = Setup(memory_mb=8, disk_mb=8192, object_api=True)


class WholeObject(ObjectWorkload):
    name = "object-1g"
    title = "PUT and GET of 1 GB"

    def prepare(self, cache: Cache) -> None:
        payload(cache, GB)

    def measure(self, trial: Trial) -> None:
        cache, keys = trial.cache, [f"round{trial.number}"]
        with trial.metered() as put_usage:
            put_seconds = put(cache, keys, GB)
        with trial.metered() as get_usage:
            get_seconds = h2load(cache, keys, [], body_bytes=GB)
        for start in 0, GB // 3, GB - 8 * MB:
            check_range(cache, keys[0], GB, start, 8 * MB)
        megabytes = GB / MB
        trial.record(Metric("PUT, 1 GB", "MB a second", (Target(1, ("nginx",)),)), megabytes / put_seconds)
        trial.record(Metric("PUT, 1 GB", "MB per CPU-second"), megabytes / put_usage.cpu_seconds)
        trial.record(Metric("GET, 1 GB", "MB a second"), megabytes / get_seconds)
        trial.record(Metric("GET, 1 GB", "MB per CPU-second"), megabytes / get_usage.cpu_seconds)


class ChunkReads(ObjectWorkload):
    """h2load sends one Range for a whole run, so each run reads one random chunk of every object, in random order."""
    name = "object-chunks"
    title = "Random 64 KB chunks of 256 x 4 MB"
    size = 4 * MB
    chunk = 64 * KB  # the default for objects of this size
    keys = [f"part{number}" for number in range(256)]

    def prepare(self, cache: Cache) -> None:
        put(cache, self.keys, self.size)

    def measure(self, trial: Trial) -> None:
        cache, chance = trial.cache, random.Random(trial.number)
        deadline = time.monotonic() + trial.seconds
        runs: list[float] = []
        with trial.metered() as usage:
            while not runs or time.monotonic() < deadline:
                start = chance.randrange(0, self.size, self.chunk)
                runs.append(h2load(cache, chance.sample(self.keys, len(self.keys)),
                                   ["-m", 32, "-H", f"range: bytes={start}-{start + self.chunk - 1}"], self.chunk))
        for key in chance.sample(self.keys, 10):
            check_range(cache, key, self.size, chance.randrange(0, self.size, self.chunk), self.chunk)
        requests = len(runs) * len(self.keys)
        trial.record(Metric(self.title, "requests a second"), requests / sum(runs))
        trial.record(Metric(self.title), requests / usage.cpu_seconds)


WORKLOADS: list[Workload] = [WholeObject(), ChunkReads()]
