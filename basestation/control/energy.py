"""From a mote's meter and voltage to the energy that it has used and has left."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from basestation.control.discharge import Discharge
from basestation.control.fleet import Fleet
from basestation.control.state.meter import Cell, Meter
from basestation.errors import InputError
from basestation.planning.batteries import first_budget_j, usable_share, volts
from basestation.planning.exchanges import ACK_MS, ATTEMPTS, airtime_ms
from basestation.site.model import Battery, Board, Mote
from protocol.frames import BEACON_BYTES

_STEP = 0.01  # of the battery, between the voltages that are kept
_SURPRISE_V = 0.12
_AS_PLANNED = 0.01  # of the battery: by how much a meter may differ from a plan that it bears out


def state_j(mote: Mote, meter: Meter) -> dict[str, float]:
    board = mote.board
    # The rest of a send is code, back-off and waiting for ACKs.
    on_air = meter.on_air_ms / max(meter.totals.get("send", 0), 1)
    awake_ma = {
        "boot": _boot_ma(board, meter),
        "cpu": board.cpu_ma,
        "sense": board.cpu_ma,
        "listen": board.listen_ma,
        "send": board.listen_ma + on_air * (board.send_ma - board.listen_ma),
    }
    scale = _current_scale(board, meter)
    current_ma = {state: scale * each for state, each in awake_ma.items()}
    current_ma |= {"light": board.light_sleep_ma, "deep": board.deep_sleep_ma}
    supply_v = volts(mote)
    return {
        state: ms * current_ma[state] * supply_v / 1e6 for state, ms in meter.state_ms().items()
    }


def _boot_ma(board: Board, meter: Meter) -> float:
    """The meter's `boot` runs on through the imports, which draw what any code does."""
    starting_ms = meter.totals.get("boots", 0) * board.boot_ms
    starting = min(starting_ms / max(meter.totals.get("boot", 0), 1), 1)
    return starting * 1000 * board.boot_mc / board.boot_ms + (1 - starting) * board.cpu_ma


def calibrated(board: Board, meter: Meter, name: str) -> Board:
    if not meter.current_samples:
        raise InputError(
            "this mote has reported no currents; set `current_sensor` in the site, flash the mote, "
            "and run the daemon for a few check-ins"
        )
    scale = _current_scale(board, meter)
    # A profile's boot ends before the imports, which the meter cannot tell from it.
    boot_ms = min(meter.totals["boot"] / meter.totals["boots"], board.boot_ms)
    return replace(
        board,
        name=name,
        cpu_ma=round(meter.cpu_ma, 2),
        listen_ma=round(meter.listen_ma, 2),
        send_ma=round(scale * board.send_ma, 1),
        boot_ms=round(boot_ms),
        boot_mc=round(scale * board.boot_mc * boot_ms / board.boot_ms, 2),
    )


def _current_scale(board: Board, meter: Meter) -> float:
    return (meter.cpu_ma + meter.listen_ma) / (board.cpu_ma + board.listen_ma) or 1.0


def on_air_ms(gained: Mapping[str, int], success: float) -> float:
    """From counts of sends, and the chance that one attempt is acknowledged.

    The radio does not tell of its retries, so they are estimated.
    """
    unicasts = gained["acknowledged"] + gained["unacknowledged"]
    size = (gained["sent_bytes"] - BEACON_BYTES * gained["broadcasts"]) / max(unicasts, 1)
    chances = [(1 - success) ** attempt for attempt in range(ATTEMPTS)]
    if_acknowledged = sum(n * chance for n, chance in enumerate(chances, 1)) / sum(chances)
    attempts = if_acknowledged * gained["acknowledged"] + ATTEMPTS * gained["unacknowledged"]
    # A mote gets about as many frames as it sends, and transmits an ACK for each copy.
    acks_ms = ACK_MS * unicasts * math.sqrt(if_acknowledged)
    beacons_ms = gained["broadcasts"] * airtime_ms(BEACON_BYTES)
    return beacons_ms + attempts * airtime_ms(max(size, 0)) + acks_ms


def used_j(mote: Mote, meter: Meter) -> float:
    return sum(state_j(mote, meter).values())


@dataclass(frozen=True)
class Outlook:
    """In metered joules: what the meter can still count before the mote reaches its floor."""

    likely_j: float
    sigma_j: float
    safe_j: float  # all but certainly


