"""The parts of a mote, and the waiting that every activity is made of.

Each way of waiting takes the samples that fall due meanwhile, so no radio trouble costs a reading.
"""

import time

import machine

from firmware import session
from firmware.agenda import Agenda
from firmware.backlog import Backlog
from firmware.clock import Clock
from firmware.meter import CPU, LIGHT, SENSE, Meter, local_us
from firmware.parent import Parent
from firmware.radio import Radio
from firmware.sampling import Sampler
from protocol import frames, mail, records
from protocol.calendar import Calendar
from protocol.tasks import MAX_TASKS
from protocol.timing import UNLEARNT_PPM

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from firmware.update import Updater
    from protocol.schedule import Duty, Schedule

WATCHDOG_MS = 120_000
_LATE_S = 2  # a round is given up once it is this far gone
_NAP_FROM_MS = 5


class Node:
    def __init__(self, config: "dict[str, Any]", watchdog: machine.WDT) -> None:
        self.config = config
        self.address: int = config["address"]
        self.watchdog = watchdog
        self.meter = Meter()
        self.clock = Clock()
        self.trusted = False  # has a reply confirmed the time? A beacon could be a recording.
        self.radio = Radio(config, self.meter)
        self.parent = Parent(self.address, self.radio, self.clock)
        self.serving = False
        self.session = session.Session(self.address, bytes.fromhex(config["mote_key"]))
        self.backlog = Backlog()
        self.agenda = Agenda()
        self.set_calendar(Calendar(config["check_in_s"]).to_bytes())
        self.due: tuple[int, Duty, Schedule] | None = None
        self.round_done_s = 0
        self.orders = 0  # from the last acknowledgement
        self.task_totals = [0] * (2 * MAX_TASKS)  # per task: microseconds, payload bytes
        self._sampler = Sampler(config)
        self._updater: Updater | None = None

    def now_ms(self) -> int:
        return self.clock.network_ms(local_us())

    def set_calendar(self, data: bytes) -> None:
        if data != self.parent.calendar:
            self.calendar = Calendar.from_bytes(data)
            self.parent.calendar = data

    def look_ahead(self) -> None:
        after_s = max(self.round_done_s, self.now_ms() // 1000 - _LATE_S)
        self.due = self.agenda.next_duty(after_s) if self.trusted else None
        if self.due and mail.rests(self.orders, self.due[0], self.calendar.every_s):
            self.due = None

    def updater(self) -> "Updater":
        """Made on first use: most wakes have no need of it."""
        if self._updater is None:
            from firmware.update import Updater

            self._updater = Updater()
        return self._updater

    def seal(self, body: bytes) -> bytes:
        self.open_session()
        return self.session.seal(body)

    def open_session(self) -> None:
        learnt = self.clock.spread_ppm < UNLEARNT_PPM
        self.session.renew_if_needed(
            self.now_ms() // 1000, self.clock.drift_ppm if learnt else None
        )

    def note(self, kind: int, payload: bytes) -> None:
        """Keep something other than a reading until the base station has it."""
        # Dated early enough not to block the key of a round that is still to be sampled.
        second = max(self.now_ms() // 1000 - _LATE_S - 1, self.backlog.last_key >> 8)
        self.backlog.add(second, kind, 0, payload[: records.MAX_PAYLOAD_BYTES])

    def begin_round(self) -> None:
        """Take the samples of the round that is due, if it asks for any."""
        if self.due is None:
            return
        start_s, duty, schedule = self.due
        self.round_done_s = start_s
        late_ms = abs(self.now_ms() - 1000 * start_s)
        if duty.sense and late_ms < 500 * schedule.period_s:
            state = self.meter.state
            self.meter.enter(state if self.radio.on else SENSE)
            uncertainty_ms = self.clock.uncertainty_ms() + late_ms
            for index, spent_us, parts in self._sampler.run(schedule.tasks):
                self.task_totals[2 * index] += spent_us
                for part in parts:
                    self.task_totals[2 * index + 1] += len(part)
                    self.backlog.add(start_s, records.SAMPLES, uncertainty_ms, part)
            self.meter.enter(state)
        self.look_ahead()

    def listen(self, until_ms: int) -> "bytes | None":
        """The next frame, or None at `until_ms`. Uploads are answered before they are returned."""
        while True:
            left_ms = self._until_due(until_ms)
            frame = self.radio.receive(max(0, min(left_ms, WATCHDOG_MS // 4)))
            if frame:
                if frame[0] == frames.UPLOAD and self.serving:
                    self.parent.serve(frame)
                elif not frames.BEACON <= frame[0] <= frames.PROBE:
                    self.radio.refused += 1
                return frame
            if self.now_ms() >= until_ms:
                return None
            self.watchdog.feed()

    def wake_radio_at(self, at_ms: int) -> None:
        """Have the radio on at `at_ms`, sleeping until then if that saves anything."""
        start_ms = at_ms - self.config["radio_start_ms"]
        if not self.radio.on or start_ms - self.now_ms() > 4 * _NAP_FROM_MS:
            while self._until_due(start_ms) > 0:
                self.nap(self._until_due(start_ms))
            self.radio.start()
        while self.now_ms() < at_ms:
            self.listen(at_ms)

    def nap(self, duration_ms: int) -> None:
        """Light sleep, which keeps the heap."""
        self.radio.stop()
        if duration_ms < _NAP_FROM_MS:
            time.sleep_ms(max(1, duration_ms))
            return
        # The watchdog should pause in light sleep, but nothing here depends on it.
        long = duration_ms > WATCHDOG_MS // 2
        if long:
            machine.WDT(timeout=duration_ms + WATCHDOG_MS)
        self.watchdog.feed()
        self.meter.enter(LIGHT)
        asked_ms = self.clock.sleep_ms(duration_ms)
        machine.lightsleep(asked_ms)
        waking_us = max(0, self.meter.enter(CPU) - 1000 * asked_ms)
        self.meter.state_us[LIGHT] -= waking_us
        self.meter.state_us[CPU] += waking_us
        self.clock.slept(1000 * asked_ms)
        if long:
            machine.WDT(timeout=WATCHDOG_MS)
        self.watchdog.feed()

    def _until_due(self, until_ms: int) -> int:
        """How long to wait at most, having sampled if a round has begun."""
        now_ms = self.now_ms()
        if self.due and now_ms >= 1000 * self.due[0]:
            self.begin_round()
            now_ms = self.now_ms()
        return (min(until_ms, 1000 * self.due[0]) if self.due else until_ms) - now_ms
