"""What `motewise doctor` has a board do: try its radio, sensors and battery, and print the result."""

import gc
import json

import machine

from firmware.gauge import Gauge
from firmware.meter import Meter
from firmware.node import Node
from firmware.radio import EVERYONE, Radio
from firmware.sampling import Sampler
from firmware.uplink import Uplink
from protocol import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_DAY_MS = 86_400_000
_ASKS = 10


def run() -> None:
    with open("/config.json") as file:
        config = json.load(file)
    result = {"id": config["id"], "role": config["role"]}
    result["radio"] = _attempt(_radio, config)
    if config["role"] == "mote":
        sampler, gauge = Sampler(config), Gauge(config)
        result["sensors"] = {name: _attempt(sampler.read, name) for name in config["sensors"]}
        result["battery_mv"], result["floor_mv"] = gauge.battery_mv(), config["floor_mv"]
        result["current_ua"] = gauge.current_ua() if config["current_sensor"] else None
    gc.collect()
    result["free_bytes"] = gc.mem_free()
    print(json.dumps(result))


def _attempt(test: "Any", argument: "Any") -> "Any":
    """The test's result, or its error as text."""
    try:
        return test(argument)
    except Exception as error:
        return f"{type(error).__name__} {error}"


def _radio(config: "dict[str, Any]") -> "list[int]":
    """Of so many questions to any gateway: how many were answered, and the last answer's RSSI."""
    if config["role"] == "gateway":
        radio = Radio(config, Meter())
        radio.start()
        radio.stop()
        return [0, 0, 0]
    node = Node(config, machine.WDT(timeout=_DAY_MS))
    node.radio.start()
    answers = 0
    for _ in range(_ASKS):
        answers += bool(Uplink(node, frames.ANYONE, EVERYONE).exchange(frames.ASK, [], [], 1))
    node.radio.stop()
    return [_ASKS, answers, node.radio.rssi]
