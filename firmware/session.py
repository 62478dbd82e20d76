"""The mote's end of its sealed channel to the base station."""

import struct

from firmware import storage
from protocol.errors import Refused
from protocol.parcels import MAX_COUNTER, open_mail, read_header, seal_report

_FILE = "session"


def remembered() -> "tuple[int, int | None]":
    """The last session's number, and the clock's drift if it was known by then."""
    stored = storage.read(_FILE)
    if not stored:
        return 0, None
    number, known, drift_ppm = struct.unpack(">IBi", stored)
    return number, drift_ppm if known else None


class Session:
    """Numbers every parcel so that no nonce is used twice.

    A session's number is on flash before its first parcel is sealed. It is at least the network
    second, so it keeps rising even when flashing has wiped the file.
    """

    def __init__(self, address: int, key: bytes) -> None:
        self.number = 0  # none yet
        self._counter = 0
        self._last_mail = 0
        self._address = address
        self._key = key

    def renew_if_needed(self, now_s: int, drift_ppm: "int | None") -> None:
        if not self.number or self._counter > MAX_COUNTER:
            number = max(remembered()[0] + 1, self.number + 1, now_s)
            _store(number, drift_ppm)
            self.number, self._counter, self._last_mail = number, 0, 0

    def keep_drift(self, drift_ppm: int) -> None:
        """Spare the mote a long guard time after a power cut, at the cost of rare writes."""
        number, stored_ppm = remembered()
        if stored_ppm is None or abs(stored_ppm - drift_ppm) > 2500:
            _store(number, drift_ppm)

    def seal(self, body: bytes) -> bytes:
        self._counter += 1
        return seal_report(self._key, self._address, self.number, self._counter - 1, body)

    def open(self, parcel: bytes) -> bytes:
        body = open_mail(self._key, self.number, parcel)
        _, session, counter = read_header(parcel)
        serial = session << 16 | counter
        if serial <= self._last_mail or not body:
            raise Refused("replayed")
        self._last_mail = serial
        return body

    def save(self) -> "list[int]":
        return [self.number, self._counter, self._last_mail]

    def restore(self, saved: "list[int]") -> None:
        self.number, self._counter, self._last_mail = saved


def _store(number: int, drift_ppm: "int | None") -> None:
    storage.write(_FILE, struct.pack(">IBi", number, int(drift_ppm is not None), drift_ppm or 0))
