"""Runs sampling tasks: a burst from a sensor, then the steps that boil it down."""

import time

from firmware.buses import Buses
from protocol import tasks
from protocol.records import MAX_PAYLOAD_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LIMIT = 1 << 33  # what five bytes hold


class Sampler:
    def __init__(self, config: "dict[str, Any]") -> None:
        self._sensors = config["sensors"]
        self._buses = Buses(config["pins"])
        self._drivers: dict[str, Any] = {}
        self._encoded = b""
        self._tasks: list[tasks.Task] = []

    def run(self, encoded: bytes) -> "list[tuple[int, int, list[bytes]]]":
        """Per task: its index, the microseconds that it took, and its payloads."""
        if encoded != self._encoded:
            self._encoded, self._tasks = encoded, tasks.unpack_tasks(encoded)
        results = []
        for index, task in enumerate(self._tasks):
            began_us = time.ticks_us()
            parts = [b""]
            for result in self._results(task):
                if len(parts[-1]) + len(result) > MAX_PAYLOAD_BYTES:
                    parts.append(b"")
                parts[-1] += result
            spent_us = time.ticks_diff(time.ticks_us(), began_us)
            results.append((index, spent_us, parts if parts[0] else []))
        return results

    def read(self, sensor: str) -> "Any":
        return self._driver(sensor).read()

    def _driver(self, sensor: str) -> "Any":
        if sensor not in self._drivers:
            module, options = self._sensors[sensor]
            driver = __import__(module, None, None, ["Driver"]).Driver
            self._drivers[sensor] = driver(self._buses, options)
        return self._drivers[sensor]

    def _results(self, task: tasks.Task) -> "list[bytes]":
        try:
            burst = self._burst(task)
            if burst is not None:
                return [
                    result
                    for channel, quantity, step, threshold in task.outputs
                    for result in _apply(channel, burst[quantity], step, tasks.unfold(threshold))
                ]
            fault = tasks.TOO_SLOW
        except (OSError, KeyError, ImportError):
            fault = tasks.MISSING
        except Exception:  # a user's driver may raise anything; no sensor may stop the relaying
            fault = tasks.FAULTY
        self._drivers.pop(task.sensor, None)  # set it up again next time
        return [tasks.pack_fault(output[0], fault) for output in task.outputs]

    def _burst(self, task: tasks.Task) -> "dict[int, list[int]] | None":
        """Samples by quantity, or None if the sensor cannot keep the rate."""
        read = self._driver(task.sensor).read
        burst: dict[int, list[int]] = {output[1]: [] for output in task.outputs}
        began_us = time.ticks_us()
        for count in range(task.samples):
            if count:
                gap_us = 1_000_000 // task.rate_hz
                due_us = time.ticks_add(began_us, count * 1_000_000 // task.rate_hz)
                wait_us = time.ticks_diff(due_us, time.ticks_us())
                if wait_us < -gap_us:
                    return None
                time.sleep_us(max(0, wait_us))
            values = read()
            for quantity, samples in burst.items():
                value = values[quantity]
                if not isinstance(value, int) or abs(value) >= _LIMIT:
                    raise ValueError("a driver must give integers")
                samples.append(value)
        return burst


def _apply(channel: int, samples: "list[int]", step: int, threshold: int) -> "list[bytes]":
    name = tasks.STEPS[step]
    if name == "raw":
        size = tasks.RAW_PER_PART
        starts = range(0, len(samples), size)
        return [tasks.pack_values(channel, at, samples[at : at + size]) for at in starts]
    count = len(samples)
    if name == "mean":
        value = (sum(samples) + count // 2) // count
    elif name == "min":
        value = min(samples)
    elif name == "max":
        value = max(samples)
    elif name == "rms":
        value = _root(sum(sample * sample for sample in samples) // count)
    else:
        value = 1000 * sum(sample > threshold for sample in samples)
    return [tasks.pack_values(channel, 0, [value])]


def _root(square: int) -> int:
    root, better = square, (square + 1) // 2
    while better < root:
        root, better = better, (better + square // better) // 2
    return root
