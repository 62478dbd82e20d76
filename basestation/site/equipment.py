"""A site's [[sensors]] and [[tasks]]."""

import math
import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from basestation.checks import Section, identifier, nearest, some
from basestation.errors import InputError
from basestation.files.locations import locate
from basestation.files.text import decode, read_bytes
from basestation.sensing.drivers import BUILT_IN, driver_of
from basestation.site.model import Sensor, Task
from basestation.site.roms import read_rom
from basestation.site.series_names import distinguished
from protocol.tasks import MAX_SAMPLES, MAX_TASKS, STEPS

Equipment = tuple[tuple[Sensor, ...], tuple[Task, ...]]
_MAX_RAW_VALUES = 1000  # per task and round: what the heap holds with ease
_MAX_BURST_S = 20
_SENSOR_KEYS = ("name", "driver", "motes", "address", "pin", "rom", "options")
_TASK_KEYS = ("name", "sensor", "motes", "quantities", "samples", "rate_hz", "steps", "threshold")


class _Fitted(NamedTuple):
    """One entry of [[sensors]]."""

    where: str
    sensor: Sensor
    by_mote: dict[str, Sensor]  # the same, but with each mote's own ROM id


def read_equipment(
    site: Section,
    folder: Path,
    ids: Collection[str],
    gateways: Collection[str],
    warnings: list[str],
) -> dict[str, Equipment]:
    """With no [[sensors]], an SHT4x measures temperature. With no [[tasks]], all is read once."""
    field = [mote for mote in ids if mote not in gateways]
    if "sensors" not in site and "tasks" not in site:
        default = (Sensor("sht4x", "sht4x"),), (Task("sht4x", "sht4x", ("temperature",)),)
        return dict.fromkeys(field, default)
    fitted = _read_sensors(site, folder, ids, gateways, warnings)
    tasks, places = _read_tasks(site, fitted, ids, gateways, warnings)
    for mote in field:
        if len(places[mote]) > MAX_TASKS:
            raise InputError(
                f"{site.at('tasks' if 'tasks' in site else 'sensors')}: {mote!r} has more than "
                f"{MAX_TASKS} tasks, and each sensor takes one; merge or remove some"
            )
    sensors = {name: each.sensor for name, each in fitted.items()}
    together = {tuple(places[mote]) for mote in field}
    tasks = distinguished(tasks, sensors, together, site.at("tasks"), warnings)
    for name, each in fitted.items():
        if unread := [m for m in each.by_mote if all(tasks[p].sensor != name for p in places[m])]:
            warnings.append(
                f"{each.where}: {name!r} is never read on {_motes(unread)}, because a site with "
                f"[[tasks]] runs only those; add a task with sensor = {name!r}, or narrow the "
                "sensor's `motes`"
            )
    return {
        mote: (
            tuple(each.by_mote[mote] for each in fitted.values() if mote in each.by_mote),
            tuple(tasks[place] for place in places[mote]),
        )
        for mote in field
    }


def _read_sensors(
    site: Section,
    folder: Path,
    ids: Collection[str],
    gateways: Collection[str],
    warnings: list[str],
) -> dict[str, _Fitted]:
    fitted: dict[str, _Fitted] = {}
    owners: dict[str, str] = {}  # by ROM id
    for entry in site.sections("sensors", _SENSOR_KEYS, [{"driver": "sht4x"}]):
        sensor = _sensor(entry, folder, warnings)
        if sensor.name in fitted:
            raise InputError(
                f"{entry.where}: two sensors are called {sensor.name!r}; give one a `name`"
            )
        carriers = [mote for mote in entry.ids("motes", ids, list(ids)) if mote not in gateways]
        by_mote = dict.fromkeys(carriers, sensor)
        if roms := _roms(entry, sensor, carriers, ids):
            by_mote = {
                mote: replace(sensor, options={**sensor.options, "rom": rom})
                for mote, rom in roms.items()
            }
        for mote, rom in roms.items():
            owner = f"{sensor.name!r} on mote {mote}"
            if owners.setdefault(rom, owner) != owner:
                raise InputError(
                    f"{entry.at('rom')}: {rom} is given to {owners[rom]} and to {owner}, but no "
                    f'two probes have one id; give each its own, as in rom = {{ "{mote}" = "28..." }}'
                )

        fitted[sensor.name] = _Fitted(entry.where, sensor, by_mote)
    return fitted


def _roms(
    entry: Section, sensor: Sensor, carriers: list[str], ids: Collection[str]
) -> dict[str, str]:
    """By mote. A table of ids also says which motes have the sensor, unless `motes` does."""
    given, where = entry.get("rom", sensor.options.get("rom")), entry.at("rom")
    if sensor.driver != "ds18b20" and "rom" in entry:
        raise InputError(f"{where}: only a ds18b20 has one; remove it")
    if sensor.driver != "ds18b20" or given is None:
        return {}
    if not isinstance(given, dict) or not given:
        return dict.fromkeys(carriers, read_rom(given, where))
    roms = {identifier(m, where, ids): read_rom(rom, f"{where}: {m}") for m, rom in given.items()}
    if "motes" in entry and (lacking := [mote for mote in carriers if mote not in roms]):
        raise InputError(f"{where}: add the id of the probe on {_motes(lacking)}")
    if others := sorted(roms.keys() - set(carriers)):
        raise InputError(f"{where}: this sensor is not on {_motes(others)}; remove that id")
    return roms


def _read_tasks(
    site: Section,
    fitted: dict[str, _Fitted],
    ids: Collection[str],
    gateways: Collection[str],
    warnings: list[str],
) -> tuple[list[Task], dict[str, list[int]]]:
    """The tasks, and for each mote the places in that list of those that it runs."""
    tasks: list[Task] = []
    places: dict[str, list[int]] = defaultdict(list)
    for entry in site.sections("tasks", _TASK_KEYS, [{"sensor": name} for name in fitted]):
        _, sensor, carriers = fitted[entry.text("sensor", choices=fitted)]
        asked = entry.ids("motes", ids, list(carriers))
        if lacking := [mote for mote in asked if mote not in carriers and mote not in gateways]:
            warnings.append(
                f"{entry.at('motes')}: there is no {sensor.name!r} on {_motes(lacking)}, so the "
                "task does not run there; add to that sensor's `motes`"
            )
        for mote in carriers.keys() & asked:
            places[mote].append(len(tasks))
        tasks.append(_task(entry, sensor))
    return tasks, places


def _motes(ids: list[str]) -> str:
    return some(f"mote {mote}" for mote in ids)


def _sensor(entry: Section, folder: Path, warnings: list[str]) -> Sensor:
    driver, source = entry.text("driver"), None
    if driver.endswith(".py"):
        path = locate(folder, driver)
        source = decode(read_bytes(path, 2**16), path, warnings)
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
        elif key in options and source is None:
            Section(options, entry.at("options")).integer(key, None, 0, most)
    sensor = Sensor(entry.text("name", driver), driver, options, source)
    unused = "pin" if driver_of(sensor).addresses else "address"
    if unused in options and source is None:
        warnings.append(f"{entry.at(unused)}: the driver {driver} does not use it; remove it")
    return sensor


def _task(entry: Section, sensor: Sensor) -> Task:
    driver = driver_of(sensor)
    measured = [name for name, _ in driver.quantities]
    if len(set(measured)) < len(measured):
        raise InputError(f"{sensor.driver}.py: give each of its QUANTITIES a name of its own")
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
