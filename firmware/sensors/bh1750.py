"""Rohm BH1750: illuminance."""

import time
from typing import Any

from firmware.buses import Buses

_MEASURE_ONCE = b"\x20"  # at high resolution; it powers down afterwards


class Driver:
    def __init__(self, buses: Buses, options: dict[str, Any]) -> None:
        self._i2c = buses.i2c()
        self._address = options.get("address", 0x23)

    def read(self) -> list[int]:
        self._i2c.writeto(self._address, b"\x01")  # power on
        self._i2c.writeto(self._address, _MEASURE_ONCE)
        time.sleep_ms(180)
        counts = int.from_bytes(self._i2c.readfrom(self._address, 2), "big")
        if counts == 0xFFFF:
            raise ValueError("out of range")  # saturated, as it is in full sun
        return [counts * 10_000 // 12]
