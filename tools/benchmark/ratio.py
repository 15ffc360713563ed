"""How two builds compare over independent rounds, and how sure that is."""
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

TOLERANCE = 0.03

# Student's t for a two-sided 95% interval, by degrees of freedom. Between two entries the wider one serves.
T_95 = {1: 12.71, 2: 4.30, 3: 3.18, 4: 2.78, 5: 2.57, 6: 2.45, 8: 2.31, 10: 2.23, 14: 2.14, 20: 2.09, 40: 2.02}


@dataclass(frozen=True)
class Ratio:
    """The geometric mean of the rounds' ratios, and its 95% confidence interval."""
    mean: float
    low: float
    high: float

    def is_within_tolerance(self, lower_is_better: bool) -> bool | None:
        """None if the interval allows both answers."""
        worst, best = (self.high - 1, self.low - 1) if lower_is_better else (1 - self.low, 1 - self.high)
        return True if worst <= TOLERANCE else False if best > TOLERANCE else None


def ratio_of(ours: Sequence[float], theirs: Sequence[float]) -> Ratio | None:
    """None unless there are two rounds or more, all with figures above zero."""
    if len(ours) < 2 or min(*ours, *theirs) <= 0:
        return None
    logs = [math.log(one / other) for one, other in zip(ours, theirs, strict=True)]
    t = T_95[max(freedom for freedom in T_95 if freedom < len(logs))]
    mean, margin = statistics.fmean(logs), t * statistics.stdev(logs) / math.sqrt(len(logs))
    return Ratio(math.exp(mean), math.exp(mean - margin), math.exp(mean + margin))
