"""Runs one workload: starts its contestants, then gives each a turn in every round."""
import contextlib
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from . import system
from .caches import CACHES
from .caches.cache import Cache, Setup
from .results import Fault, Results, figure
from .server import Responder
from .system import Failure
from .trial import Trial, side_by_side
from .turns import Turns
from .workloads.workload import Workload

BUILDS = ("rockpool", "baseline")

Item = TypeVar("Item")


def in_order(items: Sequence[Item], number: int) -> Sequence[Item]:
    """The order turns round with each round, so that neither a place nor a drift in speed favours anybody."""
    return items[::1 if number % 2 else -1]


@dataclass(frozen=True)
class Plan:
    names: list[str]
    rounds: int
    seconds: int
    profile_folder: Path | None

    def contestants(self, workload: Workload) -> list[str]:
        return [name for name in self.names if name in (*workload.peers, *BUILDS)]

    def profile(self, workload: Workload, cache: Cache, number: int) -> Path | None:
        if self.profile_folder and cache.name == "rockpool" and number == self.rounds:
            return self.profile_folder / f"{workload.name}.perf"
        return None


class Race:
    """A heat is the caches that are prepared and measured at the same time: the two builds if they can, else one."""

    def __init__(self, workload: Workload, plan: Plan, folder: Path, results: Results) -> None:
        self.workload, self.plan, self.folder, self.results = workload, plan, folder, results
        self.names = plan.contestants(workload)
        self.caches: list[Cache] = []

    def run(self) -> None:
        numbers = range(1, self.plan.rounds + 1)
        if not self.names:
            print(f"{self.workload.name}: none of the chosen caches takes part", file=sys.stderr)
        elif set(BUILDS) <= set(self.names):
            # A cache keeps the luck of the pages that it was given, so only new starts make rounds independent.
            for number in numbers:
                self.start_and_measure([number])
        else:
            self.start_and_measure(numbers)

    def start_and_measure(self, numbers: Sequence[int]) -> None:
        with contextlib.ExitStack() as cleanup:
            try:
                cleanup.enter_context(self.workload.surroundings())
            except Failure as failure:
                for name in list(self.names):
                    self.drop(Fault(self.workload.name, name, str(failure)))
                return
            heats = self.start(in_order(self.names, numbers[0]), cleanup)
            for heat in heats:
                self.for_each(heat, self.workload.prepare)
            for number in numbers:
                for heat in in_order(heats, number - numbers[0] + 1):
                    self.measure(heat, number)

    def start_origin(self, cleanup: contextlib.ExitStack) -> Responder:
        origin = self.workload.origin_kind(self.folder, system.LOAD_CORES)
        cleanup.callback(origin.remove)
        origin.configure()
        origin.start()
        return origin

    def start(self, names: Sequence[str], cleanup: contextlib.ExitStack) -> list[list[Cache]]:
        origin = self.start_origin(cleanup)
        heats: dict[tuple[str, Setup], list[Cache]] = {}
        self.caches = []
        for name, setup in ((name, setup) for name in names for setup in self.workload.setups(name, self.plan.seconds)):
            heat = heats.setdefault(("builds" if name in BUILDS and self.workload.takes_turns else name, setup), [])
            # An origin counts requests without knowing whose they are.
            cache = CACHES[name](self.folder, self.start_origin(cleanup) if heat else origin, setup)
            cleanup.callback(cache.remove)
            heat.append(cache)
            self.caches.append(cache)
            print(f"{self.workload.name}: preparing {name}", file=sys.stderr)
            self.for_each([cache], lambda new: new.configure())
            self.for_each([cache], lambda new: new.start())
        return list(heats.values())

    def measure(self, heat: Sequence[Cache], number: int) -> None:
        trials = {cache: Trial(cache, number, self.plan.seconds, self.plan.profile(self.workload, cache, number),
                               Turns(place, len(heat))) for place, cache in enumerate(heat)}
        system.run(["sync", "--file-system", self.folder])  # so that one's writes do not slow the next
        self.for_each(heat, lambda cache: self.workload.measure(trials[cache]))
        for cache in self.still_in(heat):
            for metric, name, value in trials[cache].figures:
                self.results.add(self.workload.name, metric, name, value)
                print(f"{self.workload.name} {number}/{self.plan.rounds}: {name} {figure(value)} {metric.unit}",
                      file=sys.stderr)

    def still_in(self, heat: Sequence[Cache]) -> list[Cache]:
        return [cache for cache in heat if cache.name in self.names]

    def for_each(self, heat: Sequence[Cache], action: Callable[[Cache], None]) -> None:
        """At the same time. Of stores that are filled one after the other, the first gets the scattered pages that
        earlier work has freed, and reads from its page cache cost more for as long as it lives."""
        def attempt(cache: Cache) -> None:
            try:
                action(cache)
            except (Failure, OSError) as failure:
                faults.append(Fault(self.workload.name, cache.name, str(failure)))

        faults: list[Fault] = []
        match self.still_in(heat):
            case [only]:
                attempt(only)
            case [first, second]:
                side_by_side(lambda: attempt(first), lambda: attempt(second))
        for fault in faults:
            self.drop(fault)

    def drop(self, fault: Fault) -> None:
        print(f"{fault.workload}: {fault.cache} FAILED: {fault.message}", file=sys.stderr)
        self.results.fail(fault)
        self.names.remove(fault.cache)
        for cache in self.caches:
            if cache.name == fault.cache:
                cache.kill()
