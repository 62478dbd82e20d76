"""How much a cell will give, from its voltage against the charge that the meter has counted.

Four things are unknown:

- the drain: the share of the true cell that a metered share of the label takes;
- the share of charge at the start;
- the bend: how far the true curve lies from the profile's (0) toward a straight line (1);
- an offset in volts. It starts as the ADC's, and wanders as the cell empties, which stands for
  every way in which a real curve differs from that family.

Drain and start are a grid. Given those two, voltage is linear in bend and offset, so each point
of the grid carries a small Kalman filter for them, and a weight for how well it has predicted.
The site's other cells then reweigh the drains, as `fleet` explains.
"""

from typing import NamedTuple

import numpy as np

from basestation.control.fleet import BEND, BEND_SIGMA, DRAIN_PRIOR, DRAINS, Belief, Fleet, Grid
from basestation.planning.batteries import STRAIGHT_FLOOR_SHARE
from basestation.site.model import Battery

_DRAIN = DRAINS[:, None]
_START = np.linspace(0.05, 1, 39)[None, :]
_OFFSET_SIGMA_V = 0.025
_WANDER_V = 0.02  # the offset's standard deviation grows by this over a whole discharge
_NOISE_V = 0.006
_NOISE_FREEDOM = 5  # of Student's t, since a cold night can put one voltage far off
_SAFE_CHANCE = 0.005
_COLLAPSE_SHARE = 0.001


class Total(NamedTuple):
    """The metered share of the label that the cell gives in all, before the mote stops."""

    likely: float
    sigma: float
    safe: float  # all but certainly


class Discharge:
    """`full` says that the cell probably started full. `used` is a metered share of the label."""

    def __init__(
        self, battery: Battery, full: bool, fleet: Fleet | None = None, name: str = ""
    ) -> None:
        self._battery, self._name = battery, name
        self._fleet = Fleet() if fleet is None else fleet
        floor, full_v = battery.share_at(battery.floor_v), battery.curve[-1][1]
        self._line_floor = floor + (1 - floor) * STRAIGHT_FLOOR_SHARE
        self._line_slope_v = max(full_v - battery.floor_v, 1e-3) / max(1 - self._line_floor, 1e-3)
        curve = battery.curve
        if curve[0][1] >= battery.floor_v:  # it shows no end, but an empty cell gives no voltage
            curve = ((-_COLLAPSE_SHARE, 0.0), *curve)
        self._shares = np.union1d([share for share, _ in curve], [floor])
        self._profile_v = np.interp(self._shares, *np.transpose(curve))
        line_v = battery.floor_v + self._line_slope_v * (self._shares - self._line_floor)
        self._to_line_v = np.where(self._shares < floor, 0.0, line_v - self._profile_v)

        full = full or battery.is_level  # such cells are replaced, and voltage cannot tell
        prior = DRAIN_PRIOR[:, None] * np.exp(np.where(_START == 1, 0.0, -8.0 if full else -2.0))
        self._weights = prior / prior.sum()
        self._offset_v = np.zeros_like(prior)
        self._bend = np.full_like(prior, BEND)
        self._offset_variance = np.full_like(prior, _OFFSET_SIGMA_V**2)
        self._bend_variance = np.full_like(prior, BEND_SIGMA**2)
        self._covariance = np.zeros_like(prior)
        self._used = 0.0
        self._total: Total | None = None  # kept until it has a new voltage, or the fleet a new cell
        self._fleet_size = 0

    def expected_v(self, used: float) -> tuple[float, float]:
        """The voltage's mean and standard deviation."""
        each_v, to_line_v = self._predict(used)
        mean_v = float((self._weights * each_v).sum())
        variance = (each_v - mean_v) ** 2 + self._bend_variance * to_line_v**2
        variance += self._offset_variance + 2 * self._covariance * to_line_v
        return mean_v, float(np.sqrt((self._weights * variance).sum()))

    def observe(self, used: float, battery_v: float) -> None:
        self._offset_variance += _WANDER_V**2 * _DRAIN * max(used - self._used, 0)
        self._used, self._total = used, None
        each_v, to_line_v = self._predict(used)
        error_v = battery_v - each_v
        with_offset = self._offset_variance + self._covariance * to_line_v
        with_bend = self._covariance + self._bend_variance * to_line_v
        variance = with_offset + with_bend * to_line_v + _NOISE_V**2
        misfit = 1 + error_v**2 / variance / _NOISE_FREEDOM
        weights = self._weights * misfit ** (-(_NOISE_FREEDOM + 1) / 2) / np.sqrt(variance)
        self._weights = weights / weights.sum() + 1e-200
        variance *= np.maximum(misfit / 2, 1)  # an outlier moves the filter less
        self._offset_v += with_offset / variance * error_v
        self._bend += with_bend / variance * error_v
        self._offset_variance -= with_offset**2 / variance
        self._bend_variance -= with_bend**2 / variance
        self._covariance -= with_offset * with_bend / variance

    def total(self) -> Total:
        if self._total is None or self._fleet_size != len(self._fleet):
            totals = ((_START - self._floor_share()) / _DRAIN).ravel()
            weights, order = self._weights_in_fleet().ravel(), np.argsort(totals)
            likely = float(weights @ totals)
            safe = totals[order[np.searchsorted(np.cumsum(weights[order]), _SAFE_CHANCE)]]
            sigma = np.sqrt(weights @ (totals - likely) ** 2)
            self._total = Total(likely, float(sigma), float(safe))
        return self._total

    def _weights_in_fleet(self) -> Grid:
        by_drain = self._weights.sum(axis=1)
        starts = self._weights / by_drain[:, None]
        bend = (starts * self._bend).sum(axis=1)
        variance = (starts * (self._bend_variance + (self._bend - bend[:, None]) ** 2)).sum(axis=1)
        belief = Belief(by_drain, bend, variance)
        self._fleet.tell(self._name, belief)
        self._fleet_size = len(self._fleet)
        weights = self._weights * self._fleet.drain_factors(self._name, belief)[:, None]
        return np.asarray(weights / weights.sum())

    def _predict(self, used: float) -> tuple[Grid, Grid]:
        """Each point's voltage, and what a whole bend adds to it."""
        left = _START - _DRAIN * used
        to_line_v = np.interp(left, self._shares, self._to_line_v)
        profile_v = np.interp(left, self._shares, self._profile_v)
        return profile_v + self._bend * to_line_v + self._offset_v, to_line_v

    def _floor_share(self) -> Grid:
        """A mote whose voltage reads low stops early; one that reads high is flat all the same."""
        low_v, bend = np.maximum(-self._offset_v, 0), np.clip(self._bend, 0, 1.5)
        on_profile = np.interp(self._battery.floor_v + low_v, self._profile_v, self._shares)
        on_line = self._line_floor + low_v / self._line_slope_v
        return np.asarray(on_profile + bend * (on_line - on_profile))
