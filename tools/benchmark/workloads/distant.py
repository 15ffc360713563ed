"""Bumped misses to an origin that is 50 ms away, with HTTP/2 to that origin and with HTTP/1.1."""
import contextlib
import http.client
from collections.abc import Sequence
from dataclasses import replace

from .. import load, network, system
from ..caches.cache import Cache, Setup
from ..caches.squid_style import Rockpool
from ..results import Metric, Target
from ..secure_origin import NAME, DistantOrigin
from ..system import KB, MB, Failure
from ..trial import Trial
from .workload import Workload

WITH_HTTP1 = "rockpool (HTTP/1.1)"


def origin_of(cache: Cache) -> DistantOrigin:
    assert isinstance(cache.origin, DistantOrigin)
    return cache.origin


def authority(cache: Cache) -> str:
    return f"{NAME}:{origin_of(cache).tls_port}"


def restart(cache: Cache) -> None:
    """So that no connection, TLS session or knowledge of the origin is left."""
    cache.stop()
    cache.start()
    near = f"127.0.0.1:{cache.origin.port}"
    load.run_fetcher(cache.port, near, [f"http://{near}/{KB}/started"], [])  # its port is open before it serves


def fetch_at_once(cache: Cache, paths: Sequence[str]) -> float:
    """Like a browser, on one connection if the cache speaks HTTP/2. Returns the seconds until the last has come."""
    bodies = cache.folder / "bodies"
    times = system.run(["curl", "--silent", "--show-error", "--fail", "--fail-early", "--parallel",
                        "--parallel-max", len(paths), "--proxy", f"127.0.0.1:{cache.port}", "--noproxy", "",
                        "--cacert", cache.folder / "bump-ca.pem", "--write-out", "%{time_total}\\n",
                        "--create-dirs", "--output-dir", bodies, "--remote-name-all",
                        *(f"https://{authority(cache)}{path}" for path in paths)])
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", cache.origin.port, timeout=60)) as direct:
        for path in paths:
            direct.request("GET", path)
            if direct.getresponse().read() != (bodies / path.rpartition("/")[2]).read_bytes():
                raise Failure(f"WRONG BYTES in {path}")
    return max(map(float, times.split()))


class Distant(Workload):
    peers = ("squid",)
    packages = ("nginx", "openssl", "curl", "iproute2")
    origin_kind = DistantOrigin
    setup = Setup(disk_mb=4096, bump=True)

    def surroundings(self) -> contextlib.AbstractContextManager[None]:
        return network.distant_link()

    def setups(self, name: str, seconds: int) -> list[Setup]:
        return [self.setup, replace(self.setup, http2_to_origin=False)] if name == Rockpool.name else [self.setup]

    @staticmethod
    def column(cache: Cache) -> str:
        return cache.name if cache.setup.http2_to_origin else WITH_HTTP1


class SmallMisses(Distant):
    name = "distant-small"
    title = "100 bumped misses of 1 KB at once, 50 ms away"
    half = (Target(0.5, (WITH_HTTP1,)),)
    cold = Metric(f"{title}, as the first requests to the site", "ms", half, lower_is_better=True)
    after_page = Metric(f"{title}, after one request", "ms", half, lower_is_better=True)
    connections = Metric("Connections to the origin for the first 100", "connections", (Target(1),),
                         lower_is_better=True)

    def measure(self, trial: Trial) -> None:
        cache, origin, column = trial.cache, origin_of(trial.cache), self.column(trial.cache)

        def time_misses(metric: Metric, name: str) -> None:
            trial.record(metric, 1000 * fetch_at_once(cache, load.objects(KB, 100, f"{name}{trial.number}")), column)

        restart(cache)
        before = origin.connection_count()
        time_misses(self.cold, "cold")
        trial.record(self.connections, origin.connection_count() - before, column)
        restart(cache)
        fetch_at_once(cache, load.objects(KB, 1, f"page{trial.number}"))
        time_misses(self.after_page, "warm")


class LargeMiss(Distant):
    name = "distant-large"
    title = "One bumped download of 500 MB, 50 ms away"
    metric = Metric(title, "MB a second", (Target(0.9, (WITH_HTTP1,)),))

    def measure(self, trial: Trial) -> None:
        cache = trial.cache
        restart(cache)
        totals = load.run_fetcher(cache.port, authority(cache), load.objects(500 * MB, 1, f"round{trial.number}"),
                                  ["-t", "-a", cache.folder / "bump-ca.pem"])
        trial.record(self.metric, totals.body_bytes / MB / totals.seconds, self.column(cache))


WORKLOADS: list[Workload] = [SmallMisses(), LargeMiss()]
