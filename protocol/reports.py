"""What a mote tells the base station, inside a packet."""

from protocol import packing
from protocol.errors import Refused
from protocol.fields import Buffer, pack_numbers, unpack_numbers
from protocol.records import KEY_BYTES, split_records

# The first byte.
RECORDS = 1  # one after the other, as the first release sends them
HEALTH = 2
PRESENT = 3
PACKED_RECORDS = 4
RECORDS_HEADER_BYTES = 1 + KEY_BYTES

# The meter's power states, in the order of Health.state_ms.
STATES = ("boot", "cpu", "sense", "listen", "send", "light", "deep")

IDLE, RECEIVING, ON_TRIAL, ROLLED_BACK = range(4)  # an update_state
SENDS = ("broadcasts", "acknowledged", "unacknowledged")
HEALTH_FIELDS = (
    (
        "second",
        "meter_session",  # the session in which the totals last started from zero
        "boots",
        "muster_radio_ms",  # at check-ins; base stations have stored it under this name
        "search_radio_ms",
        "sent_bytes",
        "battery_mv",  # this and the next two are 0 where nothing measures them
        "cpu_ua",
        "listen_ua",
        "schedule_version",
        "update_version",
        "update_bytes",
        "update_state",
        "running_version",
        "backlog",
        "overflowed",
        "refused",
        "free_kb",  # 127 stands for that or more
        "parent",
        "level",
    )
    + SENDS
    + (
        # The first release sends none of the following, and they then read as 0.
        "features",
        "built_s",  # the Unix time at which its code was flashed, or made into an update
        "downlink_session",  # the highest that it has opened
    )
)
_LEAST_HEALTH_FIELDS = 23

# Features.
RESCUES = 1  # it sends rescue beacons when an acknowledgement asks for them
BATCHES = 2  # it packs its records, and follows a duty that sends only every few rounds


def pack_present(battery_mv: int) -> bytes:
    return bytes((PRESENT,)) + pack_numbers([battery_mv])


def unpack_present(body: bytes) -> int:
    """The battery's millivolts, or 0 where nothing measures them."""
    return (unpack_numbers(body[1:]) + [0])[0]


def pack_records(after_key: int, records: Buffer, kind: int = RECORDS) -> bytes:
    """`after_key` is the key of the record before these, or 0 if the mote holds none older."""
    return bytes((kind,)) + after_key.to_bytes(KEY_BYTES, "big") + records


def has_records(body: bytes) -> bool:
    return bool(body) and body[0] in (RECORDS, PACKED_RECORDS)


def unpack_records(body: bytes) -> tuple[int, list[bytes]]:
    joined = body[RECORDS_HEADER_BYTES:]
    records = (
        packing.unpack(joined) if joined and body[0] == PACKED_RECORDS else split_records(joined)
    )
    if not records:
        raise Refused("no records")
    return int.from_bytes(body[1:RECORDS_HEADER_BYTES], "big"), records


class Health:
    """A mote's meter and condition.

    `tasks` holds (sensing ms, payload bytes) per task, and `links` holds (address, sends,
    sends acknowledged) per neighbour since the last such report.
    """

    def __init__(
        self,
        mac: bytes,
        fields: dict[str, int],
        state_ms: list[int],
        tasks: list[list[int]],
        links: list[list[int]],
    ) -> None:
        self.mac = mac
        self.fields = fields
        self.state_ms = state_ms
        self.tasks = tasks
        self.links = links

    def to_bytes(self) -> bytes:
        numbers = []
        for group in (
            [self.fields[name] for name in HEALTH_FIELDS],
            self.state_ms,
            [number for task in self.tasks for number in task],
            [number for link in self.links for number in link],
        ):
            # Each group is counted, so that later firmware can lengthen one or add another.
            numbers += [len(group)] + group
        return bytes((HEALTH,)) + self.mac + pack_numbers(numbers)

    @classmethod
    def from_bytes(cls, body: bytes) -> "Health":
        numbers = unpack_numbers(body[7:])
        groups = []
        for least in (_LEAST_HEALTH_FIELDS, len(STATES), 0, 0):
            if not numbers or not least <= numbers[0] < len(numbers):
                raise Refused("health report cut short")
            groups.append(numbers[1 : 1 + numbers[0]])
            numbers = numbers[1 + numbers[0] :]
        fields, state_ms, tasks, links = groups
        named = dict(zip(HEALTH_FIELDS, fields + [0] * len(HEALTH_FIELDS)))
        return cls(body[1:7], named, state_ms[: len(STATES)], _rows(tasks, 2), _rows(links, 3))


def _rows(numbers: list[int], width: int) -> list[list[int]]:
    return [numbers[start : start + width] for start in range(0, len(numbers) - width + 1, width)]
