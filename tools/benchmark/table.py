"""The results as a Markdown table."""
from .caches import CACHES
from .ratio import TOLERANCE, Ratio, ratio_of
from .results import Results, Row, Verdict, figure


def describe(verdict: Verdict, row: Row) -> str:
    bound = "at most" if row.metric.lower_is_better else "at least"
    outcome = "met" if verdict.met else "**missed**"
    ratio = f"{verdict.value:.2f}x {verdict.peer}, " if verdict.peer else ""
    return f"{ratio}{bound} {verdict.target.factor:g}: {outcome}"


def describe_ratio(ratio: Ratio, row: Row) -> str:
    met = ratio.is_within_tolerance(row.metric.lower_is_better)
    outcome = "undecided" if met is None else "met" if met else "**missed**"
    return f"{ratio.mean:.3f}x baseline ({ratio.low:.3f} to {ratio.high:.3f}), at most {TOLERANCE:.0%} worse: {outcome}"


def comparison(row: Row) -> str:
    """Against the targets; failing those, against every other contestant."""
    medians = row.medians()
    ours = medians.pop("rockpool", None)
    parts = [describe(verdict, row) for verdict in row.verdicts()]
    if ours is not None:
        if "baseline" in medians and (ratio := ratio_of(row.rounds["rockpool"], row.rounds["baseline"])):
            parts.append(describe_ratio(ratio, row))
            del medians["baseline"]
        parts += [f"{ours / value:.2f}x {name}" for name, value in medians.items()
                  if value > 0 and (name == "baseline" or not row.verdicts())]
    return "; ".join(parts)


def markdown(results: Results) -> str:
    failed = {(fault.workload, fault.cache) for fault in results.faults}
    present = {name for row in results.rows for name in row.rounds} | {name for _, name in failed}
    names = [name for name in CACHES if name in present] + sorted(present - CACHES.keys())
    lines = [["Workload", "Unit", *names, "rockpool's ratio and target"], ["---", "---", *["--:"] * len(names), "---"]]
    for row in results.rows:
        cells = {name: figure(value) for name, value in row.medians().items()}
        cells |= {name: "FAILED" for workload, name in failed if workload == row.workload}
        lines.append([row.metric.title, row.metric.unit, *(cells.get(name, "") for name in names), comparison(row)])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) + f"\n{results.method}"
