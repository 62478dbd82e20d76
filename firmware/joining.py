"""Finding a parent for a muster, and finding the network again when it is lost."""

import os

from firmware import session
from firmware.candidates import Candidates
from firmware.radio import EVERYONE
from firmware.uplink import Uplink
from protocol import frames
from protocol.errors import Refused
from protocol.schedule import NO_PARENT, call_ms
from protocol.timing import (
    BLIND_FROM_MS,
    BURST_MS,
    LEAD_MS,
    LEARNT_PPM,
    MAX_HOPS,
    RETURN_STEP_MS,
    STEP_MS,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.node import Node

_LOST_AFTER = 2  # musters in a row with nothing heard
_MAX_DOUBT = 4
_SHUNNED_MUSTERS = 16  # on average
_SURE_MS = 150  # a clock this good keeps its turn without hearing the time first
_FAINT_HERALD_MS = 900  # if it takes this long to hear, the wave is the better source of time
_CALL_GAP_MS = 200


class Joining:
    """A parent is always one step ahead in the same wave, so no loop can form.

    Listening that finds no parent is paid from a credit that grows only with time, which bounds
    what a lost mote spends.
    """

    def __init__(self, node: "Node") -> None:
        self._node = node
        self.credit_ms: int = node.config["search_credit_ms"]
        self.muster_ms = 0
        self.silences = 0  # musters in a row with nothing heard
        self.failures = 0  # musters in a row without a parent
        self.doubt = 0  # in the parent that the schedule advises; it fades with each muster
        self.herald_wait_ms = 0  # how long it has lately taken to hear a gateway's herald
        self.shunned = NO_PARENT  # heard, but twice no use: it may not hear this mote
        self.shift_ms = 0  # a lost mote listens at other times than it expects a muster
        self.parent = NO_PARENT  # this and the next two: the last parent that served well
        self.parent_level = 0
        self.parent_mac = EVERYONE

    def earn(self, elapsed_ms: int) -> None:
        earned_ms = elapsed_ms * self._node.config["search_ppm"] // 1_000_000
        self.credit_ms = min(self.credit_ms + earned_ms, self._node.config["search_credit_ms"])

    def window(self, muster_s: int, childless: bool) -> "tuple[int, int]":
        """When to start and stop listening for that muster."""
        node = self._node
        address, turn_ms, _ = self._wanted()
        expected_ms = 1000 * muster_s + turn_ms // STEP_MS * STEP_MS
        guard_ms = 20 + node.clock.uncertainty_ms(max(0, expected_ms - node.now_ms()))
        half_scan_ms = node.config["scan_ms"] // 2
        guard_ms = min(guard_ms * (1 + self.silences) ** 2, half_scan_ms)
        steps = MAX_HOPS if address == NO_PARENT else 4
        end_ms = expected_ms + min(2 * guard_ms, half_scan_ms) + steps * STEP_MS
        if guard_ms <= _SURE_MS and self.settled() and turn_ms >= STEP_MS:
            return 1000 * muster_s + turn_ms, end_ms
        if self._calls_blind(childless):
            return expected_ms + STEP_MS * 3 // 4, end_ms
        if self.herald_wait_ms < _FAINT_HERALD_MS:
            expected_ms = 1000 * muster_s
        return expected_ms - guard_ms + self.shift_ms, end_ms + self.shift_ms

    def find(
        self, muster_s: int, until_ms: int, wants: "list[int]"
    ) -> "tuple[Uplink, frames.Notice] | None":
        """A parent and its first reply. Without one, the mote may still have learnt the time."""
        node = self._node
        self.muster_ms = 1000 * muster_s
        address, turn_ms, mac = self._wanted()
        if address != NO_PARENT and turn_ms < STEP_MS and muster_s and mac != EVERYONE:
            # A gateway is always awake, so its neighbours need not wait for the wave.
            found = self._attach(address, mac, wants, 6)
            if found and node.calendar.next_muster_s(muster_s - 1) == muster_s:
                return found
        if self._lost() and Uplink(node, frames.ANYONE, EVERYONE).ask():
            self._found_time()
            return None
        # Asking is cheap enough for every muster; listening is not.
        wanted_ms = min(until_ms - node.now_ms(), node.config["search_credit_ms"])
        if self.failures >= _LOST_AFTER and self.credit_ms < wanted_ms:
            self.silences += 1
            return None
        began_ms = node.meter.radio_ms()
        found = self._follow_wave(until_ms, wants)
        if found is None:
            self.credit_ms = max(0, self.credit_ms - (node.meter.radio_ms() - began_ms))
        return found

    def settle(self, uplink: "Uplink | None", level: int) -> None:
        """Learn from how a muster went: `uplink` is the parent that served to its end, if any."""
        advised = self._advised()[0]
        self.doubt = max(0, self.doubt - 1)
        self.herald_wait_ms -= self.herald_wait_ms // 32  # so that the herald gets another chance
        if self.shunned != NO_PARENT and not os.urandom(1)[0] % _SHUNNED_MUSTERS:
            self.shunned = NO_PARENT
        if advised != NO_PARENT and (uplink is None or uplink.address != advised):
            self.doubt += 2
        if uplink:
            self.failures = 0
            self.parent, self.parent_level, self.parent_mac = uplink.address, level, uplink.mac
            return
        self.failures += 1
        self.parent = NO_PARENT
        if self.silences > 2 * _LOST_AFTER and self.silences % 2:
            span_ms = 1000 * self._node.calendar.every_s // 2
            self.shift_ms = int.from_bytes(os.urandom(4), "big") % (2 * span_ms) - span_ms
        else:
            self.shift_ms = 0

    def delay_ms(self) -> int:
        """How far into a step of the returning wave to report: in turn, or else at random."""
        if self._advised()[0] == NO_PARENT:
            return os.urandom(1)[0] * RETURN_STEP_MS // 512
        return self._advised()[1] % STEP_MS - BURST_MS

    def _lost(self) -> bool:
        return not self._node.clock.known or self.silences >= _LOST_AFTER

    def settled(self) -> bool:
        """Has the advised parent served so well that no other is worth listening for?"""
        address, _, mac = self._advised()
        trouble = self.silences or self.failures or self.doubt or self._lost()
        return address != NO_PARENT and mac != EVERYONE and not trouble

    def _calls_blind(self, childless: bool) -> bool:
        """May this mote call its parent at its best guess of the time, with no guard?

        A guard costs the clock's worst error; this costs the true one, to whichever of the two
        comes first. But a relay must not be late.
        """
        steady = self._node.clock.spread_ppm <= 2 * LEARNT_PPM
        return childless and steady and self.herald_wait_ms > BLIND_FROM_MS and self.settled()

    def _found_time(self) -> None:
        self.silences = self.shift_ms = 0

    def _advised(self) -> "tuple[int, int, bytes]":
        """A parent's address, when in a muster to call it, and its MAC."""
        schedule = self._node.agenda.newest
        if self.doubt >= _MAX_DOUBT:
            return NO_PARENT, BURST_MS, EVERYONE
        if schedule is None:
            address, place = self._node.config["first_parent"]
            return address, call_ms(place), self.parent_mac if address == self.parent else EVERYONE
        address = schedule.muster_parent
        return address, call_ms(schedule.muster_place), schedule.macs.get(address, EVERYONE)

    def _wanted(self) -> "tuple[int, int, bytes]":
        advised = self._advised()
        if advised[0] != NO_PARENT or self.parent == NO_PARENT:
            return advised
        return self.parent, call_ms(self.parent_level), self.parent_mac

    def _follow_wave(
        self, until_ms: int, wants: "list[int]"
    ) -> "tuple[Uplink, frames.Notice] | None":
        node = self._node
        lost, settled, blind = self._lost(), self.settled(), self._calls_blind(len(wants) == 1)
        self.silences += 1
        wanted, turn_ms, wanted_mac = self._wanted()
        candidates = Candidates(wanted, turn_ms, wanted_mac)
        if not settled or node.clock.uncertainty_ms() > _SURE_MS:
            beacon = None
            while beacon is None and node.now_ms() < until_ms:
                found = self._attach(wanted, wanted_mac, wants, 1) if blind else None
                if found:
                    return found
                beacon = self._await_time(node.now_ms() + _CALL_GAP_MS if blind else until_ms)
            if beacon is None or (lost and beacon.level == frames.NO_LEVEL):
                return None
            candidates.note(beacon, node.radio.mac, node.radio.rssi)
        beacons_ms = turn_ms // STEP_MS * STEP_MS - LEAD_MS - node.clock.uncertainty_ms()
        node.wake_radio_at(self.muster_ms + (turn_ms if settled else beacons_ms))
        decide_ms, blamed = 0, False
        while node.now_ms() < self.muster_ms + candidates.give_up_ms():
            frame = node.listen(decide_ms)
            beacon = self._hear(frame) if frame else None
            if beacon:
                self._found_time()
                candidates.note(beacon, node.radio.mac, node.radio.rssi)
            level, into_ms = divmod(node.now_ms() - self.muster_ms, STEP_MS)
            address = candidates.choose(level, into_ms, self.failures, self.shunned)
            if address is not None:
                chosen = candidates.heard[address]
                chosen.tries += 1
                likely = chosen.beacons or (address == wanted and chosen.tries == 1)
                found = self._attach(address, chosen.mac, wants, 5 if likely else 2)
                if found:
                    self.shunned = NO_PARENT if address == self.shunned else self.shunned
                    return found
                if self.failures and chosen.beacons and not blamed:
                    self.shunned, blamed = address, True
            own_ms = turn_ms % STEP_MS
            next_ms = self.muster_ms + (level + (into_ms >= own_ms)) * STEP_MS + own_ms
            decide_ms = next_ms if address is None else 0
        return None

    def _await_time(self, until_ms: int) -> "frames.Notice | None":
        """Listen for any beacon, and set the clock by it."""
        node, began_ms = self._node, self._node.now_ms()
        while node.now_ms() < until_ms:
            frame = node.listen(until_ms)
            beacon = self._hear(frame) if frame else None
            if beacon:
                waited_ms = node.now_ms() - began_ms
                node.clock.synchronise(node.radio.arrived_us, beacon.time_ms, beacon.uncertainty_ms)
                self._found_time()
                if beacon.level != frames.NO_LEVEL:
                    self.muster_ms = (beacon.time_ms - beacon.level * STEP_MS) // 1000 * 1000
                self._time_herald(self.muster_ms - beacon.time_ms + waited_ms, waited_ms)
                return beacon
        return None

    def _time_herald(self, early_ms: int, waited_ms: int) -> None:
        """Learn from a wait for the time that began `early_ms` before the muster."""
        if 2 * BLIND_FROM_MS < early_ms < self._node.calendar.herald_ms(self.muster_ms // 1000):
            self.herald_wait_ms += (waited_ms - self.herald_wait_ms) // 3

    def _hear(self, frame: bytes) -> "frames.Notice | None":
        node = self._node
        if frame[0] != frames.BEACON:
            return None
        try:
            beacon = frames.Notice.from_bytes(node.radio.signer.verify(frame))
            if beacon.sender in node.parent.revoked or not self._plausible(beacon):
                raise Refused("revoked or replayed")
            if (
                beacon.level != frames.NO_LEVEL
                or self.silences > _LOST_AFTER
                or not node.clock.known
            ):
                node.set_calendar(beacon.calendar)
        except Refused:
            node.radio.refused += 1
            return None
        return beacon

    def _plausible(self, beacon: frames.Notice) -> bool:
        node = self._node
        if self.silences > _LOST_AFTER or not node.clock.known:
            return beacon.time_ms // 1000 >= max(
                session.remembered()[0], node.backlog.last_key >> 8
            )
        error_ms = abs(beacon.time_ms - node.clock.network_ms(node.radio.arrived_us))
        allowed_ms = 2 * node.clock.uncertainty_ms() * max(1, self.silences) ** 2
        return error_ms <= allowed_ms + beacon.uncertainty_ms + STEP_MS

    def _attach(
        self, address: int, mac: bytes, wants: "list[int]", tries: int
    ) -> "tuple[Uplink, frames.Notice] | None":
        uplink = Uplink(self._node, address, mac)
        last = frames.LAST if self._node.parent.cargo else 0
        reply = uplink.send(frames.MUSTER | frames.FIRST | last, wants, tries)
        if reply is None or reply.level == frames.NO_LEVEL:
            return None
        self._found_time()
        return uplink, reply

    def save(self) -> "list[int]":
        counts = [self.silences, self.failures, self.doubt, self.herald_wait_ms, self.shunned]
        parent = [self.parent, self.parent_level, int.from_bytes(self.parent_mac, "big")]
        return [self.credit_ms, self.shift_ms] + counts + parent

    def restore(self, saved: "list[int]") -> None:
        self.credit_ms, self.shift_ms = saved[:2]
        self.silences, self.failures, self.doubt, self.herald_wait_ms, self.shunned = saved[2:7]
        self.parent, self.parent_level = saved[7:9]
        self.parent_mac = saved[9].to_bytes(6, "big")
