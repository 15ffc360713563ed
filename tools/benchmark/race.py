"""Runs one workload: starts its contestants, then gives each a turn in every round."""
import contextlib
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from . import system
from .caches import CACHES
from .caches.cache import Cache
from .results import Fault, Results, figure
from .system import Failure
from .trial import Trial
from .workloads.workload import Workload


@dataclass(frozen=True)
class Plan:
    names: list[str]
    rounds: int
    seconds: int
    profile_folder: Path | None

    def contestants(self, workload: Workload) -> list[str]:
        return [name for name in self.names if name in (*workload.peers, "rockpool", "baseline")]

    def profile(self, workload: Workload, cache: Cache, number: int) -> Path | None:
        if self.profile_folder and cache.name == "rockpool" and number == self.rounds:
            return self.profile_folder / f"{workload.name}.perf"
        return None


def race(workload: Workload, plan: Plan, folder: Path, results: Results) -> None:
    running: list[Cache] = []
    if not plan.contestants(workload):
        print(f"{workload.name}: none of the chosen caches takes part", file=sys.stderr)
        return

    @contextlib.contextmanager
    def dropped_on_failure(cache: Cache) -> Iterator[None]:
        try:
            yield
        except (Failure, OSError) as failure:
            print(f"{workload.name}: {cache.name} FAILED: {failure}", file=sys.stderr)
            results.fail(Fault(workload.name, cache.name, str(failure)))
            for failed in [other for other in running if other.name == cache.name]:
                failed.kill()
                running.remove(failed)

    with contextlib.ExitStack() as cleanup:
        origin = workload.origin_kind(folder, system.LOAD_CORES)
        cleanup.callback(origin.remove)
        origin.configure()
        origin.start()
        for name in plan.contestants(workload):
            for setup in workload.setups(plan.seconds):
                running.append(cache := CACHES[name](folder, origin, setup))
                cleanup.callback(cache.remove)
                print(f"{workload.name}: preparing {name}", file=sys.stderr)
                with dropped_on_failure(cache):
                    cache.configure()
                    cache.start()
                    workload.prepare(cache)

        for number in range(1, plan.rounds + 1):
            # The order turns round, so that a drift in the machine's speed favours nobody.
            for cache in filter(running.__contains__, running[::1 if number % 2 else -1]):
                trial = Trial(cache, number, plan.seconds, plan.profile(workload, cache, number))
                system.run(["sync", "--file-system", folder])  # so that one's writes do not slow the next
                with dropped_on_failure(cache):
                    workload.measure(trial)
                    for metric, name, value in trial.figures:
                        results.add(workload.name, metric, name, value)
                        print(f"{workload.name} {number}/{plan.rounds}: {name} {figure(value)} {metric.unit}",
                              file=sys.stderr)
