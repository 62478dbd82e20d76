"""A mote's share of a plan."""

import struct
from collections import namedtuple

from protocol.errors import Refused
from protocol.fields import unpack
from protocol.timing import BURST_MS, STEP_MS, TURN_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FORMAT = 1
NO_PARENT = 0xFFFF

_HEAD = ">BIIIIIHBBBBH"
_DUTY = ">HHBBHBBHH"
_MAC = ">H6s"


# One job, done `turns` times, `stride` rounds apart, from round `offset` of the cycle. Times are
# from the start of the round. A relay listens from `listen_ms` until its `children` have reported,
# and every mote sends to `parent` at `send_ms`. `height` is the number of hops below the mote: the
# more there are, the longer it waits for a late child. As a tuple it takes a third of the RAM.
Duty = namedtuple("Duty", "offset turns stride sense parent children height listen_ms send_ms")


def _next_turn(duty: Duty, position: int) -> "int | None":
    """A duty's first round at or after `position` in the cycle."""
    done = max(0, (position - duty.offset + duty.stride - 1) // duty.stride)
    return duty.offset + done * duty.stride if done < duty.turns else None


def place_of(level: int, turn: int) -> int:
    """A parent's hops from a gateway, and the child's turn in that step of a muster, in a byte."""
    return turn << 4 | level


def call_ms(place: int) -> int:
    """When the child calls, from the muster's start."""
    return (place & 15) * STEP_MS + BURST_MS + (place >> 4) * TURN_MS


class Schedule:
    """Duties that repeat every `cycle` rounds from `origin_s`, in force from `from_s` to `until_s`.

    `macs` gives the radio address of each parent. `muster_parent` is the one to try first at
    musters, and `muster_place` says when. `tasks` is for `protocol.tasks`.
    """

    def __init__(
        self,
        period_s: int,
        origin_s: int,
        from_s: int,
        until_s: int,
        cycle: int,
        muster_parent: int,
        muster_place: int,
        duties: "list[Duty]",
        macs: "dict[int, bytes]",
        revoked: "list[int]",
        tasks: bytes,
    ) -> None:
        self.period_s = period_s
        self.origin_s = origin_s
        self.from_s = from_s
        self.until_s = until_s
        self.cycle = cycle
        self.muster_parent = muster_parent
        self.muster_place = muster_place
        self.duties = duties
        self.macs = macs
        self.revoked = revoked
        self.tasks = tasks

    def next_duty(self, after_s: int) -> "tuple[int, Duty] | None":
        """The first round with a duty that starts after `after_s`: its start, and the duty."""
        index = (max(after_s, self.from_s - 1) - self.origin_s) // self.period_s + 1
        position = index % self.cycle
        best = None
        for duty in self.duties:
            turn = _next_turn(duty, position)
            if turn is None:
                turn = duty.offset + self.cycle
            if best is None or turn < best[0]:
                best = (turn, duty)
                if turn == position:
                    break
        if best is None:
            return None
        start_s = self.origin_s + (index - position + best[0]) * self.period_s
        return (start_s, best[1]) if start_s < self.until_s else None

    def to_bytes(self) -> bytes:
        times = (self.period_s, self.origin_s, self.from_s, self.until_s, self.cycle)
        counts = (len(self.duties), len(self.macs), len(self.revoked), len(self.tasks))
        parts = [struct.pack(_HEAD, FORMAT, *times, self.muster_parent, self.muster_place, *counts)]
        parts += [struct.pack(_DUTY, *duty) for duty in self.duties]
        parts += [struct.pack(_MAC, *entry) for entry in sorted(self.macs.items())]
        parts += [struct.pack(">H", address) for address in self.revoked]
        return b"".join(parts) + self.tasks

    @classmethod
    def from_bytes(cls, data: bytes) -> "Schedule":
        head = unpack(_HEAD, data)
        version, period_s, origin_s, from_s, until_s, cycle, parent, place = head[:8]
        if version != FORMAT or not period_s or not cycle:
            raise Refused("not a schedule that this firmware can follow")
        offset = struct.calcsize(_HEAD)
        tables: list[Any] = []
        for layout, count in zip((_DUTY, _MAC, ">H"), head[8:11]):
            size = struct.calcsize(layout)
            rows = (unpack(layout, data, offset + row * size) for row in range(count))
            tables.append([Duty(*row) if layout == _DUTY else row for row in rows])
            offset += count * size
        duties = tables[0]
        if len(data) != offset + head[11] or not all(duty.stride for duty in duties):
            raise Refused("malformed schedule")
        macs, revoked, tasks = dict(tables[1]), [row[0] for row in tables[2]], data[offset:]
        return cls(
            period_s, origin_s, from_s, until_s, cycle, parent, place, duties, macs, revoked, tasks
        )
