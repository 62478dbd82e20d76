"""What a relay or a gateway holds for others: packets on their way up, and on their way down."""

from protocol import frames, packets
from protocol.fields import Buffer
from protocol.limits import FORWARDING_BYTES

RELAY_ROOMY_BYTES = 1200
_CROWDED_BYTES = 600  # this and the next: beyond roomy
_FULL_BYTES = 1300
_SMALL_BYTES = 40  # an acknowledgement


class ForwardingQueue:
    """Packets for the base station, first in first out, in one buffer that is made once."""

    def __init__(self) -> None:
        self.size = 0
        self._buffer = memoryview(bytearray(FORWARDING_BYTES))

    def put(self, joined: Buffer) -> bool:
        """False, with nothing taken, if there is no room."""
        end = self.size + len(joined)
        if end > FORWARDING_BYTES:
            return False
        if joined:
            self._buffer[self.size : end] = joined
            self.size = end
        return True

    def peek(self, room: int) -> memoryview:
        """The leading packets that fit in `room` bytes."""
        return self._buffer[: packets.end_of_packets(self._buffer, 0, min(self.size, room))]

    def drop(self, size: int) -> None:
        if size < self.size:
            self._buffer[: self.size - size] = self._buffer[size : self.size]
        self.size -= size

    def keep_newest(self, most_bytes: int) -> None:
        start = 0
        while self.size - start > most_bytes:
            start += packets.size_of(self._buffer, start)
        if start:
            self.drop(start)

    def senders(self) -> list[int]:
        addresses, start = [], 0
        while start < self.size:
            addresses.append(packets.address_of(self._buffer, start))
            start += packets.size_of(self._buffer, start)
        return addresses


class DownlinkQueue:
    """Packets for the motes below, in the order in which they came, until the check-in ends.

    Two children may ask for one address, when a mote has just changed its parent. So a packet is
    kept after it has been handed out, unless it is large and the queue is over `roomy_bytes`.

    A relay's heap cannot hold all that may pass through it. It fetches slowly while the queue is
    crowded, and a full one drops large packets, which the base station sends again.
    """

    def __init__(self, roomy_bytes: int) -> None:
        self.size = 0
        self.awaited = 0  # a mask of the addresses for which this mote's own parent has more
        self._roomy_bytes = roomy_bytes
        self._packets: list[bytes] = []
        self._addresses: list[int] = []  # of each

    def is_crowded(self) -> bool:
        return self.size > self._roomy_bytes + _CROWDED_BYTES

    def put(self, packet: bytes) -> None:
        if self.size > self._roomy_bytes + _FULL_BYTES and len(packet) > _SMALL_BYTES:
            return
        self._packets.append(packet)
        self._addresses.append(packets.address_of(packet))
        self.size += len(packet)

    def drop_unwanted(self, wants: list[tuple[int, ...]]) -> None:
        """The large packets that are in none of these children's wants."""
        for place, address in enumerate(self._addresses):
            large = len(self._packets[place]) > _SMALL_BYTES
            if large and not [each for each in wants if address in each]:
                self._let_go(place)

    def clear(self) -> None:
        self._packets, self._addresses = [], []
        self.size = self.awaited = 0

    def hand_out(self, wants: tuple[int, ...], place: int) -> tuple[bytes, int]:
        """A child's packets from its place on, as many as fit a reply, and its new place."""
        chosen = b""
        while place < len(self._packets):
            if self._addresses[place] in wants:
                packet = self._packets[place]
                if len(chosen) + len(packet) > frames.REPLY_ROOM:
                    break
                chosen += packet
                if self.size > self._roomy_bytes and len(packet) > _SMALL_BYTES:
                    self._let_go(place)
            place += 1
        return chosen, place

    def owed(self, wants: tuple[int, ...], place: int) -> int:
        """A mask of the addresses whose packets that child should stay awake for."""
        mask = last = 0
        for index in range(place, len(self._addresses)):
            address = self._addresses[index]
            if address != last and address in wants:
                mask, last = mask | frames.mask_of(address), address
        for address in wants if self.awaited else ():
            mask |= self.awaited & frames.mask_of(address)
        return mask

    def _let_go(self, place: int) -> None:
        self.size -= len(self._packets[place])
        self._packets[place], self._addresses[place] = b"", frames.ANYONE
