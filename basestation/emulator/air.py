"""The radio channel, and each board's ESP-NOW driver."""

import errno
from collections import deque
from collections.abc import Callable
from random import Random

from basestation.emulator import supply
from basestation.emulator.chip import Chip
from basestation.site.model import Links

EVERYONE = b"\xff" * 6
_MAX_PEERS = 20
_FRAME_OVERHEAD_BYTES = 13  # in the receive buffer
_IDLE_US, _SLOT_US, _ACK_US = 50, 20, 314  # 802.11b at 1 Mbit/s
_SEND_LIMIT_US = 100_000  # MicroPython waits this long for the driver's verdict
_QUEUE_LIMIT_US = 2_000_000  # and this long for room in the driver's queue
_MAX_FRAME_BYTES = 250
_ERRORS = ("NOT_INIT", "ARG", "NO_MEM", "FULL", "NOT_FOUND", "INTERNAL", "EXIST", "IF", "CHAN")
_FIRST_ERROR = -12389


def airtime_us(size: int) -> int:
    return 192 + 8 * (43 + size)


class Air:
    """A board can sense, and is disturbed by, every board that has any link to it."""

    def __init__(self, seed: str) -> None:
        self.random = Random(seed)
        self.links: Links = {}
        self.outages: set[tuple[str, str]] = set()
        self.radios: dict[bytes, Radio] = {}
        self.listening: dict[bytes, Radio] = {}
        self.busy: deque[tuple[int, int, str]] = deque(maxlen=12)  # start, end, sender
        self.quiet_us = 0  # when the last of those ends
        self.tap: Callable[[str, bytes, bytes], None] | None = None  # sender, MAC, frame
        self.watchers: list[Callable[[bytes], None]] = []  # of every frame that is sent

    def delivery(self, sender: str, receiver: str) -> float:
        pair = (sender, receiver)
        return 0.0 if self.outages and pair in self.outages else self.links.get(pair, 0.0)

    def arrives(self, sender: "Radio", receiver: "Radio", start_us: int, end_us: int) -> bool:
        if self.random.random() >= self.delivery(sender.id, receiver.id):
            return False
        if receiver.channel != sender.channel or not receiver.hears_since(start_us):
            return False
        for other_start_us, other_end_us, other in self.busy:
            if (
                other_end_us > start_us
                and other_start_us < end_us
                and other != sender.id
                and (other == receiver.id or self.delivery(other, receiver.id))
            ):
                return False
        return True


