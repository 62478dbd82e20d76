"""The messages between the base station and a gateway.

The base station sends one command at a time, and the gateway answers each with a status that
repeats the command's number. That keeps unread input within the gateway's 259-byte buffer.
"""

import struct

from protocol.fields import Buffer, unpack
from protocol.frames import VERSION
from protocol.packets import split_packets

# Commands: the kind, a number from 1 to 255, then the argument.
POLL = VERSION * 16 + 8
SET_TIME = VERSION * 16 + 9  # a time
SET_CALENDAR = VERSION * 16 + 10  # a calendar; also empties the downlink queue
POST = VERSION * 16 + 11  # downlink packets for the next check-in
# From the gateway.
STATUS = VERSION * 16 + 12
DELIVERY = VERSION * 16 + 13  # a time, then packets from motes

POST_ROOM = 186
DOWNLINK_QUEUE_BYTES = 24_000
POST_AHEAD_S = 25  # of a check-in; a status then, and one at its end, prompt the host to post
HEARTBEAT_S = 30  # between statuses that nobody asked for; their number is 0

_TIME = ">IH"
_STATUS = ">BBH6s4sIIH"
_STATUS_BYTES = 24
_HEARD = ">I"


def pack_command(kind: int, number: int, argument: bytes) -> bytes:
    return bytes((kind, number)) + argument


def pack_time(time_ms: int) -> bytes:
    return struct.pack(_TIME, *divmod(time_ms, 1000))


def unpack_time(data: bytes) -> int:
    second, ms = unpack(_TIME, data)
    return int(second * 1000 + ms)


def pack_delivery(time_ms: int, packets: Buffer) -> bytes:
    return bytes((DELIVERY,)) + pack_time(time_ms) + packets


def unpack_delivery(message: bytes) -> tuple[int, list[bytes]]:
    return unpack_time(message[1:]), split_packets(message[7:])


class Status:
    """`network` is a fingerprint of the network key. `time_ms` is 0 until the time is set.

    Until then, `heard_s` is the time by the clock of a mote that has just called, or 0.
    """

    def __init__(
        self,
        number: int,
        address: int,
        mac: bytes,
        network: bytes,
        refused: int,
        time_ms: int,
        heard_s: int = 0,
    ) -> None:
        self.number = number
        self.address = address
        self.mac = mac
        self.network = network
        self.refused = refused
        self.time_ms = time_ms
        self.heard_s = heard_s

    def to_bytes(self) -> bytes:
        identity = (self.address, self.mac, self.network)
        time = divmod(self.time_ms, 1000)
        body = struct.pack(_STATUS, STATUS, self.number, *identity, self.refused, *time)
        return body + struct.pack(_HEARD, self.heard_s) if self.heard_s else body

    @classmethod
    def from_bytes(cls, message: bytes) -> "Status":
        _, number, address, mac, network, refused, second, ms = unpack(_STATUS, message)
        heard_s = unpack(_HEARD, message, _STATUS_BYTES)[0] if len(message) > _STATUS_BYTES else 0
        return cls(number, address, mac, network, refused, second * 1000 + ms, heard_s)
