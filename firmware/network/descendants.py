"""The motes whose downlink packets a relay fetches: those that it has lately served."""

from firmware.state import retained
from protocol.limits import MAX_DESCENDANTS

_KEPT_MISSES = 2  # one that misses a check-in or two must still find its packets here afterwards
_ENTRY_BYTES = 3


class Descendants(retained.Retained):
    TAG = retained.DESCENDANTS

    def __init__(self) -> None:
        self._entries = b""  # each: an address, and how many check-ins it has missed

    def addresses(self) -> list[int]:
        return [address for address, _ in self._unpacked()]

    def usual(self) -> list[int]:
        """Those of the last check-in, which are worth waiting for."""
        return [address for address, misses in self._unpacked() if not misses]

    def note_served(self, served: set[int]) -> None:
        entries = [(address, 0) for address in sorted(served)]
        for address, misses in self._unpacked():
            if address not in served and misses < _KEPT_MISSES:
                entries.append((address, misses + 1))
        self._entries = b"".join(
            [
                address.to_bytes(2, "big") + bytes((misses,))
                for address, misses in entries[:MAX_DESCENDANTS]
            ]
        )

    def saved_bytes(self) -> bytes:
        return self._entries

    def restore_bytes(self, data: bytes) -> None:
        self._entries = data

    def _unpacked(self) -> list[tuple[int, int]]:
        entries = self._entries
        return [
            (256 * entries[start] + entries[start + 1], entries[start + 2])
            for start in range(0, len(entries), _ENTRY_BYTES)
        ]
