"""From a mote's meter and voltage to the energy that it has used and has left."""

import math
from dataclasses import dataclass

import numpy as np

from basestation.control.ledger import Ledger
from basestation.planning.costs import first_budget_j, usable_share, volts
from basestation.site.model import Battery, Mote

_ON_AIR_SHARE = 0.36  # of the time inside a send; the rest is code, back-off and waiting for ACKs
_STEP = 0.01  # of the battery, between the voltages that are kept
_SIGMA_V = 0.012
_SURPRISE_V = 0.12

# The unknowns: true drain over metered drain, the share of charge at the start, the ADC's offset.
_DRAIN = np.linspace(0.6, 1.6, 51)[:, None, None]
_START = np.linspace(0.05, 1, 39)[None, :, None]
_OFFSET_V = np.linspace(-0.03, 0.03, 7)[None, None, :]


def state_j(mote: Mote, ledger: Ledger) -> dict[str, float]:
    board = mote.board
    awake_ma = {
        "boot": 1000 * board.boot_mc / board.boot_ms,
        "cpu": board.cpu_ma,
        "sense": board.cpu_ma,
        "listen": board.listen_ma,
        "send": board.listen_ma + _ON_AIR_SHARE * (board.send_ma - board.listen_ma),
    }
    current_ma = {state: ledger.current_scale * each for state, each in awake_ma.items()}
    current_ma |= {"light": board.light_sleep_ma, "deep": board.deep_sleep_ma}
    return {
        state: ms * current_ma[state] * volts(mote) / 1e6 for state, ms in ledger.state_ms().items()
    }


def used_j(mote: Mote, ledger: Ledger) -> float:
    return sum(state_j(mote, ledger).values())


@dataclass(frozen=True)
class Outlook:
    """In metered joules: what the meter can still count before the mote reaches its floor."""

    likely_j: float
    sigma_j: float
    safe_j: float  # all but certainly


class Estimator:
    """A posterior over a grid of the unknowns, which each new voltage sharpens."""

    def __init__(self, mote: Mote, ledger: Ledger) -> None:
        assert mote.battery
        self.mote = mote
        self._battery: Battery = mote.battery
        self._ledger = ledger
        self._shares, self._volts = np.transpose(mote.battery.curve)
        self._rebuild()

    def observe(self, battery_v: float) -> bool:
        """True if the voltage shows that the battery has been changed or recharged."""
        ledger = self._ledger
        used_share = self._used_j() / self._battery.energy_j
        weights = self._weights()
        expected_v = self._voltage(used_share)
        mean_v = float((weights * expected_v).sum())
        sigma_v = math.sqrt((weights * (expected_v - mean_v) ** 2).sum())
        surprise = abs(battery_v - mean_v) > _SURPRISE_V + 3 * sigma_v
        if surprise:
            ledger.battery_from_j += self._used_j()
            ledger.battery_full, ledger.voltages = False, [[0.0, battery_v]]
            self._rebuild()
        elif not ledger.voltages or used_share >= ledger.voltages[-1][0] + _STEP:
            ledger.voltages.append([used_share, battery_v])
            self._weigh(used_share, battery_v)
        return surprise and battery_v > mean_v

    def outlook(self) -> Outlook:
        if not self._ledger.voltages:  # no voltage to go by: the label's worst case stands
            likely_j = self._battery.energy_j * usable_share(self.mote) - self._used_j()
            safe_j = first_budget_j(self.mote) - self._used_j()
            return Outlook(max(likely_j, 0), 0.1 * self._battery.energy_j, max(safe_j, 0))
        weights = self._weights().sum(axis=2).ravel()
        shares = (_START - 1 + usable_share(self.mote)) / _DRAIN
        left_j = np.maximum(shares.ravel() * self._battery.energy_j - self._used_j(), 0)
        likely_j = float(weights @ left_j)
        sigma_j = math.sqrt(weights @ (left_j - likely_j) ** 2)
        order = np.argsort(left_j)
        safe_j = float(left_j[order[np.searchsorted(np.cumsum(weights[order]), 0.005)]])
        return Outlook(likely_j, sigma_j, safe_j)

    def _used_j(self) -> float:
        return max(0.0, used_j(self.mote, self._ledger) - self._ledger.battery_from_j)

    def _rebuild(self) -> None:
        full = np.where(_START == 1, 0.0, -8.0 if self._ledger.battery_full else -2.0)
        self._log_weights = -0.5 * ((_DRAIN - 1) / 0.1) ** 2 + full + 0 * _OFFSET_V
        for used_share, battery_v in self._ledger.voltages:
            self._weigh(used_share, battery_v)

    def _voltage(self, used_share: float) -> np.ndarray:
        return np.asarray(
            np.interp(_START - _DRAIN * used_share, self._shares, self._volts) + _OFFSET_V
        )

    def _weigh(self, used_share: float, battery_v: float) -> None:
        # Heavy tails, since cold nights and real cells stray from the curve.
        self._log_weights -= 3 * np.log1p(
            ((battery_v - self._voltage(used_share)) / _SIGMA_V) ** 2 / 5
        )

    def _weights(self) -> np.ndarray:
        weights = np.exp(self._log_weights - self._log_weights.max())
        return np.asarray(weights / weights.sum())