class Radio:
    """To make it fail, set `deaf`, `torn_reads`, `send_errors` or `start_errors`.

    A neighbour's long ESP-NOW v2 frame is `deliver` with more than 250 bytes. After that, as after
    a torn read, the receive buffer is out of step: every frame raises until ESP-NOW is restarted.
    """

    def __init__(self, air: Air, chip: Chip, mote_id: str, mac: bytes) -> None:
        self.id = mote_id
        self.mac = mac
        self.deaf = False  # a fault: frames are acknowledged, but not delivered, until a restart
        self.torn_reads = 0  # how many are still to come
        self.send_errors: list[str] = []  # for the next sends: "NO_MEM", "INTERNAL", "CHAN", ...
        self.start_errors: list[Exception] = []  # for the next calls of WLAN.active(True)
        self._air = air
        self._chip = chip
        air.radios[mac] = self
        self.reset()

    def reset(self) -> None:
        self.channel = 1
        self.inbox: deque[tuple[bytes, bytes, int, int]] = deque()
        self._air.listening.pop(self.mac, None)
        self._on_us = 0
        self._active = False
        self._peers: set[bytes] = set()
        self._buffer_bytes = 526
        self._buffered = 0
        self._out_of_step = False

    def hears_since(self, time_us: int) -> bool:
        return self._on_us <= time_us and self._chip.supply.state in (supply.LISTEN, supply.SEND)

    def wlan_active(self, on: bool | None) -> bool:
        chip, listening = self._chip, self._air.listening
        if on is not None and on != (self.mac in listening):
            chip.wait(chip.now_us)
            if on and self.start_errors:
                raise self.start_errors.pop(0)
            chip.enter(supply.LISTEN if on else supply.CPU)
            if on:
                chip.wait(chip.now_us + int(1000 * chip.board.radio_start_ms))
                self.channel, self._on_us, self.deaf = 1, chip.now_us, False
                listening[self.mac] = self
            else:
                del listening[self.mac]
        return self.mac in listening

    @property
    def started(self) -> bool:
        return self.mac in self._air.listening

    def set_channel(self, channel: int) -> None:
        if not self.started:
            raise OSError("Wifi Not Started")
        self.channel = channel

    def espnow_active(self, on: bool | None) -> bool:
        if on is not None and on != self._active:
            self._active, self._buffered, self._out_of_step = on, 0, False
            self._peers.clear()
            self.inbox.clear()
        return self._active

    def set_buffer(self, size: int) -> None:
        if not self._active:  # the buffer is made by active(True)
            self._buffer_bytes = size

    def add_peer(self, mac: bytes) -> None:
        if len(mac) != 6:
            raise ValueError("invalid buffer length")
        if not self._active:
            raise _error("NOT_INIT")
        if mac in self._peers:
            raise _error("EXIST")
        if len(self._peers) >= _MAX_PEERS:
            raise _error("FULL")
        self._peers.add(mac)

    def del_peer(self, mac: bytes) -> None:
        if mac not in self._peers:
            raise _error("NOT_FOUND")
        self._peers.remove(mac)

    def send(self, mac: bytes, frame: bytes) -> bool:
        air, chip = self._air, self._chip
        if not self._active:
            raise _error("NOT_INIT")
        if not 0 < len(frame) <= _MAX_FRAME_BYTES:
            raise _error("ARG")
        if mac not in self._peers:
            raise _error("NOT_FOUND")
        if self.mac not in air.listening:
            raise _error("IF")
        if self.send_errors:
            name = self.send_errors.pop(0)
            chip.wait(chip.now_us + (_QUEUE_LIMIT_US if name == "NO_MEM" else 0))
            raise _error(name)
        chip.enter(supply.SEND)
        if air.tap:
            air.tap(self.id, mac, frame)
        for watcher in air.watchers:
            watcher(frame)
        if mac == EVERYONE:
            start_us, end_us = self._transmit(len(frame), 0, 0)
            for radio in air.listening.values():
                if air.arrives(self, radio, start_us, end_us):
                    radio.deliver(self.mac, frame, air.delivery(self.id, radio.id))
            acknowledged = True
        else:
            acknowledged = self._unicast(mac, frame)
        chip.enter(supply.LISTEN)
        return acknowledged

    def _unicast(self, mac: bytes, frame: bytes) -> bool:
        air, delivered = self._air, False
        limit_us = self._chip.now_us + _SEND_LIMIT_US
        for attempt in range(self._chip.conditions.attempts):
            if self._chip.now_us > limit_us:
                self._chip.enter(supply.LISTEN)
                raise OSError(errno.ETIMEDOUT)
            start_us, end_us = self._transmit(len(frame), attempt, _ACK_US)
            radio = air.listening.get(mac)
            if radio and air.arrives(self, radio, start_us, end_us):
                if not delivered:  # 802.11 drops a retry of what it already has
                    radio.deliver(self.mac, frame, air.delivery(self.id, radio.id))
                delivered = True
                radio._chip.supply.transmit(_ACK_US)
                if air.random.random() < air.delivery(radio.id, self.id):
                    return True
        return False

    def _transmit(self, size: int, attempt: int, ack_us: int) -> tuple[int, int]:
        air, chip = self._air, self._chip
        free_us = chip.now_us
        while True:
            backoff_us = int(air.random.random() * (32 << attempt)) * _SLOT_US
            chip.wait(free_us + _IDLE_US + backoff_us)
            free_us = now_us = chip.now_us
            for start_us, end_us, other in air.busy if air.quiet_us > now_us else ():
                # A frame that began within the last slot cannot be sensed yet.
                if (
                    end_us > free_us
                    and start_us <= now_us - _SLOT_US
                    and air.delivery(other, self.id)
                ):
                    free_us = end_us
            if free_us == now_us:
                break
        on_air_us = airtime_us(size)
        end_us = now_us + on_air_us + ack_us
        air.busy.append((now_us, end_us, self.id))
        if end_us > air.quiet_us:
            air.quiet_us = end_us
        chip.supply.transmit(on_air_us)
        chip.wait(end_us)
        return now_us, end_us

    def deliver(self, mac: bytes, frame: bytes, delivery: float = 1.0) -> None:
        size = len(frame) + _FRAME_OVERHEAD_BYTES
        if self._active and not self.deaf and size < self._buffer_bytes - 1 - self._buffered:
            chip = self._chip
            rssi = int(-96 + 20 * delivery + 12 * self._air.random.random() - 6)
            arrived_ms = (
                chip.scheduler.now_us + chip.wall_offset_us - chip.ticks_origin_us
            ) // 1000
            self.inbox.append((mac, frame, rssi, arrived_ms))
            self._buffered += size
            chip.notify()

    def receive(self, timeout_ms: int) -> tuple[bytes, bytes, int, int] | None:
        if not self._active:
            raise _error("NOT_INIT")
        if not self._chip.poll(self.inbox.__len__, timeout_ms):
            return None
        received = self.inbox.popleft()
        self._buffered -= len(received[1]) + _FRAME_OVERHEAD_BYTES
        if self.torn_reads and not self._out_of_step:
            self.torn_reads -= 1
            self._out_of_step = True
        if self._out_of_step or len(received[1]) > _MAX_FRAME_BYTES:
            self._out_of_step = True
            raise ValueError("ESPNow.recv(): buffer error")
        return received


def _error(name: str) -> OSError:
    return OSError(_FIRST_ERROR - _ERRORS.index(name), "ESP_ERR_ESPNOW_" + name)
