"""The verdict that tools/bench gives on a build and its baseline."""
import importlib

import pytest

from rig.proxy import ROOT


@pytest.mark.parametrize("ours, lower_is_better, expected", [
    ([99, 202, 300], False, "1.000x baseline (0.975 to 1.025), at most 3% worse: met"),
    ([90, 220, 300], False, "0.997x baseline (0.777 to 1.279), at most 3% worse: undecided"),
    ([95, 190, 285], False, "0.950x baseline (0.950 to 0.950), at most 3% worse: **missed**"),
    ([95, 190, 285], True, "0.950x baseline (0.950 to 0.950), at most 3% worse: met"),
    ([105, 210, 315], True, "1.050x baseline (1.050 to 1.050), at most 3% worse: **missed**"),
    ([95], False, "0.95x baseline"),
])
def test_builds_are_compared_round_by_round(monkeypatch, ours, lower_is_better, expected):
    monkeypatch.syspath_prepend(ROOT / "tools")
    results, table = map(importlib.import_module, ["benchmark.results", "benchmark.table"])
    row = results.Row("sample", results.Metric("Sample", lower_is_better=lower_is_better),
                      {"rockpool": ours, "baseline": [100, 200, 300][:len(ours)]})
    assert table.comparison(row) == expected
