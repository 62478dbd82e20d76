"""The records that the base station has not yet acknowledged.

Recent ones are in one buffer, which is saved to RTC memory. When that is full it is written to a
file, which is never rewritten: its name is its last key and its number of records. When flash is
full too, new records are dropped and counted.
"""

from collections.abc import Iterator

from firmware.state import files, retained
from protocol import records
from protocol.fields import Buffer
from protocol.records import PARTS_PER_SECOND

RECENT_BYTES = 1260  # flash is written only once this much is waiting, which bounds its wear
_MAX_FILES = 250  # half of the smallest filesystem
_PREFIX = "r"
_COUNT_AT = 11  # in a file's name


class Backlog(retained.Retained):
    TAG = retained.BACKLOG
    WIDTH = "q"
    FIELDS = ("last_key", "sent_key", "stored_key", "overflowed", "_filed_key", "_sent_bytes")

    def __init__(self) -> None:
        self.last_key = 0
        self.sent_key = 0  # a parent has taken every record up to here
        self.stored_key = 0  # and the base station has stored every one up to here
        self.overflowed = 0
        self._filed_key = 0  # the last that went to a file
        self._recent = memoryview(bytearray(RECENT_BYTES))
        self._size = 0
        self._sent_bytes = 0  # of the recent records; the search for unsent ones starts there
        self._names: list[str] | None = None  # listed on first need, since that takes time
        self._open_name = ""  # this and the next: the file that is being sent
        self._open_records = b""

    def reconcile(self) -> None:
        """Call after any boot but a planned one: files may have been written since the save."""
        names = self._files()
        self._filed_key = _last_key(names[-1]) if names else 0
        self.last_key = max(self.last_key, self._filed_key)
        self._drop_recent(self._filed_key)

    def count(self) -> int:
        count = start = 0
        while start < self._size:
            start += records.size_at(self._recent, start)
            count += 1
        if self._filed_key > self.stored_key:
            count += sum([int(name[_COUNT_AT:], 16) for name in self._files()])
        return count

    def is_empty(self) -> bool:
        return not self._size and self._filed_key <= self.stored_key

    def has_unsent(self) -> bool:
        return self.sent_key < self.last_key

    def add(self, second: int, kind: int, uncertainty_ms: int, payload: bytes) -> None:
        key = max(second * PARTS_PER_SECOND, self.last_key + 1)
        record = records.pack_record(key, kind, uncertainty_ms, payload)
        if self._size + len(record) > RECENT_BYTES:
            self.write_to_flash()
        end = self._size + len(record)
        # Keys may not step back with the clock, and a record may not take a wrong second.
        if key // PARTS_PER_SECOND != second or end > RECENT_BYTES:
            self.overflowed += 1
            return
        self._recent[self._size : end] = record
        self._size, self.last_key = end, key

    def unsent(self) -> Iterator[bytes]:
        """The records after `sent_key`, oldest first."""
        key = self.sent_key = max(self.sent_key, self.stored_key)
        while key < self.last_key:
            data, start, size = self._locate(key)
            if start == size:
                if key == self.sent_key:
                    self.sent_key = self.last_key  # the rest were in a damaged file
                return
            while start < size:
                record = bytes(data[start : start + records.size_at(data, start)])
                key, start = records.key_at(record, 0), start + len(record)
                yield record

    def follows_key(self) -> int:
        """Of the record before the unsent ones, or 0 if the mote holds none older."""
        return self.sent_key if self.sent_key > self.stored_key else 0

    def mark_sent(self, key: int) -> None:
        self.sent_key = key

    def send_again(self, after_key: int = 0) -> None:
        self.sent_key, self._sent_bytes = max(after_key, self.stored_key), 0

    def acknowledge(self, stored_key: int, overdue_s: int) -> None:
        """Drop what is stored. If a record from before `overdue_s` is left, it went missing."""
        had_files = self._filed_key > self.stored_key
        self.stored_key = max(self.stored_key, min(stored_key, self.last_key))
        self.sent_key = max(self.sent_key, self.stored_key)
        names = self._files() if had_files else []
        while names and _last_key(names[0]) <= self.stored_key:
            files.remove_file(names.pop(0))
        self._drop_recent(self.stored_key)
        data, start, size = self._locate(self.stored_key)
        if start < size and records.key_at(data, start) // PARTS_PER_SECOND < overdue_s:
            self.sent_key = self.stored_key

    def write_to_flash(self) -> None:
        """Move the recent records to a file, if there is room for one."""
        names = self._files()
        if not self._size or len(names) >= _MAX_FILES:
            return
        recent = bytes(self._recent[: self._size])
        name = f"{_PREFIX}{self.last_key:010x}{len(records.split_records(recent)):x}"
        try:
            files.write_file(name, recent)
        except OSError:  # the filesystem is full
            return
        names.append(name)
        self._filed_key = self.last_key
        self._size = self._sent_bytes = 0

    def save_if_older(self, second: int) -> None:
        """Write to flash early, if a record from before `second` may be in RTC memory alone.

        Small files use up the number allowed, so half is kept for full ones in a long outage.
        """
        if self._size and self.has_unsent():
            oldest_s = max(records.key_at(self._recent, 0), self.sent_key) // PARTS_PER_SECOND
            if oldest_s < second and len(self._files()) < _MAX_FILES // 2:
                self.write_to_flash()

    def saved_bytes(self) -> Buffer:
        return self._recent[: self._size]

    def restore_bytes(self, data: bytes) -> None:
        self._size = len(data)
        self._recent[: self._size] = data

    def _files(self) -> list[str]:
        if self._names is None:
            self._names = files.file_names(_PREFIX)
        return self._names

    def _locate(self, key: int) -> tuple[Buffer, int, int]:
        """The records that hold the first one after `key`, where it starts, and where they end."""
        for name in list(self._files()) if key < self._filed_key else ():
            if _last_key(name) > key and self._open(name):
                size = len(self._open_records)
                return self._open_records, _first_after(self._open_records, key, 0, size), size
        self._open_name, self._open_records = "", b""
        self._sent_bytes = _first_after(self._recent, key, self._sent_bytes, self._size)
        return self._recent, self._sent_bytes, self._size

    def _open(self, name: str) -> bool:
        if name != self._open_name:
            data = files.read_file(name)
            if not data:  # damaged
                self.overflowed += int(name[_COUNT_AT:], 16)
                self._files().remove(name)
                files.remove_file(name)
                return False
            self._open_name, self._open_records = name, data
        return True

    def _drop_recent(self, key: int) -> None:
        start = _first_after(self._recent, key, 0, self._size)
        self._recent[: self._size - start] = self._recent[start : self._size]
        self._size -= start
        self._sent_bytes = 0


def _last_key(name: str) -> int:
    return int(name[len(_PREFIX) : _COUNT_AT], 16)


def _first_after(data: Buffer, key: int, start: int, size: int) -> int:
    while start < size and records.key_at(data, start) <= key:
        start += records.size_at(data, start)
    return start
