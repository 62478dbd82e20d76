"""From a mote's meter and voltage to the energy that it has used and has left."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from basestation.control.ledger import Ledger
from basestation.errors import InputError
from basestation.planning.batteries import first_budget_j, usable_share, volts
from basestation.planning.exchanges import ACK_MS, ATTEMPTS, NOTICE_BYTES, airtime_ms
from basestation.site.model import Battery, Board, Mote

_STEP = 0.01  # of the battery, between the voltages that are kept
_SIGMA_V = 0.012
_SURPRISE_V = 0.12

# The unknowns: true drain over metered drain, the share of charge at the start, the ADC's offset.
_DRAIN = np.linspace(0.6, 1.6, 51)[:, None, None]
_START = np.linspace(0.05, 1, 39)[None, :, None]
_OFFSET_V = np.linspace(-0.03, 0.03, 7)[None, None, :]


def state_j(mote: Mote, ledger: Ledger) -> dict[str, float]:
    board = mote.board
    # The rest of a send is code, back-off and waiting for ACKs.
    on_air = ledger.on_air_ms / max(ledger.totals.get("send", 0), 1)
    awake_ma = {
        "boot": 1000 * board.boot_mc / board.boot_ms,
        "cpu": board.cpu_ma,
        "sense": board.cpu_ma,
        "listen": board.listen_ma,
        "send": board.listen_ma + on_air * (board.send_ma - board.listen_ma),
    }
    scale = _current_scale(board, ledger)
    current_ma = {state: scale * each for state, each in awake_ma.items()}
    current_ma |= {"light": board.light_sleep_ma, "deep": board.deep_sleep_ma}
    return {
        state: ms * current_ma[state] * volts(mote) / 1e6 for state, ms in ledger.state_ms().items()
    }


def calibrated(board: Board, ledger: Ledger, name: str) -> Board:
    if not ledger.current_samples:
        raise InputError(
            "this mote has reported no currents; set `current_sensor` in the site, flash the mote, "
            "and run the daemon for a few check-ins"
        )
    scale, boot_ms = _current_scale(board, ledger), ledger.totals["boot"] / ledger.totals["boots"]
    return replace(
        board,
        name=name,
        cpu_ma=round(ledger.cpu_ma, 2),
        listen_ma=round(ledger.listen_ma, 2),
        send_ma=round(scale * board.send_ma, 1),
        boot_ms=round(boot_ms),
        boot_mc=round(scale * board.boot_mc * boot_ms / board.boot_ms, 2),
    )


def _current_scale(board: Board, ledger: Ledger) -> float:
    return (ledger.cpu_ma + ledger.listen_ma) / (board.cpu_ma + board.listen_ma) or 1.0


def on_air_ms(gained: Mapping[str, int], success: float) -> float:
    """From counts of sends, and the chance that one attempt is acknowledged.

    The radio does not tell of its retries, so they are estimated.
    """
    unicasts = gained["acknowledged"] + gained["unacknowledged"]
    size = (gained["sent_bytes"] - NOTICE_BYTES * gained["broadcasts"]) / max(unicasts, 1)
    chances = [(1 - success) ** attempt for attempt in range(ATTEMPTS)]
    if_acknowledged = sum(n * chance for n, chance in enumerate(chances, 1)) / sum(chances)
    attempts = if_acknowledged * gained["acknowledged"] + ATTEMPTS * gained["unacknowledged"]
    # A mote gets about as many frames as it sends, and transmits an ACK for each copy.
    acks_ms = ACK_MS * unicasts * math.sqrt(if_acknowledged)
    beacons_ms = gained["broadcasts"] * airtime_ms(NOTICE_BYTES)
    return beacons_ms + attempts * airtime_ms(max(size, 0)) + acks_ms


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
        self.battery: Battery = mote.battery
        self._ledger = ledger
        self._shares, self._volts = np.transpose(mote.battery.curve)
        totals_j = ((_START - 1 + usable_share(mote)) / _DRAIN).ravel() * self.battery.energy_j
        self._order = np.argsort(totals_j)
        self._totals_j = totals_j[self._order]
        self._rebuild()

    def observe(self, battery_v: float) -> bool:
        """True if the voltage shows that the battery has been changed or recharged."""
        ledger = self._ledger
        surprise_v = self.glimpse(battery_v, 0.0)
        if surprise_v:
            ledger.battery_from_j += self._used_j()
            ledger.battery_full, ledger.voltages = False, [[0.0, battery_v]]
            self._rebuild()
        return surprise_v > 0

    def glimpse(self, battery_v: float, unmetered_j: float) -> float:
        """Weigh a voltage, unless it is too far from the expected one. If so, gives how far."""
        ledger, weights = self._ledger, self._weights
        used_share = (self._used_j() + unmetered_j) / self.battery.energy_j
        expected_v = self._voltage(used_share)
        mean_v = float((weights * expected_v).sum())
        sigma_v = math.sqrt((weights * (expected_v - mean_v) ** 2).sum())
        if abs(battery_v - mean_v) > _SURPRISE_V + 3 * sigma_v:
            return battery_v - mean_v
        if not ledger.voltages or used_share >= ledger.voltages[-1][0] + _STEP:
            ledger.voltages.append([used_share, battery_v])
            self._weigh(used_share, battery_v)
        return 0.0

    def outlook(self) -> Outlook:
        if not self._ledger.voltages:  # no voltage to go by: the label's worst case stands
            likely_j = self.battery.energy_j * usable_share(self.mote) - self._used_j()
            safe_j = first_budget_j(self.mote) - self._used_j()
            return Outlook(max(likely_j, 0), 0.1 * self.battery.energy_j, max(safe_j, 0))
        weights = self._weights.sum(axis=2).ravel()[self._order]
        left_j = np.maximum(self._totals_j - self._used_j(), 0)
        likely_j = float(weights @ left_j)
        sigma_j = math.sqrt(weights @ (left_j - likely_j) ** 2)
        safe_j = float(left_j[np.searchsorted(np.cumsum(weights), 0.005)])
        return Outlook(likely_j, sigma_j, safe_j)

    def _used_j(self) -> float:
        return max(0.0, used_j(self.mote, self._ledger) - self._ledger.battery_from_j)

    def _rebuild(self) -> None:
        full = np.where(_START == 1, 0.0, -8.0 if self._ledger.battery_full else -2.0)
        prior = np.exp(-0.5 * ((_DRAIN - 1) / 0.1) ** 2 + full + 0 * _OFFSET_V)
        self._weights = prior / prior.sum()
        for used_share, battery_v in self._ledger.voltages:
            self._weigh(used_share, battery_v)

    def _voltage(self, used_share: float) -> np.ndarray:
        return np.asarray(
            np.interp(_START - _DRAIN * used_share, self._shares, self._volts) + _OFFSET_V
        )

    def _weigh(self, used_share: float, battery_v: float) -> None:
        # Student's t, since cold nights and real cells stray from the curve.
        doubt = 1 + ((battery_v - self._voltage(used_share)) / _SIGMA_V) ** 2 / 5
        weights = self._weights / (doubt * doubt * doubt) + 1e-200
        self._weights = weights / weights.sum()
