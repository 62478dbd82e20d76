"""The gateway's part in check-ins: it starts each one.

    WAITING    Nothing, until the sync beacons are due.
    SYNCING    Sync beacons, as often as the calendar says, up to the check-in's start.
    BEACONING  The beacons of the wave's first step.
    OPEN       Motes fetch their packets and report. At the end, what is left is dropped.

A gateway answers uploads in every state.
"""

from firmware.board.clock import Clock
from firmware.network.parent import Parent
from firmware.state.calendar import KnownCalendar
from protocol import frames, timing

WAITING, SYNCING, BEACONING, OPEN = range(4)

_HUSH_MS = 25  # sync beacons leave the air to a neighbour that is fetching its packets
_LONGEST_WAIT_S = 3600


class Leader:
    def __init__(self, clock: Clock, calendar: KnownCalendar, parent: Parent) -> None:
        self.state = WAITING
        self.check_in_s = 0
        self._clock = clock
        self._calendar = calendar
        self._parent = parent
        self._beacons = 0

    def plan(self) -> None:
        """Wait for the next check-in, with an empty downlink queue."""
        self._parent.forget_children()
        self.check_in_s = self._calendar.current.next_check_in_s(self._clock.now_s())
        self.state, self._beacons = WAITING, 0

    def is_under_way(self) -> bool:
        return self._clock.now_s() >= self.check_in_s

    def advance(self, quiet_ms: int) -> int:
        """Do what is due, and say in how long to call again. No frame came for `quiet_ms`."""
        ahead_s = min(self.check_in_s - self._clock.base_s, _LONGEST_WAIT_S)
        since_ms = self._clock.now_ms() - 1000 * ahead_s
        if self.state == WAITING:
            wait_ms = -self._calendar.current.sync_ms(self.check_in_s) - since_ms
            if wait_ms > 0:
                return wait_ms
            self.state = SYNCING
        if self.state == SYNCING:
            if since_ms < 0:
                if quiet_ms < _HUSH_MS:
                    return _HUSH_MS - quiet_ms
                self._parent.beacon(frames.NO_LEVEL)
                return min(self._calendar.current.sync_gap_ms(self.check_in_s), -since_ms)
            self.state = BEACONING
        if self.state == BEACONING:
            if self._beacons < timing.BEACONS and since_ms < timing.STEP_MS:
                if since_ms >= self._beacons * timing.BEACON_GAP_MS:
                    self._beacons += 1
                    self._parent.beacon(0)
                return self._beacons * timing.BEACON_GAP_MS - since_ms
            self.state = OPEN
        if since_ms < timing.CHECK_IN_LIMIT_MS:
            return timing.CHECK_IN_LIMIT_MS - since_ms
        self.plan()
        return 0
