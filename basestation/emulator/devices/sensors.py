"""Emulated sensors. Each measures when told to, and has nothing new until its conversion ends.

Currents are the bare chips' typical ones, from their datasheets as others quote them.
"""

import errno
import struct
from collections.abc import Callable

from basestation.emulator.chip import Chip
from basestation.emulator.guest import onewire_crc

Measure = Callable[[str], float]
"""The true value of a quantity, now."""


class Sensor:
    idle_ma: float
    converting_ma: float

    def __init__(self, chip: Chip, measure: Measure) -> None:
        self.faulty = False  # misbehave in the way that this chip is known to
        self._chip = chip
        self._measure = measure
        self._ready_us = 0
        chip.supply.set_load(self, self.idle_ma)

    def _convert(self, duration_us: int) -> None:
        self._ready_us = self._chip.now_us + duration_us
        self._chip.supply.draw(self.converting_ma, duration_us)

    @property
    def _ready(self) -> bool:
        return self._chip.now_us >= self._ready_us


def _counts(value: float, most: int = 0xFFFF) -> int:
    return min(max(round(value), 0), most)


def _sensirion_table() -> list[int]:
    table = []
    for crc in range(256):
        for _ in range(8):
            crc = (crc << 1 ^ 0x31 * (crc >> 7)) & 0xFF
        table.append(crc)
    return table


class Sht4x(Sensor):
    address = 0x44
    idle_ma = 0.00008
    converting_ma = 0.32  # recalled, not checked
    _CRC = _sensirion_table()
    _result = b""

    def write(self, data: bytes) -> None:
        if data == b"\xfd":
            self._result = self._word((self._measure("temperature") + 45) / 175)
            self._result += self._word((self._measure("humidity") + 6) / 125)
            self._convert(8300)

    def read(self, size: int) -> bytes:
        if not self._result or not self._ready:
            raise OSError(errno.ENODEV)
        result, self._result = self._result, b""
        return result[:size]

    def _word(self, share: float) -> bytes:
        high, low = divmod(_counts(65535 * share), 256)
        return bytes((high, low ^ self.faulty, self._CRC[self._CRC[0xFF ^ high] ^ low]))


class Bh1750(Sensor):
    address = 0x23
    idle_ma = 0.00001
    converting_ma = 0.12
    _previous = _latest = 0

    def write(self, data: bytes) -> None:
        if data == b"\x20":
            self._previous = self._latest
            self._latest = 0xFFFF if self.faulty else _counts(1.2 * self._measure("illuminance"))
            self._convert(180_000)

    def read(self, size: int) -> bytes:
        return struct.pack(">H", self._latest if self._ready else self._previous)[:size]


class Ds18b20(Sensor):
    """After a reset it takes a ROM command, and stays silent if that names another chip."""

    idle_ma = 0.001  # at most
    converting_ma = 1.0  # recalled, not checked
    _POWER_UP = bytes.fromhex("50054b467fff0c10")
    _SKIP_ROM, _MATCH_ROM = b"\xcc", b"\x55"
    _previous = _latest = _POWER_UP

    def __init__(self, chip: Chip, measure: Measure, serial: bytes = bytes(6)) -> None:
        super().__init__(chip, measure)
        self.rom = b"\x28" + serial + bytes((onewire_crc(b"\x28" + serial),))
        self._selected = True
        self._heard = b""  # between the last reset and being selected

    def roms(self) -> list[bytes]:
        return [self.rom]

    def write(self, data: bytes) -> None:
        if not data:
            self._selected, self._heard = False, b""
        elif not self._selected:
            self._heard += data
            self._selected = self._heard in (self._SKIP_ROM, self._MATCH_ROM + self.rom)
        elif data == b"\x44":
            sixteenths = round(16 * self._measure("temperature"))
            converted = struct.pack(
                "<h4sBB", sixteenths, self._POWER_UP[2:6], 16 - sixteenths % 16, 16
            )
            # A weak supply resets the chip as it converts.
            self._previous, self._latest = (
                self._latest,
                self._POWER_UP if self.faulty else converted,
            )
            self._convert(750_000)

    def read(self, size: int) -> bytes:
        if not self._selected:
            return b"\xff" * size
        pad = self._latest if self._ready else self._previous
        return (pad + bytes((onewire_crc(pad),))).ljust(size, b"\xff")[:size]


