"""Maxim DS18B20: temperature. The option `rom` picks one of several on a wire."""

import struct
import time
from typing import Any

import machine
import onewire

from firmware.buses import Buses

_SKIP_ROM, _MATCH_ROM = b"\xcc", b"\x55"
_CONVERT, _READ = 0x44, 0xBE
_POWER_UP_VALUE = 0x0550  # 85 degrees


class Driver:
    def __init__(self, buses: Buses, options: dict[str, Any]) -> None:
        pin = options["pin"] if "pin" in options else buses.pins["onewire"]
        self._bus = onewire.OneWire(machine.Pin(pin))
        self._select = _MATCH_ROM + bytes.fromhex(options["rom"]) if "rom" in options else _SKIP_ROM

    def read(self) -> list[int]:
        self._command(_CONVERT)
        time.sleep_ms(750)
        self._command(_READ)
        data = bytearray(9)
        self._bus.readinto(data)
        if min(data) == 0xFF:  # the presence pulse was another probe's
            raise OSError("no answer")
        # A line held low reads as zeros, and zeros pass the CRC.
        if self._bus.crc8(data) or not any(data):
            raise ValueError("CRC")
        sixteenths = struct.unpack_from("<h", data)[0]
        # After a real conversion to 85 degrees, byte 6 is 0x10.
        if sixteenths == _POWER_UP_VALUE and data[6] == 0x0C:
            raise ValueError("no conversion since power-up")
        return [sixteenths * 125 // 2]

    def _command(self, command: int) -> None:
        if not self._bus.reset():
            raise OSError("no presence pulse")
        for byte in self._select:
            self._bus.writebyte(byte)
        self._bus.writebyte(command)
