"""What must hold in every run, whatever goes wrong, judged from the world's truth.

- `nonce`: no nonce seals two different packets, on the air or on a serial line.
- `missing`, `doubled`, `misdated`: see `audit.py`.
- `crash`: no board crashes, unless that has been allowed.
"""

from collections import defaultdict
from typing import NamedTuple

from basestation.simulation import wire
from basestation.simulation.audit import Fates, ReadingAudit
from basestation.simulation.rig import Rig
from basestation.site.model import Site

_SHOWN = 10


class Violation(NamedTuple):
    kind: str
    mote: str
    text: str


class Invariants:
    """Make it before the rig first runs; ask it at any time until the rig is closed."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._ids: dict[int, str] = {}
        self._keys: dict[str, bytes] = {}
        self._audits: dict[str, ReadingAudit] = {}
        self._site: Site | None = None
        self._sealed: dict[bytes, bytes] = {}  # by nonce, the first authentic packet
        self._reused: dict[bytes, Violation] = {}
        self._sessions: dict[str, list[int]] = defaultdict(list)
        self._unfinished: dict[tuple[str, str], bytes] = defaultdict(bytes)  # serial lines
        self._network_ahead_s = 0.0  # of the world's time
        self._auditing = True
        self._may_crash: set[str] = set()
        self._meet_motes()
        rig.world.air.watchers.append(self._frame_sent)
        rig.world.sample_watchers.append(self._sampled)
        rig.serial_watchers.append(self._serial_data)

    def allow_crashes(self, *motes: str) -> None:
        """With no ids, of every board."""
        self._may_crash.update(motes or self._rig.world.boards)

    def forget_readings(self) -> None:
        """From now on, check only nonces and crashes: the database has been swapped for another."""
        self._auditing = False

    def violations(self) -> list[Violation]:
        found = list(self._reused.values())
        for mote, audit in self._audits.items() if self._auditing else ():
            found += (Violation(kind, mote, text) for kind, text in audit.findings())
        for mote, board in self._rig.world.boards.items():
            if board.chip.crashes and mote not in self._may_crash:
                said = "".join(board.chip.console)[-300:].strip() or "nothing"
                text = f"crashed {board.chip.crashes} times, and last printed: {said}"
                found.append(Violation("crash", mote, text))
        return found

    def check(self) -> None:
        """Raises AssertionError, with the first violations."""
        if found := self.violations():
            lines = (f"  {kind}: mote {mote} {text}" for kind, mote, text in found[:_SHOWN])
            raise AssertionError("\n".join([f"{len(found)} violations of invariants", *lines]))

    def fates(self) -> dict[str, Fates]:
        """By mote: what has become of its samplings."""
        return {mote: audit.fates() for mote, audit in self._audits.items()}

    def _meet_motes(self) -> None:
        """An edit may have brought new ones."""
        rig = self._rig
        if rig.site is not self._site:
            self._site = rig.site
            self._ids = {address: mote for mote, address in rig.keyring.addresses.items()}
            self._keys = {mote: rig.keyring.mote_key(mote) for mote in self._ids.values()}
            for mote in rig.site.field_motes:
                self._audits.setdefault(mote.id, ReadingAudit(rig, mote))

    def _frame_sent(self, frame: bytes) -> None:
        self._meet_motes()
        for packet in wire.packets_in_frame(frame):
            self._packet(packet)

    def _serial_data(self, gateway: str, way: str, data: bytes) -> None:
        *lines, self._unfinished[gateway, way] = (self._unfinished[gateway, way] + data).split(
            b"\n"
        )
        for message in filter(None, map(wire.serial_message, lines)):
            if network_s := wire.network_time_s(message):
                self._network_ahead_s = network_s - self._rig.world.now_s
            for packet in wire.packets_in_message(message):
                self._packet(packet)

    def _sampled(self, mote: str, time_s: float) -> None:
        if mote in self._audits:
            self._audits[mote].sampled(time_s, time_s + self._network_ahead_s)

    def _packet(self, packet: wire.Packet) -> None:
        mote = self._ids.get(packet.address)
        if mote not in self._audits or self._sealed.get(packet.nonce) == packet.data:
            return
        body = self._open(mote, packet)
        if body is None:
            return
        if self._sealed.setdefault(packet.nonce, packet.data) != packet.data:
            way = "to it" if packet.direction == wire.DOWNLINK else "from it"
            text = f"had two different packets {way} sealed under nonce {packet.nonce.hex()}"
            self._reused[packet.nonce] = Violation("nonce", mote, text)
        if packet.direction == wire.UPLINK:
            if packet.session not in self._sessions[mote]:
                self._sessions[mote].append(packet.session)
            for key, values in wire.sample_records(body):
                self._audits[mote].sent(key, values)
        elif acknowledged := wire.acknowledged_key(body):
            self._audits[mote].acknowledged(acknowledged)

    def _open(self, mote: str, packet: wire.Packet) -> bytes | None:
        if packet.direction == wire.UPLINK:
            return packet.open(self._keys[mote])
        tries = (packet.open(self._keys[mote], each) for each in reversed(self._sessions[mote]))
        return next((body for body in tries if body is not None), None)
