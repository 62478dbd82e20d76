"""The gateway: keeps network time, starts musters, and joins the radio to the serial port."""

import select
import sys

from firmware import storage
from firmware.clock import Clock
from firmware.meter import Meter, local_us
from firmware.parent import Parent
from firmware.radio import Radio
from firmware.survey import Survey
from protocol import frames, host, timing
from protocol.calendar import Calendar
from protocol.errors import Refused
from protocol.lines import LineDecoder, encode_line
from protocol.parcels import fitting, split_parcels

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from machine import WDT

_DELIVERY_ROOM = 240
_TICK_MS = 10
_HUSH_MS = 25  # the herald leaves the air to a neighbour that is fetching its mail


class Gateway:
    """It never sleeps, since USB would drop, and it stores nothing: motes keep their readings."""

    def __init__(self, config: "dict[str, Any]", watchdog: "WDT") -> None:
        self._address = config["address"]
        self._watchdog = watchdog
        self._radio = Radio(config, Meter())
        self._clock = Clock()
        self._parent = Parent(self._address, self._radio, self._clock)
        self._parent.level = 0
        self._lines = LineDecoder()
        self._calendar = Calendar(config["check_in_s"])
        self._survey: Survey | None = None
        self._mail_bytes = 0
        self._last_command = b""
        self._muster_ms = self._beacons = self._heartbeat_ms = self._heard_ms = 0
        # The time and calendar outlive any reset but a power cut.
        saved = storage.recall()
        if saved:
            self._calendar = Calendar.from_bytes(saved[1])
            self._set_offset(saved[0][0])

    def run(self) -> None:
        radio = self._radio
        radio.start()
        anything, serial = select.poll(), select.poll()
        anything.register(radio.driver, select.POLLIN)
        for poller in (anything, serial):
            poller.register(sys.stdin, select.POLLIN)
        while True:
            self._watchdog.feed()
            wait_ms = self._keep_time()
            # Writing blocks at the line's rate, so children get their answers first.
            if anything.poll(0 if self._parent.cargo else wait_ms):
                self._serve_radio()
                received = b""
                while serial.poll(0):
                    received += sys.stdin.buffer.read(1)
                for command in self._lines.feed(received):
                    self._obey(command)
            if self._parent.cargo:
                parcels = fitting(self._parent.cargo, _DELIVERY_ROOM)
                del self._parent.cargo[: len(parcels)]
                self._write(host.pack_delivery(self._now_ms(), parcels))

    def _now_ms(self) -> int:
        return self._clock.network_ms(local_us())

    def _keep_time(self) -> int:
        """Do what is due, and say how long it is until something next is."""
        now_ms = self._now_ms()
        if now_ms >= self._heartbeat_ms:
            self._report(0)
        due_ms = self._heartbeat_ms
        if self._clock.known:
            due_ms = min(due_ms, self._run_muster(now_ms), self._run_survey(now_ms))
            if now_ms - self._heard_ms > 2000 * self._calendar.every_s:
                # A radio can go deaf without raising an error.
                self._heard_ms = now_ms
                self._radio.stop()
                self._radio.start()
        return max(0, due_ms - self._now_ms())

    def _run_muster(self, now_ms: int) -> int:
        since_ms = now_ms - self._muster_ms
        if since_ms < 0:
            return self._herald(now_ms)
        if since_ms >= timing.MUSTER_LIMIT_MS:
            self._empty_mailbox()
            self._plan_muster()
            self._report(0)
        elif since_ms >= timing.STEP_MS:
            self._beacons = timing.BEACONS
        elif self._beacons < timing.BEACONS and since_ms >= self._beacons * timing.BEACON_GAP_MS:
            self._beacons += 1
            self._parent.beacon(0)
        if self._beacons < timing.BEACONS:
            return self._muster_ms + self._beacons * timing.BEACON_GAP_MS
        return self._muster_ms + timing.MUSTER_LIMIT_MS

    def _herald(self, now_ms: int) -> int:
        from_ms = self._muster_ms - self._calendar.herald_ms(self._muster_ms // 1000)
        if now_ms < from_ms:
            return from_ms
        if now_ms < self._heard_ms + _HUSH_MS:
            return self._heard_ms + _HUSH_MS
        for _ in range(_TICK_MS // timing.HERALD_GAP_MS):
            self._parent.beacon(frames.NO_LEVEL)
        return self._now_ms() + 1

    def _run_survey(self, now_ms: int) -> int:
        """A gateway only probes; what motes hear of it stands for both directions."""
        survey, start_s = self._survey, self._calendar.survey_s
        if now_ms < 1000 * start_s and (survey is None or survey.start_s != start_s):
            survey = self._survey = Survey(self._radio, self._address, start_s)
        if survey and survey.due_ms <= now_ms < survey.end_ms:
            survey.probe()
        return survey.due_ms if survey and now_ms < survey.end_ms else self._heartbeat_ms

    def _plan_muster(self) -> None:
        self._muster_ms = 1000 * self._calendar.next_muster_s(self._now_ms() // 1000)
        self._beacons = 0
        self._parent.calendar = self._calendar.to_bytes()

    def _serve_radio(self) -> None:
        for _ in range(8):  # bounded, so that a flood cannot starve the serial port
            frame = self._radio.receive(0)
            if frame is None:
                return
            self._heard_ms = self._now_ms()
            if frame[0] == frames.UPLOAD and self._clock.known:
                self._parent.serve(frame)
            elif frame[0] not in (frames.UPLOAD, frames.BEACON, frames.PROBE):
                self._radio.refused += 1

    def _obey(self, command: bytes) -> None:
        if len(command) < 2 or not host.POLL <= command[0] <= host.POST:
            return
        kind, number, argument = command[0], command[1], command[2:]
        try:
            if command == self._last_command:
                pass  # our answer was lost
            elif kind == host.SET_TIME:
                self._set_offset(host.unpack_time(argument) * 1000 - local_us())
            elif kind == host.SET_CALENDAR:
                self._calendar = Calendar.from_bytes(argument)
                if self._now_ms() < self._muster_ms:  # one under way keeps its calendar and mail
                    self._empty_mailbox()
                    self._plan_muster()
                self._remember()
            elif kind == host.POST and self._mail_bytes + len(argument) <= host.MAILBOX_BYTES:
                self._parent.post(split_parcels(argument))
                self._mail_bytes += len(argument)
        except Refused:
            self._radio.refused += 1
        self._last_command = command
        self._report(number)

    def _empty_mailbox(self) -> None:
        self._parent.mailbox = {}
        self._parent.children = {}
        self._mail_bytes = 0

    def _set_offset(self, offset_us: int) -> None:
        self._clock.offset_us = offset_us
        self._clock.known = True
        self._heard_ms = self._now_ms()
        self._plan_muster()
        self._remember()

    def _remember(self) -> None:
        if self._clock.known:
            storage.remember([self._clock.offset_us], [self._calendar.to_bytes()])

    def _report(self, number: int) -> None:
        radio, now_ms = self._radio, self._now_ms()
        self._heartbeat_ms = now_ms + 1000 * host.HEARTBEAT_S
        post_ms = self._muster_ms - 1000 * host.POST_AHEAD_S
        if now_ms < post_ms < self._heartbeat_ms:
            self._heartbeat_ms = post_ms
        status = host.Status(
            number,
            self._address,
            radio.own_mac(),
            radio.signer.fingerprint,
            radio.refused + self._lines.damaged,
            now_ms if self._clock.known else 0,
        )
        self._write(status.to_bytes())

    def _write(self, message: bytes) -> None:
        sys.stdout.buffer.write(encode_line(message))
