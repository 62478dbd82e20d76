"""A mote's share of a plan."""

import struct
from typing import NamedTuple

from protocol.errors import Refused
from protocol.fields import unpack
from protocol.timing import BURST_MS, STEP_MS, TURN_MS

FORMAT = 1
NO_PARENT = 0xFFFF  # in a duty: only sample, and let a later wake send it
MAX_BATCH = 255  # turns

_HEAD = ">BIIIIIHBBBBH"
_DUTY = ">HHBBHBBHH"
_DUTY_BYTES = 14
_MAC = ">H6s"
_LEVELS = 16  # a place is the turn times this, plus the level


class Duty(NamedTuple):
    """One job, done in a block of like rounds. Times are from the start of the round."""

    offset: int  # the block's first round in the cycle
    turns: int  # how many rounds it has
    stride: int  # and how many rounds apart they are
    sense: int  # 0: it only relays. Otherwise it sends in every so many turns, the last among them
    parent: int
    children: int
    height: int  # hops below the mote; the more there are, the longer it waits for a late child
    listen_ms: int  # from then until its children have reported
    send_ms: int


def pack_duties(duties: list[Duty]) -> bytes:
    """Packed, they take a seventh of the RAM."""
    return b"".join(struct.pack(_DUTY, *duty) for duty in duties)


def place_of(level: int, turn: int) -> int:
    """A parent's hops from a gateway, and the child's turn in that step of a check-in, in a byte."""
    return turn * _LEVELS + level


def call_ms(place: int) -> int:
    """When the child calls, from the check-in's start."""
    return place % _LEVELS * STEP_MS + BURST_MS + place // _LEVELS * TURN_MS


class Schedule:
    """Duties that repeat every `cycle` rounds from `origin_s`, in force from `from_s` to `until_s`.

    `macs` gives the radio address of each parent. `check_in_parent` is the one to try first at
    check-ins, and `check_in_place` says when. `tasks` is for `protocol.tasks`.
    """

    def __init__(
        self,
        period_s: int,
        origin_s: int,
        from_s: int,
        until_s: int,
        cycle: int,
        check_in_parent: int,
        check_in_place: int,
        duties: bytes,
        macs: dict[int, bytes],
        revoked: list[int],
        tasks: bytes,
    ) -> None:
        self.period_s = period_s
        self.origin_s = origin_s
        self.from_s = from_s
        self.until_s = until_s
        self.cycle = cycle
        self.check_in_parent = check_in_parent
        self.check_in_place = check_in_place
        self.duties = duties
        self.macs = macs
        self.revoked = revoked
        self.tasks = tasks
        self._last = 0  # where the last duty was found; the next is mostly the same

    def next_duty(self, after_s: int) -> tuple[int, Duty] | None:
        """The first round with a duty that starts after `after_s`: its start, and the duty."""
        index = (max(after_s, self.from_s - 1) - self.origin_s) // self.period_s + 1
        position = index % self.cycle
        best, size = None, len(self.duties)
        for step in range(0, size, _DUTY_BYTES):
            at = (self._last + step) % size
            offset, turns, stride = struct.unpack_from(">HHB", self.duties, at)
            done = max(0, (position - offset + stride - 1) // stride)
            turn = offset + (done * stride if done < turns else self.cycle)
            if best is None or turn < best[0]:
                best = (turn, at)
                if turn == position:
                    break
        if best is None:
            return None
        turn, self._last = best
        start_s = self.origin_s + (index - position + turn) * self.period_s
        duty = Duty(*struct.unpack_from(_DUTY, self.duties, self._last))
        turns_left = duty.turns - 1 - (turn % self.cycle - duty.offset) // duty.stride
        if duty.sense and turns_left % duty.sense:
            duty = Duty(duty.offset, duty.turns, duty.stride, duty.sense, NO_PARENT, 0, 0, 0, 0)
        return (start_s, duty) if start_s < self.until_s else None

    def to_bytes(self) -> bytes:
        times = (self.period_s, self.origin_s, self.from_s, self.until_s, self.cycle)
        counts = (
            len(self.duties) // _DUTY_BYTES,
            len(self.macs),
            len(self.revoked),
            len(self.tasks),
        )
        parts = [
            struct.pack(_HEAD, FORMAT, *times, self.check_in_parent, self.check_in_place, *counts)
        ]
        parts.append(self.duties)
        parts += [struct.pack(_MAC, *entry) for entry in sorted(self.macs.items())]
        parts += [struct.pack(">H", address) for address in self.revoked]
        return b"".join(parts) + self.tasks

    @classmethod
    def from_bytes(cls, data: bytes) -> "Schedule":
        head = unpack(_HEAD, data)
        version, period_s, origin_s, from_s, until_s, cycle, parent, place = head[:8]
        if version != FORMAT or not period_s or not cycle:
            raise Refused("not a schedule that this firmware can follow")
        duties_at = struct.calcsize(_HEAD)
        macs_at = duties_at + head[8] * _DUTY_BYTES
        revoked_at = macs_at + head[9] * struct.calcsize(_MAC)
        tasks_at = revoked_at + 2 * head[10]
        duties, tasks = data[duties_at:macs_at], data[tasks_at:]
        strides = (duties[at + 4] for at in range(0, len(duties), _DUTY_BYTES))
        if len(data) != tasks_at + head[11] or not all(strides):
            raise Refused("malformed schedule")
        macs = dict(
            unpack(_MAC, data, at) for at in range(macs_at, revoked_at, struct.calcsize(_MAC))
        )
        revoked = list(unpack(">" + "H" * head[10], data, revoked_at))
        return cls(
            period_s, origin_s, from_s, until_s, cycle, parent, place, duties, macs, revoked, tasks
        )