class SharedWire:
    """Several probes on one pin. All hear every byte, and any of them can pull a bit low."""

    def __init__(self, probes: list[Ds18b20]) -> None:
        self.probes = probes

    def roms(self) -> list[bytes]:
        return [probe.rom for probe in self.probes]

    def write(self, data: bytes) -> None:
        for probe in self.probes:
            probe.write(data)

    def read(self, size: int) -> bytes:
        level = int.from_bytes(b"\xff" * size)
        for probe in self.probes:
            level &= int.from_bytes(probe.read(size))
        return level.to_bytes(size)


class Bme280(Sensor):
    """Finds its raw counts by inverting the datasheet's floating-point formulas."""

    address = 0x76
    idle_ma = 0.0001
    converting_ma = 0.39  # 3.6 µA at one reading a second, over a conversion's 9.3 ms
    _T = (27504, 26435, -1000)
    _P = (36477, -10685, 3024, 2855, 140, -7, 15500, -14600, 6000)
    _H = (75, 362, 0, 313, 50, 30)
    _SKIPPED = bytes.fromhex("8000008000008000")

    def __init__(self, chip: Chip, measure: Measure) -> None:
        super().__init__(chip, measure)
        h1, h2, h3, h4, h5, h6 = self._H
        self._memory = memory = bytearray(256)
        memory[0x88:0xA2] = struct.pack("<HhhHhhhhhhhhBB", *self._T, *self._P, 0, h1)
        memory[0xE1:0xE8] = struct.pack(
            "<hBbBbb", h2, h3, h4 >> 4, h5 % 16 << 4 | h4 % 16, h5 >> 4, h6
        )
        memory[0xD0] = 0x60
        memory[0xF7:0xFF] = self._result = self._SKIPPED
        self._pointer = 0

    def write(self, data: bytes) -> None:
        self._pointer = data[0]
        self._memory[data[0] : data[0] + len(data) - 1] = data[1:]
        if data[0] == 0xF4 and len(data) > 1 and data[1] & 3:
            self._result = self._raw()
            if self.faulty:
                self._result = self._SKIPPED
            self._convert(9300)

    def read(self, size: int) -> bytes:
        if self._ready:
            self._memory[0xF7:0xFF] = self._result
        return bytes(self._memory[self._pointer : self._pointer + size])

    def _raw(self) -> bytes:
        fine = 5120 * self._measure("temperature")
        temperature = _solve(self._fine, fine, 1 << 20)
        pressure = _solve(
            lambda raw: -self._pascals(raw, fine), -self._measure("pressure"), 1 << 20
        )
        humidity = _solve(lambda raw: self._percent(raw, fine), self._measure("humidity"), 1 << 16)
        words = (pressure << 4).to_bytes(3) + (temperature << 4).to_bytes(3)
        return words + (humidity if self._memory[0xF2] & 7 else 0x8000).to_bytes(2)

    def _fine(self, raw: int) -> float:
        t1, t2, t3 = self._T
        return (raw / 16384 - t1 / 1024) * t2 + (raw / 131072 - t1 / 8192) ** 2 * t3

    def _pascals(self, raw: int, fine: float) -> float:
        p1, p2, p3, p4, p5, p6, p7, p8, p9 = self._P
        t = fine / 2 - 64000
        offset = (t * t * p6 / 32768 + t * p5 * 2) / 4 + p4 * 65536
        gain = (1 + (p3 * t * t / 524288 + p2 * t) / 524288 / 32768) * p1
        p = (1048576 - raw - offset / 4096) * 6250 / gain
        return p + (p9 * p * p / 2**31 + p * p8 / 32768 + p7) / 16

    def _percent(self, raw: int, fine: float) -> float:
        h1, h2, h3, h4, h5, h6 = self._H
        t = fine - 76800
        h = (raw - h4 * 64 - h5 / 16384 * t) * h2 / 65536
        h *= 1 + h6 / 2**26 * t * (1 + h3 / 2**26 * t)
        return h * (1 - h1 * h / 524288)


def _solve(rising: Callable[[int], float], target: float, limit: int) -> int:
    from bisect import bisect_left

    return bisect_left(range(limit - 1), target, key=rising)
