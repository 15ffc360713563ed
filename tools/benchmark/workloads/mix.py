"""Something like an office's traffic: Zipf popularity, mixed sizes, a browser's request heads, and some misses.

rockpool and Squid also check fifty access rules; the other peers have none.
"""
import random

from .. import load
from ..caches.cache import Cache, Setup
from ..results import Metric
from ..system import KB
from ..trial import Trial, fill, sample
from .core import CONNECTIONS, expect_new_objects_stored, shuffled
from .workload import Workload

OBJECTS_BY_SIZE = {300: 2000, 2 * KB: 3000, 10 * KB: 3000, 40 * KB: 1500, 150 * KB: 450, 1000 * KB: 50}
ZIPF_EXPONENT = 0.8
MISS_SHARE = 0.1
MISS_SIZE = 10 * KB
BROWSER_FIELDS = (
    "User-Agent: Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/120.0.0.0 Safari/537.36",
    "Accept: image/avif,image/webp,image/apng,image/svg+xml,image/*,*/*;q=0.8",
    "Accept-Encoding: gzip, deflate, br",
    "Accept-Language: en-GB,en;q=0.9,de;q=0.8",
    "Referer: http://www.example.com/news/2024/coast/what-lives-in-a-rock-pool?from=front-page",
    'Sec-CH-UA: "Not_A Brand";v="8", "Chromium";v="120"',
    "Sec-CH-UA-Mobile: ?0",
    'Sec-CH-UA-Platform: "Linux"',
    "Sec-Fetch-Dest: image",
    "Sec-Fetch-Mode: no-cors",
    "Sec-Fetch-Site: cross-site",
    "Connection: keep-alive",
)


class Mix(Workload):
    name = "mix"
    title = "Realistic mix"
    metric = Metric(title)
    setup = Setup(memory_mb=64, disk_mb=4096, many_rules=True)

    @staticmethod
    def by_popularity() -> list[str]:
        return shuffled([path for size, count in OBJECTS_BY_SIZE.items() for path in load.objects(size, count)])

    def prepare(self, cache: Cache) -> None:
        fill(cache, self.by_popularity())

    def measure(self, trial: Trial) -> None:
        known, chance, name = self.by_popularity(), random.Random(trial.number), f"round{trial.number}"
        weights = [rank ** -ZIPF_EXPONENT for rank in range(1, len(known) + 1)]
        paths = [f"/{MISS_SIZE}/{name}-*" if chance.random() < MISS_SHARE else path
                 for path in chance.choices(known, weights, k=50_000)]
        with trial.metered() as usage:
            totals = load.run_wrk(trial.cache, paths, CONNECTIONS, trial.seconds, BROWSER_FIELDS)
        trial.expect_hits(usage, totals.requests, new_objects=totals.numbered)
        expect_new_objects_stored(trial, totals, MISS_SIZE, name)
        load.fetch(trial.cache, sample(known))
        trial.record(self.metric, totals.requests / usage.cpu_seconds)
