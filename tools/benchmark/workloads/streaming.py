"""Large bodies on their way through: their speed, and what they do to small hits."""
from .. import load
from ..caches.bare import Bare
from ..caches.cache import Cache, Setup
from ..results import Metric, Target
from ..system import KB, MB, Failure
from ..trial import Trial, fill, side_by_side
from .workload import Workload


class Latency(Workload):
    """The store is small and full, so space is reclaimed all the while. The misses run as fast as they can."""
    name = "latency"
    title = "1 KB hits while 8 MB misses stream"
    peers = ("nginx",)
    setup = Setup(disk_mb=256)
    small = load.objects(KB, 100)
    delay = Metric(title, "ms at the 99th percentile", lower_is_better=True)
    streaming = Metric("The misses meanwhile", "MB a second")

    def prepare(self, cache: Cache) -> None:
        load.fetch(cache, load.objects(8 * MB, 40), connections=1)

    def measure(self, trial: Trial) -> None:
        cache = trial.cache
        fill(cache, self.small)
        large = load.objects(8 * MB, 2000 * trial.seconds, f"round{trial.number}")
        with trial.metered() as usage:
            hits, misses = side_by_side(lambda: load.run_wrk(cache, self.small, 8, trial.seconds),
                                        lambda: load.fetch(cache, large, 2, ["-d", trial.seconds]))
        trial.expect_hits(usage, hits.requests, new_objects=int(misses.requests))
        trial.record(self.delay, hits.p99_ms)
        trial.record(self.streaming, misses.body_bytes / MB / misses.seconds)


class Download(Workload):
    """The origin waits 50 ms before it answers. The bare responder, doing the same, gives the direct speed."""
    name = "download"
    title = "One cold 500 MB download"
    peers = ("nginx", "squid", "trafficserver", "bare")
    setup = Setup(disk_mb=4096)
    metric = Metric(title, "MB a second", (Target(0.9, ("bare",)),))

    def prepare(self, cache: Cache) -> None:
        (cache if isinstance(cache, Bare) else cache.origin).control("delay/50")

    def measure(self, trial: Trial) -> None:
        paths = load.objects(500 * MB, 1, f"round{trial.number}")
        with trial.metered() as usage:
            totals = load.fetch(trial.cache, paths, connections=1)
        trial.expect_hits(usage, totals.requests, new_objects=1)
        trial.expect_stored(paths)
        trial.record(self.metric, totals.body_bytes / MB / totals.seconds)


class Tunnel(Workload):
    name = "tunnel"
    title = "CONNECT tunnel"
    peers = ("squid",)
    metric = Metric(title, "MB per CPU-second", (Target(1.5, ("squid",)),))

    def measure(self, trial: Trial) -> None:
        cache = trial.cache
        with trial.metered() as usage:
            totals = load.run_fetcher(cache.port, cache.host, load.objects(8 * MB, 32),
                                      ["-t", "-c", 8, "-d", trial.seconds])
        if usage.origin_requests != totals.requests:
            raise Failure(f"the origin saw {usage.origin_requests} of {totals.requests} tunnelled requests")
        trial.record(self.metric, totals.body_bytes / MB / usage.cpu_seconds)
