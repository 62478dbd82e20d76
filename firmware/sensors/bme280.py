"""Bosch BME280: temperature, humidity and pressure, by the datasheet's integer formulas."""

import struct
import time
from typing import Any

from firmware.buses import Buses

_CHIP_ID = b"\x60"  # a BMP280, which has no humidity, answers 0x58
_SKIPPED = 0x80000


class Driver:
    def __init__(self, buses: Buses, options: dict[str, Any]) -> None:
        self._i2c = buses.i2c()
        self._address = options.get("address", 0x76)
        if self._get(0xD0, 1) != _CHIP_ID:
            raise ValueError("wrong chip")
        first = struct.unpack("<HhhHhhhhhhhhBB", self._get(0x88, 26))
        self._t, self._p = first[:3], first[3:12]
        h2, h3, high4, shared, high5, h6 = struct.unpack("<hBbBbb", self._get(0xE1, 7))
        self._h = (first[13], h2, h3, high4 * 16 + (shared & 15), high5 * 16 + (shared >> 4), h6)

    def read(self) -> list[int]:
        self._i2c.writeto_mem(self._address, 0xF2, b"\x01")  # takes effect with the next write
        self._i2c.writeto_mem(self._address, 0xF4, b"\x25")  # one forced measurement
        time.sleep_ms(10)
        data = self._get(0xF7, 8)
        pressure, temperature = (int.from_bytes(data[at : at + 3], "big") >> 4 for at in (0, 3))
        if temperature == _SKIPPED and pressure == _SKIPPED:
            raise ValueError("no measurement")
        t1, t2, t3 = self._t
        fine = ((temperature >> 3) - 2 * t1) * t2 >> 11
        fine += (((temperature >> 4) - t1) ** 2 >> 12) * t3 >> 14
        humidity = self._humidity(data[6] << 8 | data[7], fine)
        return [10 * (5 * fine + 128 >> 8), humidity, self._pressure(pressure, fine)]

    def _pressure(self, raw: int, fine: int) -> int:
        p1, p2, p3, p4, p5, p6, p7, p8, p9 = self._p
        t = fine - 128_000
        offset = t * t * p6 + (t * p5 << 17) + (p4 << 35)
        gain = ((1 << 47) + (t * t * p3 >> 8) + (t * p2 << 12)) * p1 >> 33
        p = ((1_048_576 - raw << 31) - offset) * 3125 // gain
        p = (p + (p9 * (p >> 13) ** 2 >> 25) + (p8 * p >> 19) >> 8) + (p7 << 4)
        return int(p * 1000 >> 8)

    def _humidity(self, raw: int, fine: int) -> int:
        h1, h2, h3, h4, h5, h6 = self._h
        t = fine - 76_800
        gain = (((t * h6 >> 10) * ((t * h3 >> 11) + 32_768) >> 10) + 2_097_152) * h2 + 8192 >> 14
        h = ((raw << 14) - (h4 << 20) - h5 * t + 16_384 >> 15) * gain
        h -= ((h >> 15) ** 2 >> 7) * h1 >> 4
        return int((min(max(h, 0), 100 << 22) >> 12) * 1000 >> 10)

    def _get(self, register: int, size: int) -> bytes:
        return bytes(self._i2c.readfrom_mem(self._address, register, size))
