"""The serial ports: which gateway answers on each, and that it has the time and the calendar."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from basestation.control.fast_check_ins import FORMING_EVERY_S
from basestation.control.journal import Journal
from basestation.control.port import SILENCE_S, Port
from basestation.control.state.alerts import Alerts
from basestation.control.state.calendar import CheckIns
from basestation.control.state.clock import NetworkClock
from basestation.control.state.ledger import Ledger
from basestation.control.state.rounds import Rounds
from basestation.control.timekeeping import Timekeeper
from basestation.keys import Keyring
from basestation.records import Alert
from basestation.site.model import Site
from protocol import host
from protocol.errors import Refused
from protocol.packets import end_of_packets
from protocol.sealing import Signer

FORMING_S = 141  # from a gateway's first answer to round 0: seven check-ins, 20 s apart
_LINE_DELAY_S = 0.003  # for a short line to cross the serial link
_ALIGN_S = 0.05  # a second gateway is set again when it is this far from the first


class Arrival(NamedTuple):
    packet: bytes
    gateway: str
    network_s: float


class Gateways:
    """`now_s` is the driver's steady clock."""

    def __init__(
        self,
        time: Timekeeper,
        clock: NetworkClock,
        rounds: Rounds,
        check_ins: CheckIns,
        ledgers: Mapping[str, Ledger],
        journal: Journal,
    ) -> None:
        self.complaints: list[str] = []  # for the driver to log and clear
        self._time, self._clock, self._rounds, self._check_ins = time, clock, rounds, check_ins
        self._ledgers, self._journal = ledgers, journal
        self._ports: dict[str, Port] = {}
        self._heard_s: dict[str, float] = {}  # by gateway
        self._started_s: float | None = None
        self._restarted = False
        self._malformed = 0

    def use(self, site: Site, keyring: Keyring) -> None:
        self._site, self._fingerprint = site, Signer(keyring.network_key).fingerprint()
        self._ids = {keyring.addresses[gateway]: gateway for gateway in site.gateways}

    def connected(self, name: str, now_s: float) -> None:
        self._ports[name] = Port(now_s)

    def disconnected(self, name: str, now_s: float) -> None:
        gone = self._ports.pop(name, None)
        if gone and gone.gateway:
            self._journal.event(self._time.now_s(now_s), "gateway", gone.gateway, "is unplugged")

    def receive(self, name: str, data: bytes, now_s: float) -> Iterator[Arrival]:
        port = self._ports[name]
        for message in port.decoder.feed(data):
            try:
                if message[0] == host.STATUS:
                    self._take_status(name, host.Status.from_bytes(message), now_s)
                elif message[0] == host.DELIVERY and port.gateway and self._clock.running:
                    time_ms, packets = host.unpack_delivery(message)
                    yield from (Arrival(each, port.gateway, time_ms / 1000) for each in packets)
            except Refused:
                self._malformed += 1

    def post(self, packets: Mapping[str, list[bytes]], now_s: float) -> None:
        """The calendar, and each gateway's downlink packets for the coming check-in."""
        for port in self.answering(now_s):
            port.queue(host.SET_CALENDAR, self._check_ins.announced().to_bytes(), now_s)
            joined = b"".join(packets.get(port.gateway or "", ()))
            while size := end_of_packets(joined, 0, min(len(joined), host.POST_ROOM)):
                port.queue(host.POST, joined[:size], now_s)
                joined = joined[size:]

    def take_output(self, now_s: float) -> list[tuple[str, bytes]]:
        time_ms = round(1000 * (self._clock.now_s(now_s) + _LINE_DELAY_S))
        outputs = ((name, port.output(now_s, time_ms)) for name, port in self._ports.items())
        return [(name, data) for name, data in outputs if data]

    def take_restarted(self) -> bool:
        """Has a gateway begun to keep time, with an empty queue, since the last call?"""
        restarted, self._restarted = self._restarted, False
        return restarted

    def answering(self, now_s: float) -> list[Port]:
        """Those that keep network time. The first leads."""
        return [port for port in self._ports.values() if port.has_time and not port.silent(now_s)]

    def refused(self, now_s: float) -> int:
        ports = self.answering(now_s)
        return self._malformed + sum(port.refused + port.decoder.damaged for port in ports)

    def deadline_s(self, now_s: float) -> float:
        """When a command is to be sent again, or a gateway will count as silent."""
        silent_s = (heard_s + SILENCE_S + 1 for heard_s in self._heard_s.values())
        sends_s = (port.deadline_s for port in self._ports.values())
        return min((*sends_s, *(time_s for time_s in silent_s if time_s > now_s)), default=math.inf)

    def alerts(self, raised: Alerts, now_s: float) -> Iterator[Alert]:
        """An alert from before a restart stands until its gateway has been heard."""
        if self._started_s is None:
            self._started_s = now_s
        for gateway in self._site.gateways:
            standing = gateway not in self._heard_s and raised.is_raised("gateway_silent", gateway)
            if standing or now_s > self._heard_s.get(gateway, self._started_s) + SILENCE_S:
                text = "The gateway does not answer. Motes keep their readings meanwhile."
                cure = "Check its USB cable and power, and the daemon's --port."
                yield Alert("gateway_silent", gateway, None, text, cure)

    def _take_status(self, name: str, status: host.Status, now_s: float) -> None:
        port, gateway = self._ports[name], self._ids.get(status.address)
        port.answered(status.number, now_s)
        if gateway is None or status.network != self._fingerprint:
            if not port.complained:
                text = "this gateway is not of this site and state folder; flash it again"
                self.complaints.append(f"{name}: {text}")
            port.complained, port.gateway, port.has_time = True, None, False
            return
        self._heard_s[gateway] = now_s
        time_s = status.time_ms / 1000 + _LINE_DELAY_S if status.time_ms else None
        if not self._clock.running and not self._start(time_s, status.heard_s, now_s):
            return
        if port.gateway is None:
            self._journal.event(self._clock.now_s(now_s), "gateway", gateway, "is connected")
        port.gateway, port.refused = gateway, status.refused
        self._ledgers[gateway].contact.note_gateway(status.mac.hex())
        self._keep_time(port, time_s, not status.number, now_s)

    def _start(self, gateway_s: float | None, heard_s: int, now_s: float) -> bool:
        every_s = self._check_ins.every_s
        network_s = self._time.starting_time_s(gateway_s, heard_s, every_s, now_s)
        if network_s is None:
            return False
        if not self._rounds.epochs:
            # Round 0 follows a regular check-in, and forming takes the minutes before it.
            step_s = math.lcm(self._site.check_in_s, FORMING_EVERY_S)
            start_s = step_s * math.ceil(((network_s or 1) + FORMING_S) / step_s)
            self._rounds.begin(self._site, start_s)
            self._check_ins.begin_forming(self._site.check_in_s, FORMING_EVERY_S, start_s)
            if network_s != gateway_s and not heard_s:
                network_s = start_s - FORMING_S
        self._time.start(network_s, now_s)
        return True

    def _keep_time(self, port: Port, time_s: float | None, unasked: bool, now_s: float) -> None:
        leads = port is next(iter(self.answering(now_s)), port)
        apart_s = abs((time_s or 0) - self._clock.now_s(now_s))
        astray = not leads and unasked and apart_s > _ALIGN_S * self._clock.rate**2
        if time_s is None or astray or self._time.is_behind(time_s):
            port.set_time(now_s)
            if leads:
                self._time.interrupt(now_s)
        elif leads and self._time.observe(time_s, now_s):
            for each in self._ports.values():
                each.set_time(now_s)
        elif not port.has_time:
            port.has_time = self._restarted = True
            self._ledgers[port.gateway or ""].contact.note_return(time_s)
            port.queue(host.SET_CALENDAR, self._check_ins.announced().to_bytes(), now_s)
