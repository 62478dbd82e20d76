"""How readings travel, which follows from the site's latency.

Sampling is cheap and a radio wake is not, so readings wait as long as they may. If check-ins come
within the latency they carry everything, and rounds need no radio at all. Otherwise a round's tree
wakes once for a batch of rounds.
"""

import math
from typing import NamedTuple

from basestation.sensing.tasks import Cost
from protocol.limits import RECORDS_ROOM
from protocol.packets import OVERHEAD_BYTES
from protocol.reports import RECORDS_HEADER_BYTES

PACKET_HEADER_BYTES = OVERHEAD_BYTES + RECORDS_HEADER_BYTES


class Sending(NamedTuple):
    rounds: int = 1  # whose readings travel together
    by_check_in: bool = False
    packed: bool = True  # the first release's firmware sends its records whole

    def records_bytes(self, sensing: Cost) -> float:
        """Of one mote's records for that many rounds."""
        later = sensing.packed_bytes if self.packed else sensing.record_bytes
        return sensing.record_bytes + (self.rounds - 1) * later

    def packets(self, sensing: Cost) -> int:
        return math.ceil(self.records_bytes(sensing) / RECORDS_ROOM)

    def sent_bytes(self, sensing: Cost) -> float:
        return self.records_bytes(sensing) + PACKET_HEADER_BYTES * self.packets(sensing)


EACH_ROUND = Sending()