class _Unmetered(NamedTuple):
    planned_j: float  # since the last report of the meter
    battery_v: float


class Estimator:
    """Keeps a battery's voltages in its `Cell`, and a `Discharge` that has seen them all.

    Most check-ins bring a voltage with no meter reading. A mote that has worked harder than planned
    would then look like a small cell, so those voltages wait for the meter to bear the plan out.
    """

    def __init__(self, mote: Mote, meter: Meter, cell: Cell, fleet: Fleet | None = None) -> None:
        assert mote.battery
        self.mote = mote
        self.battery: Battery = mote.battery
        self._meter, self._cell, self._fleet = meter, cell, fleet
        self._unmetered: list[_Unmetered] = []
        self._rebuild()

    def observe(self, battery_v: float) -> bool:
        """True if the voltage shows that the battery has been changed or recharged."""
        self._unmetered = []
        surprise_v = self._offer(self._gone_j(), battery_v)
        if surprise_v:
            self.change_battery()
            self._weigh(0.0, battery_v)
        return surprise_v > 0

    def change_battery(self) -> None:
        """For one whose charge is not known."""
        cell = self._cell
        self._book_self_discharge()
        cell.from_j, cell.self_discharged_j = used_j(self.mote, self._meter), 0.0
        cell.full, cell.voltages = False, []
        self._rebuild()

    def note_unmetered(self, battery_v: float, planned_j: float) -> None:
        """`planned_j` is what the plans say was spent since the meter's last report."""
        self._unmetered.append(_Unmetered(planned_j, battery_v))

    def weigh_unmetered(self, planned_j: float, metered_j: float) -> None:
        """The meter has reported again. Both figures are for the time since its report before."""
        waiting, self._unmetered = self._unmetered, []
        if planned_j > 0 and abs(metered_j - planned_j) < _AS_PLANNED * self.battery.energy_j:
            for each in waiting:
                since_j = metered_j * max(1 - each.planned_j / planned_j, 0)
                self._offer(self._gone_j() - since_j, each.battery_v)

    def outlook(self) -> Outlook:
        label_j, gone_j = self.battery.energy_j, self._gone_j()
        if self._cell.voltages:
            likely_j, sigma_j, safe_j = (share * label_j for share in self._discharge.total())
        else:  # no voltage to go by: the label's worst case stands
            likely_j, sigma_j = label_j * usable_share(self.mote), 0.1 * label_j
            safe_j = first_budget_j(self.mote)
        return Outlook(max(likely_j - gone_j, 0), sigma_j, max(safe_j - gone_j, 0))

    def _offer(self, gone_j: float, battery_v: float) -> float:
        """Weigh a voltage, unless it is too far from the expected one. If so, gives how far."""
        voltages, used_share = self._cell.voltages, gone_j / self.battery.energy_j
        mean_v, sigma_v = self._discharge.expected_v(used_share)
        if abs(battery_v - mean_v) > _SURPRISE_V + 3 * sigma_v:
            return battery_v - mean_v
        if not voltages or used_share >= voltages[-1][0] + _STEP:
            self._weigh(used_share, battery_v)
        return 0.0

    def _weigh(self, used_share: float, battery_v: float) -> None:
        self._cell.voltages.append((used_share, battery_v))
        self._discharge.observe(used_share, battery_v)

    def _gone_j(self) -> float:
        """From this battery: what the meter has counted, and self-discharge."""
        self._book_self_discharge()
        return self._metered_j() + self._cell.self_discharged_j

    def _metered_j(self) -> float:
        return max(0.0, used_j(self.mote, self._meter) - self._cell.from_j)

    def _book_self_discharge(self) -> None:
        """Up to the last report. The meter's states add up to all the time that the mote has run."""
        cell, run_ms = self._cell, sum(self._meter.state_ms().values())
        if run_ms > cell.self_discharged_ms:
            lost = 1 - self.battery.kept_after((run_ms - cell.self_discharged_ms) / 1000)
            left_j = self.battery.energy_j - self._metered_j() - cell.self_discharged_j
            cell.self_discharged_j += lost * max(left_j, 0)
            cell.self_discharged_ms = run_ms

    def _rebuild(self) -> None:
        self._discharge = Discharge(self.battery, self._cell.full, self._fleet, self.mote.id)
        for used_share, battery_v in self._cell.voltages:
            self._discharge.observe(used_share, battery_v)
