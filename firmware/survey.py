"""A link survey: everyone broadcasts numbered probes, and counts everyone else's."""

import os

from firmware.radio import EVERYONE
from protocol import frames, records
from protocol.errors import Refused
from protocol.fields import pack_numbers
from protocol.timing import SURVEY_MS, SURVEY_PROBES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.radio import Radio

_GAP_MS = SURVEY_MS // (SURVEY_PROBES + 2)
_MAX_NEIGHBOURS = records.MAX_PAYLOAD_BYTES // 4


class Survey:
    def __init__(self, radio: "Radio", address: int, start_s: int) -> None:
        self.start_s = start_s
        self.end_ms = 1000 * start_s + SURVEY_MS
        self._radio = radio
        self._address = address
        self._sent = 0
        self._heard: dict[int, list[int]] = {}  # address: [probes, number of the latest]
        self.due_ms = self._next_ms()

    def probe(self) -> None:
        """Call at `due_ms`, until that is `end_ms`."""
        probe = frames.pack_probe(self._address, self.start_s, self._sent)
        self._radio.send(EVERYONE, self._radio.signer.sign(probe))
        self._sent += 1
        self.due_ms = self._next_ms()

    def hear(self, frame: bytes) -> None:
        try:
            sender, start_s, number = frames.unpack_probe(self._radio.signer.verify(frame))
            if start_s != self.start_s or number <= self._heard.get(sender, (0, -1))[1]:
                raise Refused("replayed")
        except Refused:
            self._radio.refused += 1
            return
        if sender in self._heard or len(self._heard) < 4 * _MAX_NEIGHBOURS:
            self._heard[sender] = [self._heard.get(sender, (0, 0))[0] + 1, number]

    def result(self) -> bytes:
        best = sorted((-heard[0], address) for address, heard in self._heard.items())
        return pack_numbers(
            [n for count, address in best[:_MAX_NEIGHBOURS] for n in (address, -count)]
        )

    def _next_ms(self) -> int:
        if self._sent == SURVEY_PROBES:
            return self.end_ms
        return 1000 * self.start_s + (1 + self._sent) * _GAP_MS + os.urandom(1)[0] * _GAP_MS // 256
