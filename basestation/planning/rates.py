"""Gives each mote a sampling rate of its own, where check-ins carry the readings.

No mote then waits for another, so each can sample in any round. All climb the same ladder of ever
denser patterns together, on top of the rounds that the utility wants, and each stops where its
battery does. A relay keeps back enough to carry its branch's readings.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from basestation.planning.costs import Costs, sample_sleep_j
from basestation.planning.layout import Cycle
from basestation.planning.network import Tree
from basestation.planning.patterns import MAX_STRIDE, Mask, fewest_runs
from basestation.selection.program import Vector
from protocol.timing import CHECK_IN_AHEAD_S, MAX_DUTIES

_MOST_LEVELS = (
    48  # of evenly spread patterns; each level can take one more block of a mote's schedule
)
_BURST_EVERY_S = 3600
_MOST_KEPT_BACK = 0.3  # of what a relay has to spare


class Rates:
    """`samples` has a row for each mote, and a column for each round of the cycle."""

    def __init__(
        self, costs: Costs, tree: Tree, cycle: Cycle, repeats: Vector, samples: NDArray[np.bool_]
    ) -> None:
        """`repeats` says how often each round of the cycle comes before the lifetime ends."""
        self.samples = samples
        self._costs, self._cycle, self._repeats = costs, cycle, repeats
        network, site = costs.network, costs.site
        self._sensors = [mote for mote in tree if network.report_bytes[mote]]
        self._carriage_j = np.zeros((len(samples), len(samples)))  # by source, of one reading
        for mote in self._sensors:
            self._carriage_j[mote] = network.column({mote}, tree, 0.0).cost_j
            self._carriage_j[mote, mote] -= costs.sample_sleep_j[mote]
        rounds = cycle.origin + np.arange(cycle.length)
        self._since_check_in_s = rounds * site.period_s % site.check_in_s + CHECK_IN_AHEAD_S

    def cost_j(self) -> Vector:
        return sum(
            (self._cost_j(mote, self.samples[mote]) for mote in self._sensors),
            np.zeros(len(self.samples)),
        )

    def raise_within(self, budget_j: Vector) -> None:
        base, left_j = self.samples.copy(), np.maximum(budget_j - self.cost_j(), 0)
        most_kept_j = _MOST_KEPT_BACK * left_j
        others_j = self._carriage_j - np.diag(self._carriage_j.diagonal())
        paid_j = {mote: self._cost_j(mote, base[mote]) for mote in self._sensors}
        reached: dict[int, list[Mask]] = {mote: [] for mote in self._sensors}
        for pattern in self._ladder():
            kept_j = np.minimum((~self.samples @ self._repeats) @ others_j, most_kept_j)
            for mote in self._sensors:
                wanted = base[mote] | pattern
                cost_j = self._cost_j(mote, wanted)
                after_j = left_j - (cost_j - paid_j[mote])
                if after_j.min() >= 0 and after_j[mote] >= kept_j[mote] * (not pattern.all()):
                    self.samples[mote], paid_j[mote], left_j = wanted, cost_j, after_j
                    reached[mote].append(pattern)
        for mote, patterns in reached.items():
            while patterns and len(fewest_runs(self.samples[mote])) > MAX_DUTIES:
                patterns.pop()
                self.samples[mote] = base[mote] | (patterns[-1] if patterns else False)

    def _cost_j(self, mote: int, samples: Mask) -> Vector:
        """To every mote. Each sample pays for the sleep since the mote was last awake."""
        places, period_s = np.flatnonzero(samples), self._costs.site.period_s
        cost_j = self._repeats[places].sum() * self._carriage_j[mote]
        if len(places):
            gaps_s = period_s * np.diff(places, prepend=places[-1] - len(samples))
            asleep_s = np.minimum(gaps_s, self._since_check_in_s[places])
            cost_j[mote] += self._repeats[places] @ sample_sleep_j(
                self._costs.motes[mote], asleep_s
            )
        return np.asarray(cost_j)

    def _ladder(self) -> Iterator[Mask]:
        """From one round of the cycle to all of them."""
        site, length = self._costs.site, self._cycle.length
        places, divisors = np.arange(length), [d for d in range(1, length + 1) if length % d == 0]
        check_in_rounds = site.check_in_s // site.period_s
        in_step = [d for d in divisors if d % check_in_rounds == 0 or check_in_rounds % d == 0]
        bursts = self._bursts_are_cheaper()
        longest = min(_BURST_EVERY_S // site.period_s, MAX_STRIDE) if bursts else _MOST_LEVELS
        span = max(d for d in in_step if d <= max(longest, 1))
        for stride in reversed(divisors):
            if stride > span and stride % span == 0:
                yield places % stride == 0
        for count in np.unique(np.linspace(1, span, _MOST_LEVELS).round().astype(int)):
            yield places % span < count if bursts else places * count % span < count

    def _bursts_are_cheaper(self) -> bool:
        """Between close rounds a mote sleeps lightly, which costs as much if it skips some."""
        gaps_s = self._costs.site.period_s * np.array([1, 2])
        sleeps_j = sum(sample_sleep_j(self._costs.motes[mote], gaps_s) for mote in self._sensors)
        return bool(self._sensors) and bool(np.asarray(sleeps_j) @ [1.5, -1] < 0)
