"""How one series of a mote has behaved lately: enough to tell that it is failing or stuck."""

from dataclasses import dataclass

_FAULTS_IN_A_ROW = 3
_FAILING_FOR_S = 3600  # on a slow site, two faults this far apart are enough
_IN_RANGE_READINGS = 12
_STUCK_READINGS = 12
_KNOWN_AFTER_CHANGES = 50
_STUCK_UNKNOWN_S = 86_400
_STUCK_LEAST_S = 2 * 3600
_STUCK_TIMES_LONGEST = 4
# Quantities that never rest. Darkness, a dry rain gauge and a closed door are no faults.
_RESTLESS_UNITS = ("Cel", "Pa", "%RH")
_SATURATED = (100.0, "%RH")


@dataclass
class SeriesWatch:
    last_s: int = 0  # in network time
    value: float | None = None
    fault: str | None = None
    since_s: int = 0  # this and the next: of the present run of equal values, or of faults
    count: int = 0
    changes: int = 0
    longest_s: int = 0  # of the earlier runs of equal values that were not taken for stuck
    restless: bool = False
    in_range_due: int = 0  # readings that must yet be in range, after one that was not

    def note(self, second: int, value: float | None, unit: str, fault: str | None) -> None:
        """One that arrives late, or again, says nothing of the sensor now."""
        if second <= self.last_s:
            return
        if value != self.value or not self.count:
            if self.value is not None and self.restless and not self.is_stuck():
                self.longest_s = max(self.longest_s, self.last_s - self.since_s)
            self.since_s, self.count, self.changes = second, 0, self.changes + 1
        self.last_s, self.value, self.fault, self.count = second, value, fault, self.count + 1
        out_of_range = fault == "out of range"
        self.in_range_due = _IN_RANGE_READINGS if out_of_range else max(self.in_range_due - 1, 0)
        self.restless = unit in _RESTLESS_UNITS and (value, unit) != _SATURATED

    def is_out_of_range(self) -> bool:
        return self.in_range_due > 0

    def is_failing(self) -> bool:
        lasting = self.count >= _FAULTS_IN_A_ROW or self.last_s - self.since_s >= _FAILING_FOR_S
        return self.fault is not None and lasting

    def is_stuck(self) -> bool:
        """Has one value lasted far longer than any did before?"""
        least_s = _STUCK_UNKNOWN_S
        if self.changes >= _KNOWN_AFTER_CHANGES:
            least_s = max(_STUCK_LEAST_S, _STUCK_TIMES_LONGEST * self.longest_s)
        lasting = self.count >= _STUCK_READINGS and self.last_s - self.since_s >= least_s
        return self.fault is None and self.restless and lasting
