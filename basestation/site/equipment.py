"""A site's [[sensors]] and [[tasks]]."""

import math
import re
from collections.abc import Collection
from pathlib import Path

from basestation.checks import Section, nearest
from basestation.errors import InputError
from basestation.files.text import decode, read_bytes
from basestation.sensing.drivers import BUILT_IN, driver_of
from basestation.site.model import Sensor, Task
from protocol.tasks import MAX_SAMPLES, MAX_TASKS, STEPS

Equipment = tuple[tuple[Sensor, ...], tuple[Task, ...]]
_MAX_RAW_VALUES = 1000  # per task and round: what the heap holds with ease
_MAX_BURST_S = 20


def read_equipment(
    site: Section, folder: Path, ids: Collection[str], warnings: list[str]
) -> dict[str, Equipment]:
    """With no [[sensors]], an SHT4x measures temperature. With no [[tasks]], all is read once."""
    if "sensors" not in site and "tasks" not in site:
        default = (Sensor("sht4x", "sht4x"),), (Task("sht4x", "sht4x", ("temperature",)),)
        return dict.fromkeys(ids, default)
    sensors: dict[str, tuple[Sensor, set[str]]] = {}
    keys: tuple[str, ...] = ("name", "driver", "motes", "address", "pin", "options")
    for entry in site.sections("sensors", keys, [{"driver": "sht4x"}]):
        sensor = _sensor(entry, folder, warnings)
        if sensor.name in sensors:
            raise InputError(
                f"{entry.where}: two sensors are called {sensor.name!r}; give one a `name`"
            )
        sensors[sensor.name] = sensor, set(entry.ids("motes", ids, list(ids)))
    keys = ("name", "sensor", "motes", "quantities", "samples", "rate_hz", "steps", "threshold")
    tasks = []
    for entry in site.sections("tasks", keys, [{"sensor": name} for name in sensors]):
        sensor, carriers = sensors[entry.text("sensor", choices=sensors)]
        tasks.append((_task(entry, sensor), carriers & set(entry.ids("motes", ids, list(ids)))))
    equipment = {
        mote: (
            tuple(sensor for sensor, carriers in sensors.values() if mote in carriers),
            tuple(task for task, carriers in tasks if mote in carriers),
        )
        for mote in ids
    }
    for mote, (_, its_tasks) in equipment.items():
        if len(its_tasks) > MAX_TASKS:
            raise InputError(f"{site.at('tasks')}: {mote!r} has more than {MAX_TASKS}; merge some")
    return equipment


def _sensor(entry: Section, folder: Path, warnings: list[str]) -> Sensor:
    driver, source = entry.text("driver"), None
    if driver.endswith(".py"):
        source = decode(read_bytes(folder / driver, 2**16), folder / driver, warnings)
        driver = Path(driver).stem
        if not re.fullmatch(r"[A-Za-z]\w*", driver, re.ASCII) or driver in BUILT_IN:
            raise InputError(
                f"{entry.at('driver')}: give the file a plain name of its own, as in level.py"
            )
    elif driver not in BUILT_IN:
        raise InputError(f"{entry.at('driver')}: unknown {driver!r}; {nearest(driver, BUILT_IN)}")
    options = dict(Section(entry.get("options", {}), entry.at("options")).values)
    if not all(isinstance(value, int | str) for value in options.values()):
        raise InputError(f"{entry.at('options')}: use whole numbers and text only")
    for key, most in (("address", 127), ("pin", 48)):
        if key in entry or (key, driver) == ("pin", "adc"):
            entry.get(key)
            options[key] = entry.integer(key, None, 0, most)
    sensor = Sensor(entry.text("name", driver), driver, options, source)
    driver_of(sensor)
    return sensor


def _task(entry: Section, sensor: Sensor) -> Task:
    driver = driver_of(sensor)
    measured = [name for name, _ in driver.quantities]
    for key, known in (("quantities", measured), ("steps", STEPS)):
        for name in entry.ids(key, None, []):
            if name not in known:
                raise InputError(f"{entry.at(key)}: unknown {name!r}; {nearest(name, known)}")
    steps = tuple(entry.ids("steps", None, [])) or ("raw",)
    task = Task(
        name=entry.text("name", sensor.name),
        sensor=sensor.name,
        quantities=tuple(entry.ids("quantities", None, [])),
        samples=entry.integer("samples", 1, 1, MAX_SAMPLES),
        rate_hz=entry.integer("rate_hz", 1, 1, 2000),
        steps=steps,
        threshold=entry.number("threshold", least=-math.inf) if "threshold" in steps else None,
    )
    if task.samples > 1 and task.rate_hz * driver.read_ms > 1000:
        raise InputError(
            f"{entry.at('rate_hz')}: one reading takes {driver.read_ms:g} ms; lower the rate"
        )
    if task.samples > _MAX_BURST_S * task.rate_hz:
        raise InputError(f"{entry.where}: a burst may last {_MAX_BURST_S} s; take fewer samples")
    if task.samples * len(task.quantities or measured) > _MAX_RAW_VALUES:
        raise InputError(f"{entry.where}: a burst may hold {_MAX_RAW_VALUES} values; take fewer")
    return task
