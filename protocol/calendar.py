"""When the whole network is awake."""

import struct

from protocol.errors import Refused
from protocol.fields import unpack
from protocol.timing import HERALD_LEAST_MS, HERALD_MOST_MS, HERALD_PPM, MUSTER_AHEAD_S

_LAYOUT = ">IHII"
CALENDAR_BYTES = 14


class Calendar:
    """Musters come every `every_s` for ever, and every `rush_s` up to `rush_until_s`.

    Both series are fixed in network time, so a mote that misses one muster still knows the next.
    `survey_s` is the start of a link survey, or 0.
    """

    def __init__(
        self, every_s: int, rush_s: int = 0, rush_until_s: int = 0, survey_s: int = 0
    ) -> None:
        self.every_s = every_s
        self.rush_s = rush_s
        self.rush_until_s = rush_until_s
        self.survey_s = survey_s

    def next_muster_s(self, after_s: int) -> int:
        regular_s = _next(after_s, self.every_s)
        if self.rush_s:
            rushed_s = _next(after_s, self.rush_s)
            if rushed_s <= self.rush_until_s and rushed_s + MUSTER_AHEAD_S <= regular_s:
                return rushed_s
        return regular_s

    def is_regular(self, muster_s: int) -> bool:
        return (muster_s + MUSTER_AHEAD_S) % self.every_s == 0

    def herald_ms(self, muster_s: int) -> int:
        """For how long gateways call out the time before that muster."""
        wanted_ms = self.every_s * HERALD_PPM // 1000 if self.is_regular(muster_s) else 0
        return min(max(wanted_ms, HERALD_LEAST_MS), HERALD_MOST_MS)

    def to_bytes(self) -> bytes:
        return struct.pack(_LAYOUT, self.every_s, self.rush_s, self.rush_until_s, self.survey_s)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Calendar":
        calendar = cls(*unpack(_LAYOUT, data))
        if not calendar.every_s:
            raise Refused("a calendar without musters")
        return calendar


def _next(after_s: int, every_s: int) -> int:
    return ((after_s + MUSTER_AHEAD_S) // every_s + 1) * every_s - MUSTER_AHEAD_S
