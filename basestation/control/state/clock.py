"""Network time, as the base station knows it. The gateway's clock is the truth.

Between a gateway's reports it is carried on by the host's steady clock, which nobody can set. An
emulated gateway may run many times faster than that.
"""

from dataclasses import dataclass
from typing import ClassVar

from basestation.control.state.owner import Owner

_LEAST_STEADY_S, _LEAST_NETWORK_S = 0.25, 10  # over which a rate is measured
_FAST = 1.3  # anything near or below 1 is real time, seen through delays
_FAST_SPANS = 3  # one alone may be a host that was suspended


@dataclass
class NetworkClock(Owner):
    MINOR: ClassVar = frozenset(("network_s", "host_s", "rate"))

    network_s: float = 0.0  # when a gateway was last heard; 0 if never
    host_s: float = 0.0  # what the host's own clock showed then
    rate: float = 1.0
    sped_up: bool = False  # has it ever run faster than real time?

    def __post_init__(self) -> None:
        self._steady_s: float | None = None  # at `network_s`; it means nothing after a restart
        self._span_from: tuple[float, float] | None = None
        self._fast_spans = 0

    @property
    def running(self) -> bool:
        """Has the time been known since the controller started?"""
        return self._steady_s is not None

    def now_s(self, steady_s: float) -> float:
        if self._steady_s is None:
            return self.network_s
        return self.network_s + max(0.0, steady_s - self._steady_s) * self.rate

    def reached_s(self, steady_s: float) -> float:
        """What network time surely is at least. A sped-up clock is too uneven to run ahead of."""
        return self.now_s(steady_s) if self.rate == 1 else self.network_s

    def steady_at(self, network_s: float) -> float:
        assert self._steady_s is not None
        return self._steady_s + (network_s - self.network_s) / self.rate

    def catch_up(self, network_s: float) -> None:
        """For a stored clock that is only looked at: that time is known to have come since."""
        passed_s = max(network_s - self.network_s, 0)
        self.network_s += passed_s
        self.host_s += passed_s / self.rate

    def set(self, network_s: float, steady_s: float, host_s: float) -> None:
        """The time has been chosen, so it says nothing of the rate."""
        self._span_from = None
        self.observe(network_s, steady_s, host_s)

    def observe(self, network_s: float, steady_s: float, host_s: float) -> None:
        self.network_s, self._steady_s, self.host_s = network_s, steady_s, host_s
        self._span_from = self._span_from or (network_s, steady_s)
        passed_s, steady_passed_s = network_s - self._span_from[0], steady_s - self._span_from[1]
        if steady_passed_s >= _LEAST_STEADY_S and passed_s >= _LEAST_NETWORK_S:
            self._span_from = (network_s, steady_s)
            self.rate = rate if (rate := passed_s / steady_passed_s) > _FAST else 1.0
            self._fast_spans = 0 if self.rate == 1 else self._fast_spans + 1
            self.sped_up |= self._fast_spans >= _FAST_SPANS
