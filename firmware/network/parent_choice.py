"""Which parent a mote expects at the next check-in, and what its last ones have taught it."""

import os
from typing import NamedTuple

from firmware.board.radio import EVERYONE
from firmware.state import retained
from firmware.state.schedules import Schedules
from protocol.schedule import NO_PARENT, call_ms
from protocol.timing import BURST_MS, RETURN_STEP_MS, STEP_MS

_MAX_DOUBT = 4
_AVOIDED_CHECK_INS = 16  # on average
_STAYING_CHECK_INS = 8


class Place(NamedTuple):
    address: int  # of the parent, or NO_PARENT
    call_ms: int  # from the check-in's start; the parent's level is this over STEP_MS
    mac: bytes


class ParentChoice(retained.Retained):
    """`first_parent` is the address and place that were flashed, for use before any schedule."""

    TAG = retained.PARENT_CHOICE
    FIELDS = ("failures", "avoided", "last_parent", "_last_level", "_doubt")

    def __init__(self, schedules: Schedules, first_parent: list[int]) -> None:
        self.failures = 0  # check-ins in a row without a parent
        self.avoided = NO_PARENT  # heard, but twice no use: it may not hear this mote
        self.last_parent = NO_PARENT  # this and the next two: if it served well
        self._last_level = 0
        self._last_mac = EVERYONE
        self._doubt = 0  # in the parent that the schedule advises; it fades with each check-in
        self._schedules = schedules
        self._first_parent = first_parent

    def wanted(self) -> Place:
        advised = self._advised()
        if advised.address != NO_PARENT or self.last_parent == NO_PARENT:
            return advised
        return Place(self.last_parent, call_ms(self._last_level), self._last_mac)

    def is_settled(self) -> bool:
        """Has the advised parent served so well that no other is worth listening for?"""
        advised = self._advised()
        known = advised.address != NO_PARENT and advised.mac != EVERYONE
        return known and not self.failures and not self._doubt

    def is_doubted(self) -> bool:
        """Is the wanted parent one that did not serve at the last check-in?"""
        return self._doubt > 0 and self.wanted().address != self.last_parent

    def report_delay_ms(self) -> int:
        """How far into a step of the returning wave to report: in turn, or else at random."""
        advised = self._advised()
        if advised.address == NO_PARENT:
            return os.urandom(1)[0] * RETURN_STEP_MS // 512
        return int(advised.call_ms % STEP_MS - BURST_MS)

    def served_by(self, address: int, level: int, mac: bytes) -> None:
        gave_up = self.failures and self._doubt >= _MAX_DOUBT
        self._weigh(address)
        # Trying the advised parent again will cost a check-in, if this one's step comes before its.
        if gave_up and level < self._scheduled().call_ms // STEP_MS:
            self._doubt = _MAX_DOUBT + _STAYING_CHECK_INS
        self.failures = 0
        self.last_parent, self._last_level, self._last_mac = address, level, mac
        if address == self.avoided:
            self.avoided = NO_PARENT

    def failed(self, anyone_heard: bool) -> None:
        """Silence may be an outage anywhere above, so it is no reason to give a parent up."""
        self.failures += 1
        if anyone_heard:
            self._doubt = min(self._doubt, _MAX_DOUBT)
            self._weigh(NO_PARENT)
            self.last_parent = NO_PARENT

    def forget_scans(self) -> None:
        """However long it took to find the time, the search for a parent has only begun."""
        self.failures = min(self.failures, 1)

    def avoid(self, address: int) -> None:
        self.avoided = address

    def saved_bytes(self) -> bytes:
        return self._last_mac

    def restore_bytes(self, data: bytes) -> None:
        self._last_mac = data

    def _weigh(self, used: int) -> None:
        advised = self._advised().address
        self._doubt = max(0, self._doubt - 1)
        if advised not in (NO_PARENT, used):
            self._doubt += 2
        if self.avoided != NO_PARENT and not os.urandom(1)[0] % _AVOIDED_CHECK_INS:
            self.avoided = NO_PARENT

    def _advised(self) -> Place:
        if self._doubt >= _MAX_DOUBT:
            return Place(NO_PARENT, BURST_MS, EVERYONE)
        return self._scheduled()

    def _scheduled(self) -> Place:
        schedule = self._schedules.newest
        if schedule is None:
            address, place = self._first_parent
            mac = self._last_mac if address == self.last_parent else EVERYONE
            return Place(address, call_ms(place), mac)
        address = schedule.check_in_parent
        mac = schedule.macs.get(address, EVERYONE)
        return Place(address, call_ms(schedule.check_in_place), mac)
