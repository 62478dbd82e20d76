"""Findings about a serial port and a board's self-test, in words that say what to do."""

import errno
import os
from pathlib import Path
from typing import Any, NamedTuple

import serial

from basestation import wording
from basestation.flashing.timings import OPERATIONS, timings_of
from protocol.tasks import fits

_LEAST_FREE_BYTES = 20_000
_SENSOR_CURES = {  # by what its driver says
    "wrong chip": "another chip is at its address, such as a BMP280 sold as a BME280",
    "out of range": "there is more than it can measure",
    "no answer": "no probe on its wire has its `rom`",
}


class Finding(NamedTuple):
    well: bool
    text: str


def port_trouble(port: str) -> str | None:
    try:
        serial.serial_for_url(port, exclusive=True).close()
    except (OSError, ValueError) as error:
        number = getattr(error, "errno", None)
        if number == errno.ENOENT:
            return (
                f"{port} does not exist. Try another cable, since many only charge. A board with "
                "native USB vanishes while it sleeps: hold BOOT while plugging it in."
            )
        if number == errno.EACCES and os.name == "posix":
            return f"{port} may not be opened. Join the group {Path(port).group()!r}, and log in again."
        if number in (errno.EBUSY, errno.EAGAIN):
            return f"{port} is in use. Stop `motewise serve`, any terminal, and ModemManager."
        return f"{port} cannot be opened: {error}. Check that it is a serial port, and free."
    return None


def findings(result: dict[str, Any]) -> list[Finding]:
    found = [
        Finding(True, f"The board is {result['role']} {result['id']!r}."),
        _radio(result["radio"]),
    ]
    found += [_sensor(name, values) for name, values in result.get("sensors", {}).items()]
    for wire in result.get("wires", []):
        found += _probes(wire["pin"], wire["roms"], wire["probes"])
    if result.get("floor_mv"):
        found.append(_battery(result["battery_mv"], result["floor_mv"]))
    if (current_ua := result.get("current_ua")) is not None:
        text = (
            f"The board draws {current_ua / 1000:.1f} mA."
            if current_ua
            else "The current sensor reads nothing: check its wiring."
        )
        found.append(Finding(current_ua > 0, text))
    found += _speed(result)
    free = result["free_bytes"]
    return [*found, Finding(free >= _LEAST_FREE_BYTES, f"{free // 1024} kB of memory is free.")]


def _sensor(name: str, values: str | list[int]) -> Finding:
    if isinstance(values, str):
        cure = "it answers nonsense" if "Value" in values else "check its wiring and address"
        cure = _SENSOR_CURES.get(values.partition(" ")[2], cure)
        return Finding(False, f"Sensor {name!r} fails ({values}): {cure}.")
    if not isinstance(values, list) or not all(isinstance(value, int) for value in values):
        return Finding(False, f"Sensor {name!r} gives {values}: its driver must give integers.")
    text = f"Sensor {name!r} reads {wording.listed(wording.number(value / 1000, 6) for value in values)}"
    if not all(map(fits, values)):
        return Finding(False, f"{text}, which is out of range: have its driver use a larger unit.")
    return Finding(True, f"{text}.")


def _probes(pin: int, roms: dict[str, str | None], probes: dict[str, Any]) -> list[Finding]:
    """`roms` are those of the sensors on this pin, and `probes` what a search of the wire found."""
    names = {rom: name for name, rom in roms.items()}
    found = []
    for rom, values in sorted(probes.items()):
        whose = f" (sensor {names[rom]!r})" if rom in names else ""
        reads = (
            "gives no temperature" if isinstance(values, str) else f"reads {values[0] / 1000:g} °C"
        )
        found.append(Finding(True, f'On GPIO {pin}, rom = "{rom}"{whose} {reads}.'))
    if None in names and len(probes) > 1:
        text = f"GPIO {pin} has {len(probes)} probes: give each a [[sensors]] entry with its `rom`."
        found.append(Finding(False, text))
    return found


def _speed(result: dict[str, Any]) -> list[Finding]:
    if isinstance(error := result.get("timings_us"), str):
        return [Finding(False, f"The code could not be timed ({error}): reset it and try again.")]
    if (timings := timings_of(result)) is None:
        return []
    texts = [
        f"{what} takes {timings.board_ms[name]:.1f} ms; "
        f"an emulated 160 MHz C3 takes {timings.reference_ms[name]:.1f}."
        for name, what in OPERATIONS.items()
    ]
    texts.append(f"That makes code_time = {timings.code_time:g}.")
    return [Finding(True, text) for text in texts]


def _radio(result: str | list[int]) -> Finding:
    if isinstance(result, str):
        return Finding(False, f"The radio does not start ({result}): flash it with --runtime.")
    asks, answers, rssi = result
    if not asks:
        return Finding(True, "The radio starts.")
    if not answers:
        return Finding(
            False,
            "The radio starts, but no gateway answers. Run `motewise serve` nearby, with the same "
            "state folder. On a C3, try tx_power_dbm = 8.5.",
        )
    return Finding(True, f"A gateway answers {answers} of {asks} times, at {rssi} dBm.")


def _battery(battery_mv: int, floor_mv: int) -> Finding:
    if not battery_mv:
        return Finding(
            False, "The battery cannot be read: check the cell, and the divider or gauge."
        )
    low = battery_mv < floor_mv
    return Finding(not low, f"The battery is at {battery_mv / 1000:.2f} V{': charge it' * low}.")
