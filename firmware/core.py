"""Makes the parts that every wake of a mote needs, and gives each the others that it uses.

`firmware.link` does the same for the radio's parts, and `firmware.attending` for those of
check-ins. Each is loaded only by a wake that needs it. No part is handed a whole group.
"""

from typing import TYPE_CHECKING

from firmware.board.clock import Clock
from firmware.board.heap import forget_constructors, unload
from firmware.board.meter import Counters, Meter
from firmware.board.power import Sleeper, Watchdog
from firmware.buses import Buses
from firmware.config import Config, identity_of
from firmware.network.rescue import RescueTimes
from firmware.network.round_history import RoundHistory
from firmware.sampling.drivers import Drivers
from firmware.sampling.faults import SensorFaults
from firmware.state import retained
from firmware.state.backlog import Backlog
from firmware.state.calendar import KnownCalendar
from firmware.state.resets import Resets
from firmware.state.schedules import Schedules
from firmware.state.timetable import LATE_S, Timetable
from protocol import records

if TYPE_CHECKING:
    from firmware.sampling.sampler import Sampler


class Core:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.watchdog = Watchdog()
        self.memory = retained.RtcMemory(identity_of(config))
        self.clock = clock = Clock()
        self.meter = meter = Meter()
        self.counters = Counters()
        self.resets = Resets()
        self.backlog = Backlog()
        self.schedules = Schedules()
        self.calendar = KnownCalendar(config["check_in_s"])
        self.timetable = Timetable(clock, self.schedules, self.calendar)
        self.history = RoundHistory()
        self.rescue = RescueTimes()
        self.faults = SensorFaults()
        self.buses = Buses(config["pins"])
        self.sleeper = Sleeper(clock, meter, self.watchdog)
        self.drivers = Drivers(config["sensors"], config.get("read_ms", {}), self.buses)
        self._sampler: Sampler | None = None
        for owner in (
            clock, meter, self.counters, self.resets, self.backlog, self.calendar, self.timetable,
            self.history, self.rescue, self.faults,
        ):  # fmt: skip
            self.memory.attach(owner)
            forget_constructors(owner)
        forget_constructors(self, self.memory, self.schedules, self.sleeper, self.drivers)
        forget_constructors(self.watchdog)

    def sampler(self) -> "Sampler":
        if self._sampler is None:
            from firmware.sampling.sampler import Sampler

            self._sampler = Sampler(
                self.drivers, self.faults, self.backlog, self.clock, self.meter, self.watchdog,
                self.memory.mark,
            )  # fmt: skip
        return self._sampler

    def unload_rounds(self) -> None:
        """A check-in needs the room. Drivers stay, since they may keep state."""
        self._sampler = None
        unload("bursts")
        unload("direct")
        unload("rounds")

    def note(self, kind: int, payload: bytes) -> None:
        """Keep something other than a reading until the base station has it."""
        # Dated early enough not to block the key of a round that is still to be sampled.
        last_s = self.backlog.last_key // records.PARTS_PER_SECOND
        second = max(min(self.clock.now_s() - LATE_S, self.timetable.round_s()) - 1, last_s)
        self.backlog.add(second, kind, 0, payload[: records.MAX_PAYLOAD_BYTES])
