"""The schedule in force and the one that follows it."""

import struct

from firmware import storage
from firmware.inflating import inflate
from protocol.schedule import Duty, Schedule

_FILE = "schedules"
_MAX_BYTES = 4096


class Agenda:
    def __init__(self) -> None:
        self.version = 0
        self.newest: Schedule | None = None
        self._older: Schedule | None = None
        self._chunks: dict[int, bytes] = {}
        self._chunks_version = 0
        stored = storage.read(_FILE)
        if stored:
            self.version, size = struct.unpack_from(">IH", stored)
            self.newest = Schedule.from_bytes(stored[6 : 6 + size])
            if stored[6 + size :]:
                self._older = Schedule.from_bytes(stored[6 + size :])

    def next_duty(self, after_s: int) -> "tuple[int, Duty, Schedule] | None":
        newest, older = self.newest, self._older
        if newest is None:
            return None
        if older and after_s < newest.from_s:
            turn = older.next_duty(after_s)
            if turn and turn[0] < newest.from_s:
                return turn[0], turn[1], older
        turn = newest.next_duty(after_s)
        return (turn[0], turn[1], newest) if turn else None

    def receive(self, version: int, offset: int, total: int, chunk: bytes, now_s: int) -> None:
        if version <= self.version or total > _MAX_BYTES or offset >= total:
            return
        if version != self._chunks_version:
            self._chunks, self._chunks_version = {}, version
        self._chunks[offset] = chunk
        data = b"".join(self._chunks[start] for start in sorted(self._chunks))
        if len(data) < total:
            return
        self._chunks = {}
        data = inflate(data)
        schedule = Schedule.from_bytes(data)
        older = self.newest if self.newest and self.newest.from_s <= now_s else self._older
        head = struct.pack(">IH", version, len(data))
        storage.write(_FILE, head + data + (older.to_bytes() if older else b""))
        self.version, self.newest, self._older = version, schedule, older
