"""What each number in a record of samples stands for. The list only ever grows."""

from dataclasses import dataclass, field

from basestation.control.state.owner import Owner
from basestation.sensing.tasks import Channel, Value, decode_results, encode_tasks
from basestation.site.model import Mote
from protocol.tasks import unpack_results

_MOST_UNKNOWN = 256


@dataclass
class Channels(Owner):
    known: list[Channel] = field(default_factory=list)

    def encode_tasks(self, mote: Mote) -> bytes:
        return encode_tasks(mote, self.known)

    def decode(self, payload: bytes) -> list[Value]:
        """Raises Refused if the payload is malformed, or has a channel that is not known."""
        return decode_results(payload, self.known)

    def name_unknown(self, payload: bytes) -> None:
        """For channels that were given out by a state that has been lost, so that values are kept."""
        highest = max((number for number, _, _ in unpack_results(payload)), default=0)
        if highest < len(self.known) + _MOST_UNKNOWN:
            self.known += (
                Channel(f"unknown-{n}", "", 1) for n in range(len(self.known), highest + 1)
            )
