"""The base station's sessions, whose numbers and counters are the nonces of downlink packets.

A session's number is stored, with the keys too, before it seals anything. So no nonce is reused,
whether the database is restored from a backup or begun anew.
"""

from collections import Counter
from dataclasses import dataclass

from basestation.control.state.owner import Owner
from protocol.packets import MAX_COUNTER


@dataclass
class Sessions(Owner):
    proposed: int = 0

    def __post_init__(self) -> None:
        self.current = 0  # none, until one has been stored since the controller started
        self._found = self.proposed
        self._counters: Counter[str] = Counter()

    def propose(self, now_s: float, used_elsewhere: int) -> None:
        self.proposed = max(max(self.proposed, used_elsewhere) + 1, int(now_s))

    def stored(self, session: int) -> None:
        if session > max(self.current, self._found):
            self.current = session
            self._counters.clear()

    def has_room(self, mote: str, packets: int) -> bool:
        return bool(self.current) and self._counters[mote] + packets <= MAX_COUNTER

    def is_running_out(self) -> bool:
        return max(self._counters.values(), default=0) > MAX_COUNTER // 2

    def take_counter(self, mote: str) -> int:
        self._counters[mote] += 1
        return self._counters[mote] - 1
