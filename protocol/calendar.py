"""When the whole network is awake."""

import struct

from protocol.errors import Refused
from protocol.fields import unpack
from protocol.timing import (
    CHECK_IN_AHEAD_S,
    POLL_FROM_MS,
    SPARSE_SYNC_GAP_MS,
    SPARSE_SYNC_PPM,
    SYNC_LEAST_MS,
    SYNC_MOST_MS,
    SYNC_PPM,
    usual_guard_ms,
)

_LAYOUT = ">IHII"
CALENDAR_BYTES = 14


class Calendar:
    """Regular check-ins come every `every_s`, and fast ones every `fast_s` up to `fast_until_s`.

    Both series are fixed in network time, so a mote that misses one check-in still knows the next.
    `survey_s` is the start of a link survey, or 0.
    """

    def __init__(
        self, every_s: int, fast_s: int = 0, fast_until_s: int = 0, survey_s: int = 0
    ) -> None:
        self.every_s = every_s
        self.fast_s = fast_s
        self.fast_until_s = fast_until_s
        self.survey_s = survey_s

    def next_check_in_s(self, after_s: int) -> int:
        regular_s = self.next_regular_s(after_s)
        if self.fast_s:
            fast_s = _next_in_series(after_s, self.fast_s)
            if fast_s <= self.fast_until_s and fast_s + CHECK_IN_AHEAD_S <= regular_s:
                return fast_s
        return regular_s

    def next_regular_s(self, after_s: int) -> int:
        return _next_in_series(after_s, self.every_s)

    def is_regular(self, check_in_s: int) -> bool:
        return (check_in_s + CHECK_IN_AHEAD_S) % self.every_s == 0

    def number_of(self, check_in_s: int) -> int:
        """A regular check-in's place in its series, on which every mote agrees."""
        return check_in_s // self.every_s

    def sync_ms(self, check_in_s: int) -> int:
        """For how long gateways send sync beacons before that check-in."""
        if self.sync_gap_ms(check_in_s):
            return self.every_s * SPARSE_SYNC_PPM // 1000
        wanted_ms = self.every_s * SYNC_PPM // 1000 if self.is_regular(check_in_s) else 0
        return min(max(wanted_ms, SYNC_LEAST_MS), SYNC_MOST_MS)

    def sync_gap_ms(self, check_in_s: int) -> int:
        """The pause between two of them."""
        polled = self.is_regular(check_in_s) and usual_guard_ms(self.every_s) > POLL_FROM_MS
        return SPARSE_SYNC_GAP_MS if polled else 0

    def to_bytes(self) -> bytes:
        return struct.pack(_LAYOUT, self.every_s, self.fast_s, self.fast_until_s, self.survey_s)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Calendar":
        calendar = cls(*unpack(_LAYOUT, data))
        if not calendar.every_s:
            raise Refused("a calendar without check-ins")
        return calendar


def _next_in_series(after_s: int, every_s: int) -> int:
    return ((after_s + CHECK_IN_AHEAD_S) // every_s + 1) * every_s - CHECK_IN_AHEAD_S
