"""The figures of a run, and how they compare with their targets."""
import statistics
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Target:
    """rockpool should reach factor times the best of these peers; with no peers, the factor is the figure itself."""
    factor: float
    peers: tuple[str, ...] = ()


@dataclass(frozen=True)
class Metric:
    title: str
    unit: str = "requests per CPU-second"
    targets: tuple[Target, ...] = ()
    lower_is_better: bool = False


@dataclass(frozen=True)
class Verdict:
    target: Target
    peer: str | None
    value: float
    met: bool


@dataclass
class Row:
    workload: str
    metric: Metric
    rounds: dict[str, list[float]] = field(default_factory=dict)

    def medians(self) -> dict[str, float]:
        return {name: statistics.median(values) for name, values in self.rounds.items()}

    def verdicts(self) -> list[Verdict]:
        """For each target whose contestants all ran."""
        medians, lower_is_better = self.medians(), self.metric.lower_is_better
        verdicts = []
        for target in self.metric.targets:
            if not medians.keys() >= {"rockpool", *target.peers}:
                continue
            ranked = sorted(target.peers, key=medians.__getitem__, reverse=not lower_is_better)
            value = medians["rockpool"] / (medians[ranked[0]] if ranked else 1)
            met = value <= target.factor if lower_is_better else value >= target.factor
            verdicts.append(Verdict(target, ranked[0] if ranked else None, value, met))
        return verdicts


@dataclass(frozen=True)
class Fault:
    workload: str
    cache: str
    message: str


@dataclass
class Results:
    method: str
    rows: list[Row] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)

    def add(self, workload: str, metric: Metric, name: str, value: float) -> None:
        row = next((row for row in self.rows if (row.workload, row.metric) == (workload, metric)), None)
        if row is None:
            self.rows.append(row := Row(workload, metric))
        row.rounds.setdefault(name, []).append(value)

    def fail(self, fault: Fault) -> None:
        """A cache that failed once keeps none of its figures for that workload."""
        self.faults.append(fault)
        for row in self.rows:
            if row.workload == fault.workload:
                row.rounds.pop(fault.cache, None)


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
