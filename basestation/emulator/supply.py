"""A board's true time per state, and the charge that it has drawn."""

import math
from random import Random

import numpy as np

from basestation.emulator.conditions import Conditions
from basestation.site.model import Battery, Board

BOOT, CPU, LISTEN, SEND, LIGHT, DEEP, OFF = range(7)
STATE_NAMES = ("boot", "cpu", "listen", "send", "light", "deep")


class Supply:
    def __init__(
        self, board: Board, battery: Battery | None, conditions: Conditions, random: Random
    ) -> None:
        self.battery = battery
        self.state = OFF
        self.state_us = [0] * 7
        self.used_nc = 0.0  # mA times microseconds, over all batteries
        self.flat_us: int | None = None  # when the voltage first fell below the mote's floor
        self._board = board
        self._since_us = 0
        self.scale_currents(1 + conditions.current_spread * random.uniform(-1, 1))
        spread = 1 + conditions.capacity_spread * random.uniform(-1, 1)
        self.capacity_nc = 1e9 * battery.capacity_c * spread if battery else math.inf
        self.set_charge(1.0)

    def scale_currents(self, factor: float) -> None:
        board = self._board
        awake = [1000 * board.boot_mc / board.boot_ms, board.cpu_ma, board.listen_ma]
        nominal = [*awake, board.listen_ma, board.light_sleep_ma, board.deep_sleep_ma, 0.0]
        self.current_ma = [factor * current for current in nominal]
        self._on_air_extra_ma = factor * (board.send_ma - board.listen_ma)

    def set_charge(self, share: float) -> None:
        self.empty_nc = self._floor_nc = math.inf
        if self.battery:
            self._shares, self._volts = np.transpose(self.battery.curve)
            self.empty_nc = self.used_nc + share * self.capacity_nc
            floor = float(np.interp(self.battery.floor_v, self._volts, self._shares))
            self._floor_nc = self.empty_nc - floor * self.capacity_nc

    def enter(self, state: int, now_us: int) -> bool:
        """Account for the time so far, and switch. False if the battery is empty."""
        spent_us = now_us - self._since_us
        if spent_us > 0:
            current_ma = self.current_ma[self.state]
            self.state_us[self.state] += spent_us
            self.used_nc += spent_us * current_ma
            self._since_us = now_us
            if self.used_nc >= self._floor_nc and self.flat_us is None and current_ma:
                over_us = int((self.used_nc - self._floor_nc) / current_ma)
                self.flat_us = now_us - min(over_us, spent_us)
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
        return float(np.interp(share, self._shares, self._volts))
