"""A board's true time per state, and the charge that it has drawn."""

import math
from random import Random

from basestation.emulator.conditions import Conditions
from basestation.site.model import Battery, Board

BOOT, CPU, LISTEN, SEND, LIGHT, DEEP, OFF = range(7)
STATE_NAMES = ("boot", "cpu", "listen", "send", "light", "deep")
_SELF_DISCHARGE_EVERY_US = 600_000_000


class Supply:
    """`battery` is the true cell. Self-discharge shrinks what is left, and is not in `used_nc`."""

    def __init__(
        self, board: Board, battery: Battery | None, conditions: Conditions, random: Random
    ) -> None:
        self.battery = battery
        self.state = OFF
        self.state_us = [0] * 7
        self.used_nc = 0.0  # mA times microseconds, over all batteries
        self.flat_us: int | None = None  # when the voltage first fell below the mote's floor
        self._board = board
        self._deep_sleep_ma = board.deep_sleep_ma * conditions.sleep_current
        self._since_us = self._self_discharged_us = 0
        self._loads_ma: dict[object, float] = {}  # of sensors and meters, by part
        self._power_up_loads_ma: dict[object, float] = {}
        self.scale_currents(1 + conditions.current_spread * random.uniform(-1, 1))
        spread = 1 + conditions.capacity_spread * random.uniform(-1, 1)
        self.capacity_nc = 1e9 * battery.capacity_c * spread if battery else math.inf
        self.set_charge(1.0)

    def scale_currents(self, factor: float) -> None:
        board = self._board
        awake = [1000 * board.boot_mc / board.boot_ms, board.cpu_ma, board.listen_ma]
        nominal = [*awake, board.listen_ma, board.light_sleep_ma, self._deep_sleep_ma]
        self._board_ma = [factor * current for current in nominal]
        self._on_air_extra_ma = factor * (board.send_ma - board.listen_ma)
        self._add_up_currents()

    def set_load(self, part: object, current_ma: float) -> None:
        """A part's steady current. The first that it is given is what it draws at power-up."""
        self._power_up_loads_ma.setdefault(part, current_ma)
        self._loads_ma[part] = current_ma
        self._add_up_currents()

    def draw(self, current_ma: float, duration_us: int) -> None:
        """A part's short burst."""
        self.used_nc += current_ma * duration_us

    def set_charge(self, share: float) -> None:
        self.empty_nc = self._floor_nc = math.inf
        if self.battery:
            self.empty_nc = self.used_nc + share * self.capacity_nc
            floor = self.battery.share_at(self.battery.floor_v)
            self._floor_nc = self.empty_nc - floor * self.capacity_nc

    def enter(self, state: int, now_us: int) -> bool:
        """Account for the time so far, and switch. False if the battery is empty."""
        spent_us = now_us - self._since_us
        if spent_us > 0:
            current_ma = self.current_ma[self.state]
            self.state_us[self.state] += spent_us
            self.used_nc += spent_us * current_ma
            self._since_us = now_us
            if now_us - self._self_discharged_us > _SELF_DISCHARGE_EVERY_US:
                self._self_discharge(now_us)
            if self.used_nc >= self._floor_nc and self.flat_us is None and current_ma:
                over_us = int((self.used_nc - self._floor_nc) / current_ma)
                self.flat_us = now_us - min(over_us, spent_us)
        if state == OFF:
            self._loads_ma = dict(self._power_up_loads_ma)
            self._add_up_currents()
        self.state = state
        if self.used_nc < self.empty_nc:
            return True
        self.used_nc = self.empty_nc
        return False

    def transmit(self, airtime_us: int) -> None:
        self.used_nc += airtime_us * self._on_air_extra_ma

    def volts(self) -> float:
        if self.battery is None:
            return 0.0
        share = (self.empty_nc - self.used_nc) / self.capacity_nc
        return self.battery.volts_at(min(max(share, 0.0), 1.0))

    def _add_up_currents(self) -> None:
        loads_ma = sum(self._loads_ma.values())
        self.current_ma = [*(current + loads_ma for current in self._board_ma), 0.0]

    def _self_discharge(self, now_us: int) -> None:
        passed_s, self._self_discharged_us = (now_us - self._self_discharged_us) / 1e6, now_us
        if self.battery:
            lost_nc = max(self.empty_nc - self.used_nc, 0) * (1 - self.battery.kept_after(passed_s))
            self.empty_nc -= lost_nc
            self._floor_nc -= lost_nc
