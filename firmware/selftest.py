"""What `motewise doctor` has a board do: time its code, and try its radio, sensors and battery."""

import gc
import json
from collections.abc import Callable
from typing import Any

from firmware.board.gauge import read_battery_mv, read_current_ua
from firmware.board.meter import Counters, Meter
from firmware.board.radio import EVERYONE, Radio
from firmware.buses import Buses
from firmware.config import Config, load_config
from firmware.core import Core
from firmware.link import Link
from firmware.stopwatch import time_code
from protocol import frames

_DAY_MS = 86_400_000
_ASKS = 10
_DS18B20 = "firmware.sensors.ds18b20"


def run(imports_us: int = 0) -> None:
    """Prints the result. `imports_us` is how long it took to import this module."""
    config = load_config()
    result = {"id": config["id"], "role": config["role"]}
    # This comes first, since `Core` and `Link` give up the constructors of their parts.
    result["timings_us"] = _attempt(time_code, imports_us)
    if config["role"] == "gateway":
        result["radio"] = _attempt(_start_radio, config)
    else:
        core = Core(config)
        core.watchdog.set_timeout(_DAY_MS)
        result["radio"] = _attempt(_ask_gateways, core)
        result["sensors"] = {
            name: _attempt(lambda sensor: core.drivers.reader(sensor)(), name)
            for name in config["sensors"]
        }
        result["wires"] = [
            {"pin": pin, "roms": roms, "probes": _read_probes(core.buses, pin)}
            for pin, roms in _wires(config).items()
        ]
        result["battery_mv"] = read_battery_mv(core.buses, config)
        result["floor_mv"] = config["floor_mv"]
        has_meter = config["current_sensor"]
        result["current_ua"] = read_current_ua(core.buses, config) if has_meter else None
    gc.collect()
    result["free_bytes"] = gc.mem_free()
    print(json.dumps(result))


def _attempt(test: Callable[[Any], Any], argument: Any) -> Any:
    """The test's result, or its error as text."""
    try:
        return test(argument)
    except Exception as error:
        return f"{type(error).__name__} {error}"


def _wires(config: Config) -> dict[int, dict[str, str | None]]:
    """The 1-Wire pins, each with its sensors and their ROM ids. The profile's counts if free."""
    usual = config["pins"].get("onewire")
    wires: dict[int, dict[str, str | None]] = {}
    taken = list(config["pins"].values())
    for name, (module, options) in config["sensors"].items():
        taken.append(options.get("pin"))
        if module == _DS18B20:
            wires.setdefault(options.get("pin", usual), {})[name] = options.get("rom")
    if usual is not None and taken.count(usual) == 1:
        wires.setdefault(usual, {})
    return wires


def _read_probes(buses: Buses, pin: int) -> dict[str, Any]:
    """By ROM id, what each chip on this wire reads."""

    def read(rom: str) -> Any:
        driver = __import__(_DS18B20, None, None, ["Driver"]).Driver
        return driver(buses, {"pin": pin, "rom": rom}).read()

    try:
        import machine
        import onewire

        roms = [bytes(rom).hex() for rom in onewire.OneWire(machine.Pin(pin)).scan()]
    except (ImportError, ValueError):  # no 1-Wire in this runtime, or no such pin
        return {}
    return {rom: _attempt(read, rom) for rom in roms}


def _start_radio(config: Config) -> list[int]:
    radio = Radio(config["channel"], config["tx_power_dbm"], Meter(), Counters())
    _start_or_raise(radio)
    radio.stop()
    return [0, 0, 0]


def _ask_gateways(core: Core) -> list[int]:
    """Of so many questions to any gateway: how many were answered, and the last answer's RSSI."""
    link = Link(core)
    link.waiter.alarms.clear()
    _start_or_raise(link.radio)
    answers = 0
    for _ in range(_ASKS):
        link.uplink.address_to(frames.ANYONE, EVERYONE)
        answers += link.uplink.ask_time(1) is not None
    link.radio.stop()
    return [_ASKS, answers, link.radio.rssi]


def _start_or_raise(radio: Radio) -> None:
    radio.start()
    if radio.start_error:
        raise radio.start_error
