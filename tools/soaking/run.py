"""Disturbs the proxy while the clients work, and judges the run."""
import argparse
import collections
import json
import pathlib
import random
import re
import signal
import statistics
import tempfile
import threading
import time
import urllib.request

from .client import PATIENCE_SECONDS, Client
from .origin import Origin
from .proxy import STORE_MB, Proxy

CLIENTS = 8
WRAPS_MIN = 3
# How much the last quarter of a run may exceed the second. The first is for warming up.
GROWTH_KILOBYTES_MAX, GROWTH_DESCRIPTORS_MAX = 8192, 24


def disturb(proxy: Proxy, chance: random.Random) -> str:
    """The first worker is spared, so that a leak has the whole run in which to show."""
    action = chance.choice(["reloads"] * 4 + ["rotations", "worker kills", "disker kills"])
    if action.endswith("kills"):
        victims = proxy.children("worker")[1:] if action == "worker kills" else proxy.children("disker")
        if not victims:
            return "kills without a victim"
        proxy.kill(victims[0])
    else:
        proxy.process.send_signal(signal.SIGHUP if action == "reloads" else signal.SIGUSR1)
    return action


def judge_growth(name: str, samples: list[int], allowed: int) -> list[str]:
    quarter = max(len(samples) // 4, 1)
    early, late = statistics.median(samples[quarter:2 * quarter]), statistics.median(samples[-quarter:])
    print(f"{name}: {early:.0f} in the second quarter, {late:.0f} in the last")
    return [f"{name} grew by {late - early:.0f}"] if late - early > allowed else []


def judge_store(proxy: Proxy) -> list[str]:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://127.0.0.1:{proxy.port}/status.json", timeout=PATIENCE_SECONDS) as page:
        wraps = json.load(page)["stores"][0]["written_bytes"] / (STORE_MB << 20)
    print(f"the store was written over {wraps:.0f} times")
    return [f"the store wrapped fewer than {WRAPS_MIN} times"] if wraps < WRAPS_MIN else []


def judge_end(proxy: Proxy) -> list[str]:
    proxy.process.terminate()
    status = proxy.process.wait(PATIENCE_SECONDS)
    complaints = [line for line in proxy.cache_log().splitlines()
                  if re.search("WARNING|ERROR|FATAL", line) and not line.endswith("ended by signal 9")]
    return complaints + ([f"the master exited with status {status}"] if status else [])


def soak(proxy: Proxy, origin: Origin, seconds: float, seed: int) -> list[str]:
    done, chance = threading.Event(), random.Random(seed)
    samples: list[tuple[int, int]] = []
    counts: collections.Counter[str] = collections.Counter()
    clients = [Client(proxy, origin, number, seed, done) for number in range(CLIENTS)]
    for client in clients:
        client.start()
    end = time.monotonic() + seconds
    try:
        while time.monotonic() < end or len(samples) < 4:
            time.sleep(chance.uniform(0.5, 1.5))
            samples.append(proxy.usage())
            counts[disturb(proxy, chance)] += 1
    finally:
        done.set()
    for client in clients:
        client.join()
        counts.update(client.counts)
    print(", ".join(f"{count:,} {name}" for name, count in sorted(counts.items())))
    return ([problem for client in clients for problem in client.problems]
            + ([] if counts["hits"] else ["nothing was a hit"])
            + judge_growth("kilobytes of private memory", [sample[0] for sample in samples], GROWTH_KILOBYTES_MAX)
            + judge_growth("descriptors", [sample[1] for sample in samples], GROWTH_DESCRIPTORS_MAX)
            + judge_store(proxy) + judge_end(proxy))


def main() -> int:
    parser = argparse.ArgumentParser(description="Runs checked traffic with reloads, purges and kills.")
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--program", type=pathlib.Path,
                        default=pathlib.Path(__file__).resolve().parents[2] / "build/release/src/master/rockpool")
    options = parser.parse_args()
    if not options.program.is_file():
        parser.error(f"there is no {options.program}; run tools/build")
    with tempfile.TemporaryDirectory(prefix="rockpool-soak-") as folder, Origin() as origin:
        threading.Thread(target=origin.serve_forever, daemon=True).start()
        proxy = Proxy(options.program, pathlib.Path(folder))
        try:
            problems = soak(proxy, origin, options.minutes * 60, options.seed)
        finally:
            proxy.process.kill()
    for problem in problems[:50]:
        print("PROBLEM:", problem)
    print(f"{len(problems)} problems")
    return 1 if problems else 0
