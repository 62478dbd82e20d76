"""The battery's voltage and the board's current. Either is 0 where nothing measures it."""

import struct
import time

from firmware.buses import Buses

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ADC_READS = 8
_MAX17048, _INA = 0x36, 0x40
# The mode register, its values to convert and to power down, the shunt register, its size in
# bytes, and picovolts per count. Reading the shunt directly needs no calibration register.
_METERS = {
    "ina219": (0, b"\x39\x9f", b"\x39\x98", 1, 2, 10_000_000),
    "ina226": (0, b"\x41\x27", b"\x41\x20", 1, 2, 2_500_000),
    "ina228": (1, b"\xfb\x68", b"\x0b\x68", 4, 3, 312_500),
}


class Gauge:
    def __init__(self, config: "dict[str, Any]") -> None:
        self._config = config
        self._buses = Buses(config["pins"])

    def battery_mv(self) -> int:
        if self._config["gauge"] == "max17048":
            try:
                data = self._buses.i2c().readfrom_mem(_MAX17048, 2, 2)
            except OSError:
                return 0
            return int.from_bytes(data, "big") * 5 // 64
        if "battery" not in self._buses.pins:
            return 0
        adc = self._buses.adc(self._buses.pins["battery"])
        total_uv = sum(adc.read_uv() for _ in range(_ADC_READS))
        battery_mv = int(total_uv * self._config["divider_permille"] // (_ADC_READS * 1_000_000))
        # A board cannot run from so little, so the divider is not fitted.
        return battery_mv if battery_mv > 2000 else 0

    def current_ua(self) -> int:
        if self._config["current_sensor"] is None:
            return 0
        mode, convert, power_down, shunt, size, count_pv = _METERS[self._config["current_sensor"]]
        try:
            i2c = self._buses.i2c()
            i2c.writeto_mem(_INA, mode, convert)
            time.sleep_ms(4)
            data = bytes(i2c.readfrom_mem(_INA, shunt, size))
            i2c.writeto_mem(_INA, mode, power_down)
        except OSError:
            return 0
        counts = struct.unpack(">i", data + bytes(4 - size))[0] >> (16 if size == 2 else 12)
        return int(abs(counts) * count_pv // (1000 * self._config["shunt_milliohm"]))
