"""Sends requests to a cache, through wrk or programs/fetcher.c, and fails if any of them does."""
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from . import system
from .caches.cache import Cache
from .system import Failure
from .turns import Turns


@dataclass(frozen=True)
class Totals:
    requests: float
    body_bytes: float
    seconds: float
    numbered: int = 0
    p99_ms: float = 0


def objects(size: int, count: int, name: str = "object") -> list[str]:
    return [f"/{size}/{name}-{number}" for number in range(count)]


def size_of(path: str) -> int:
    return int(path.split("/")[1])


def run_fetcher(port: int, host: str, targets: Iterable[str], options: system.Command) -> Totals:
    program = system.BUILD / "tools/benchmark/fetcher"
    return Totals(**json.loads(system.run([program, *options, port, host], feed="\n".join(targets))))


def fetch(cache: Cache, paths: Iterable[str], connections: int = 8, options: system.Command = ()) -> Totals:
    """Gets each path once and checks every byte, unless the options say otherwise."""
    return run_fetcher(cache.port, cache.host, map(cache.target, paths), ["-c", connections, *options])


def run_wrk(cache: Cache, paths: Sequence[str], connections: int, seconds: int, fields: Sequence[str] = (),
            turns: Turns = Turns()) -> Totals:
    """Goes round the paths. One that ends in * gets the numbers from 0 there, so it is a new object each time."""
    targets = cache.folder / "targets"
    targets.write_text("\n".join(map(cache.target, paths)))
    head = "".join(f"{field}\r\n" for field in (f"Host: {cache.host}", *fields))
    output = turns.run(["wrk", "--threads", 1, "--connections", connections, "--duration", seconds * turns.count,
                        "--timeout", 60, "--script", Path(__file__).parent / "programs/requests.lua",
                        f"http://127.0.0.1:{cache.port}", "--", targets, head])
    totals = json.loads(output.splitlines()[-1])
    if any(totals["errors"].values()) or not totals["bytes"]:
        raise Failure(f"wrk got {totals['requests']} responses, with these errors: {totals['errors']}")
    requests, smallest = totals["requests"], min(map(size_of, paths))
    if totals["bytes"] < requests * smallest:
        raise Failure(f"{requests} responses came to only {totals['bytes']} bytes")
    if smallest >= system.MB:
        requests = totals["bytes"] / smallest  # those under way at the end are a fair part of the work
    return Totals(requests, totals["bytes"], totals["seconds"], totals["numbered"], totals["p99_ms"])
