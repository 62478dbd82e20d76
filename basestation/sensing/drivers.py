"""What each sensor driver measures, and what a reading costs."""

import ast
from dataclasses import dataclass, replace

from basestation.errors import InputError
from basestation.site.model import Sensor


@dataclass(frozen=True)
class Driver:
    quantities: tuple[tuple[str, str], ...]  # (name, SenML unit), in the order that it gives them
    read_ms: float
    addresses: tuple[int, ...] = ()  # on the I2C bus, the default first


_TEMPERATURE, _HUMIDITY = ("temperature", "Cel"), ("humidity", "%RH")
_SENDING_ROMS_MS = 10  # a reading names its DS18B20 twice
BUILT_IN = {
    "sht4x": Driver((_TEMPERATURE, _HUMIDITY), 11, (0x44, 0x45, 0x46)),
    "bme280": Driver((_TEMPERATURE, _HUMIDITY, ("pressure", "Pa")), 12, (0x76, 0x77)),
    "bh1750": Driver((("illuminance", "lx"),), 181, (0x23, 0x5C)),
    "ds18b20": Driver((_TEMPERATURE,), 762),
    "adc": Driver((("voltage", "V"),), 0.1),
}


def driver_of(sensor: Sensor) -> Driver:
    """A user's driver is read, never run, for its QUANTITIES and READ_MS."""
    if sensor.source is None:
        driver = BUILT_IN[sensor.driver]
        if sensor.driver == "ds18b20" and "rom" in sensor.options:
            return replace(driver, read_ms=driver.read_ms + _SENDING_ROMS_MS)
        return driver
    try:
        values = {
            line.targets[0].id: line.value
            for line in ast.parse(sensor.source).body
            if isinstance(line, ast.Assign) and isinstance(line.targets[0], ast.Name)
        }
        quantities = ast.literal_eval(values["QUANTITIES"])
        read_ms = float(ast.literal_eval(values["READ_MS"]))
        return Driver(tuple((str(name), str(unit)) for name, unit in quantities), read_ms)
    except SyntaxError as error:
        raise InputError(f"{sensor.driver}.py, line {error.lineno}: {error.msg}") from None
    except (KeyError, ValueError, TypeError):
        raise InputError(
            f'{sensor.driver}.py: add lines such as QUANTITIES = [("level", "m")] and READ_MS = 5'
        ) from None
