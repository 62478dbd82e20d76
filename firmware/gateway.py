"""The gateway: keeps network time, leads check-ins, and joins the radio to the serial line.

It never sleeps, since USB would drop, and it stores nothing: motes keep their readings until the
base station has them. Its time and calendar outlive any reset but a power cut. After one it is
silent until the host sets its time, and tells the host what time it is by the motes that call.
"""

import select
import sys
import time

import machine

from firmware.board.clock import CONFIRMED, UNKNOWN, Clock
from firmware.board.console import Console
from firmware.board.meter import Counters, Meter
from firmware.board.power import Watchdog
from firmware.board.radio import Radio
from firmware.config import Config, identity_of
from firmware.network.leading import Leader
from firmware.network.link_counts import LinkCounts
from firmware.network.parent import Parent
from firmware.network.survey import Prober
from firmware.state import retained
from firmware.state.calendar import KnownCalendar
from protocol import frames, host, packets
from protocol.errors import Refused
from protocol.sealing import Signer

_DELIVERY_ROOM = 240
_FRAMES_AT_ONCE = 8  # so that a flood cannot starve the serial line
_DEAF_AFTER_CHECK_INS = 2
_LONG_AGO_MS = 60_000


class Gateway:
    def __init__(self, config: Config) -> None:
        self._console = Console()
        self._watchdog = Watchdog()
        self._address = config["address"]
        self._clock = clock = Clock()
        self._calendar = calendar = KnownCalendar(config["check_in_s"])
        self._counters = counters = Counters()
        self._signer = signer = Signer(bytes.fromhex(config["network_key"]))
        self._radio = radio = Radio(config["channel"], config["tx_power_dbm"], Meter(), counters)
        self._parent = Parent(
            self._address, radio, signer, clock, calendar, counters, LinkCounts(), lambda _: False,
            host.DOWNLINK_QUEUE_BYTES,
        )  # fmt: skip
        self._leader = Leader(clock, calendar, self._parent)
        self._memory = retained.RtcMemory(identity_of(config))
        self._memory.attach(clock)
        self._memory.attach(calendar)
        self._prober: Prober | None = None
        self._last_command = b""
        self._status_s = 0  # when the next status is due
        self._heard_s = 0
        if clock.trust == CONFIRMED:
            if clock.resume() < 0 or machine.reset_cause() == machine.PWRON_RESET:
                clock.trust = UNKNOWN  # a brown-out kept the record, but not the chip's clock
            else:
                self._start_network()

    def run(self) -> None:
        self._radio.start()
        inputs = select.poll()
        inputs.register(self._radio.driver, select.POLLIN)
        inputs.register(sys.stdin, select.POLLIN)
        try:
            while True:
                self._watchdog.feed()
                wait_ms = self._keep_time()
                # Writing blocks at the line's rate, so children get their answers first.
                if inputs.poll(0 if self._parent.forwarding.size else wait_ms):
                    self._serve_radio()
                    for command in self._console.read():
                        self._obey(command)
                if self._parent.forwarding.size:
                    self._deliver()
        finally:
            self._console.close()

    def _keep_time(self) -> int:
        """Do what is due, and say how long it is until something next is."""
        clock, wait_ms = self._clock, _LONG_AGO_MS
        if clock.trust == CONFIRMED:
            check_in_s = self._leader.check_in_s
            quiet_ms = time.ticks_diff(time.ticks_ms(), self._radio.arrived_ticks)
            wait_ms = self._leader.advance(quiet_ms if quiet_ms >= 0 else _LONG_AGO_MS)
            if self._leader.check_in_s != check_in_s:
                self._status_s = 0  # which prompts the host for the next downlink packets
            if self._prober:
                wait_ms = min(wait_ms, self._probe(self._prober))
        now_ms = clock.now_ms()
        if clock.base_s + now_ms // 1000 >= self._status_s:
            self._send_status(0)
            self._check_radio()
            return 0
        return max(0, min(wait_ms, clock.ms_at(self._status_s) - now_ms))

    def _probe(self, prober: Prober) -> int:
        """A gateway only probes; what motes hear of it stands for both directions."""
        if prober.is_over():
            self._prober = None
            return 0
        return prober.probe_if_due() - self._clock.now_ms()

    def _check_radio(self) -> None:
        """A radio can go deaf without raising an error."""
        now_s = self._clock.now_s()
        if now_s - self._heard_s > _DEAF_AFTER_CHECK_INS * self._calendar.current.every_s:
            self._heard_s = now_s
            self._radio.restart()

    def _serve_radio(self) -> None:
        for _ in range(_FRAMES_AT_ONCE):
            frame = self._radio.receive(0)
            if frame is None:
                return
            self._heard_s = self._clock.base_s  # near enough: it moves with each status
            if frame[0] == frames.UPLOAD and self._parent.serving:
                self._parent.serve(frame)
            elif frame[0] == frames.UPLOAD:
                self._pass_on_time(frame)
            elif frame[0] not in (frames.BEACON, frames.PROBE):
                self._counters.refused += 1

    def _pass_on_time(self, frame: bytes) -> None:
        try:
            upload = frames.unpack_upload(self._signer.verify(frame))
        except Refused:
            self._counters.refused += 1
            return
        # A mote that only asks the time may not know it, and then sends a random second.
        if upload.packets or not upload.flags & frames.ASK:
            self._send_status(0, upload.second)

    def _deliver(self) -> None:
        joined = self._parent.forwarding.peek(_DELIVERY_ROOM)
        self._console.write(host.pack_delivery(self._network_ms(), joined))
        self._parent.forwarding.drop(len(joined))

    def _obey(self, command: bytes) -> None:
        if len(command) < 2 or not host.POLL <= command[0] <= host.POST:
            return
        kind, number, argument = command[0], command[1], command[2:]
        try:
            if command == self._last_command:
                pass  # our answer was lost
            elif kind == host.SET_TIME:
                self._clock.set_time(host.unpack_time(argument))
                self._clock.trust = CONFIRMED
                self._start_network()
            elif kind == host.SET_CALENDAR:
                self._set_calendar(argument)
            elif kind == host.POST:
                self._post(argument)
        except Refused:
            self._counters.refused += 1
        self._last_command = command
        self._send_status(number)

    def _start_network(self) -> None:
        self._heard_s = self._clock.now_s()
        self._parent.open(0)
        self._leader.plan()
        self._save()

    def _set_calendar(self, packed: bytes) -> None:
        self._calendar.adopt(packed)
        if not self._leader.is_under_way():  # or else it keeps its packets
            self._leader.plan()
        survey_s = self._calendar.current.survey_s
        if survey_s > self._clock.now_s() and self._parent.serving:
            self._prober = Prober(self._address, self._radio, self._signer, self._clock, survey_s)
        self._save()

    def _post(self, joined: bytes) -> None:
        if self._parent.downlink.size + len(joined) <= host.DOWNLINK_QUEUE_BYTES:
            for packet in packets.split_packets(joined):
                self._parent.downlink.put(packet)

    def _save(self) -> None:
        self._clock.note_moment()
        self._memory.save(retained.RUNNING)

    def _send_status(self, number: int, heard_s: int = 0) -> None:
        clock = self._clock
        clock.rebase()
        self._status_s = clock.base_s + host.HEARTBEAT_S
        post_s = self._leader.check_in_s - host.POST_AHEAD_S
        if clock.base_s < post_s < self._status_s:
            self._status_s = post_s
        status = host.Status(
            number,
            self._address,
            self._radio.own_mac(),
            self._signer.fingerprint(),
            self._counters.refused + self._console.lines.damaged,
            self._network_ms() if clock.trust == CONFIRMED else 0,
            heard_s,
        )
        self._console.write(status.to_bytes())

    def _network_ms(self) -> int:
        return 1000 * self._clock.base_s + self._clock.now_ms()
