"""Sampling tasks as motes get them, their results as users get them, and their cost."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from basestation.sensing.drivers import driver_of
from basestation.site.model import Mote, Sensor, Task
from protocol import tasks
from protocol.errors import Refused
from protocol.fields import HEADER_BYTES


class Channel(NamedTuple):
    """What a number in a record stands for. The list of channels only ever grows."""

    sensor: str
    unit: str
    rate_hz: int


class Value(NamedTuple):
    sensor: str
    value: float | None
    unit: str
    place: int
    offset_s: float
    fault: str | None


@dataclass(frozen=True)
class Cost:
    duration_ms: float
    record_bytes: int
    packed_bytes: int  # of the same records, after others like them
    values: int


def encode_tasks(mote: Mote, channels: list[Channel]) -> bytes:
    """Adds to `channels` any that these tasks are the first to use."""
    encoded = []
    for task in mote.tasks:
        outputs = []
        for quantity, step, channel in outputs_of(mote, task):
            if channel not in channels:
                channels.append(channel)
            threshold = tasks.fold(round(1000 * (task.threshold or 0)))
            outputs.append([channels.index(channel), quantity, tasks.STEPS.index(step), threshold])
        encoded.append(tasks.Task(task.sensor, task.samples, task.rate_hz, outputs))
    return tasks.pack_tasks(encoded)


def decode_results(payload: bytes, channels: list[Channel]) -> list[Value]:
    decoded = []
    for number, first, values in tasks.unpack_results(payload):
        if number >= len(channels):
            raise Refused("unknown channel")
        sensor, unit, rate_hz = channels[number]
        if not values:
            fault = tasks.FAULTS[first] if first < len(tasks.FAULTS) else "faulty"
            decoded.append(Value(sensor, None, unit, 0, 0.0, fault))
        for place, value in enumerate(values, first):
            decoded.append(Value(sensor, value / 1000, unit, place, place / rate_hz, None))
    return decoded


def outputs_of(mote: Mote, task: Task) -> Iterator[tuple[int, str, Channel]]:
    return sensor_outputs(_sensor(mote, task), task)


def sensor_outputs(sensor: Sensor, task: Task) -> Iterator[tuple[int, str, Channel]]:
    """A single plain reading is named after its quantity; anything else after its task too."""
    quantities = driver_of(sensor).quantities
    for quantity, (name, unit) in enumerate(quantities):
        if task.quantities and name not in task.quantities:
            continue
        if task.name != name and (task.qualified or task.name != task.sensor):
            name = task.name if len(task.quantities or quantities) == 1 else f"{task.name}.{name}"
        for step in task.steps:
            label = name if step == "raw" else f"{name}.{step}"
            yield (
                quantity,
                step,
                Channel(label, "count" if step == "threshold" else unit, task.rate_hz),
            )


def sensing_cost(mote: Mote) -> Cost:
    """Of all the mote's tasks, run once."""
    duration_ms, size, packed, values = 0.0, 0, 0, 0
    for task in mote.tasks:
        read_ms = driver_of(_sensor(mote, task)).read_ms
        duration_ms += 1000 * (task.samples - 1) / task.rate_hz + read_ms
        counts = [task.samples if step == "raw" else 1 for _, step, _ in outputs_of(mote, task)]
        payload = 3 * (len(counts) + sum(counts))
        parts = -(-payload // (3 + 3 * tasks.RAW_PER_PART))
        size += payload + HEADER_BYTES * parts
        packed += 3 * parts + 2 * sum(counts)
        values += sum(counts)
    return Cost(duration_ms, size, packed, values)


def _sensor(mote: Mote, task: Task) -> Sensor:
    return next(sensor for sensor in mote.sensors if sensor.name == task.sensor)
