"""The base station's end of one serial link: one command at a time, repeated until answered."""

import math
from collections import deque

from protocol import host
from protocol.lines import LineDecoder, encode_line

_RETRY_S = 1.0
SILENCE_S = 3 * host.HEARTBEAT_S


class Port:
    def __init__(self, now_s: float) -> None:
        self.decoder = LineDecoder()
        self.gateway: str | None = None  # who has answered here
        self.has_time = False
        self.complained = False
        self.refused = 0
        self.heard_s = now_s
        self._commands: deque[tuple[int, bytes]] = deque([(host.POLL, b"")])
        self._number = 1
        self._send_s = now_s

    def queue(self, kind: int, argument: bytes, now_s: float) -> None:
        if not self._commands:
            self._send_s = now_s
        self._commands.append((kind, argument))

    def set_time(self, now_s: float) -> None:
        """Drops what is queued. A new number keeps the command from passing for a repeat."""
        self.has_time = False
        self._commands.clear()
        self._number = self._number % 255 + 1
        self.queue(host.SET_TIME, b"", now_s)

    def answered(self, number: int, now_s: float) -> None:
        self.heard_s = now_s
        if number == self._number and self._commands:
            self._commands.popleft()
            self._number = self._number % 255 + 1
            self._send_s = now_s

    def silent(self, now_s: float) -> bool:
        return now_s - self.heard_s > SILENCE_S

    @property
    def deadline_s(self) -> float:
        return self._send_s if self._commands else math.inf

    def output(self, now_s: float, time_ms: int) -> bytes:
        """`time_ms` is network time now: a time that has waited in the queue would be wrong."""
        if now_s < self.deadline_s:
            return b""
        self._send_s = now_s + _RETRY_S
        kind, argument = self._commands[0]
        if kind == host.SET_TIME:
            argument = host.pack_time(time_ms)
        return encode_line(host.pack_command(kind, self._number, argument))
