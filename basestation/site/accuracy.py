"""The `sensor` and `within` of a site's [utility] table."""

import re
from collections.abc import Iterable

from basestation import wording
from basestation.checks import Section
from basestation.errors import InputError
from basestation.files.units import Measure, unit_named
from basestation.sensing.tasks import outputs_of
from basestation.site.model import Accuracy, Mote

KEYS = ("kind", "history", "sensor", "within")
_QUANTITY = re.compile(r"\s*±?\s*(\d{1,9}(?:\.\d{0,9})?|\.\d{1,9})\s*(.*?)\s*")
_MULTIPLES = {
    "Pa": {"hpa": 100.0, "mbar": 100.0, "kpa": 1000.0},
    "V": {"mv": 0.001},
    "lx": {"lux": 1.0},
}


def sensor_units(motes: Iterable[Mote]) -> dict[str, str]:
    """Of all that the motes report. The first is the main sensor, unless the site names another."""
    units = {
        channel.sensor: channel.unit
        for mote in motes
        for task in mote.tasks
        for *_, channel in outputs_of(mote, task)
    }
    return dict(sorted(units.items(), key=lambda item: not item[0].startswith("temperature")))


def read_accuracy(section: Section, units: dict[str, str]) -> Accuracy:
    if not units:
        raise InputError(f"{section.where}: no mote has a sensor; add a [[sensors]] table")
    sensor = section.text("sensor", next(iter(units)), choices=units)
    within = _within(section, units[sensor]) if "within" in section else None
    return Accuracy(sensor, units[sensor], within)


def _within(section: Section, unit: str) -> float:
    given = section.get("within")
    found = _QUANTITY.fullmatch(str(given)[:60])
    scale = _scale(found[2], unit) if found else None
    if not found or not scale or not float(found[1]):
        raise InputError(
            f"{section.at('within')}: {given!r:.60} is no error of this sensor; give a number "
            f'above 0 with its unit, as in "{wording.quantity(0.3, unit)}"'
        )
    return float(found[1]) * scale


def _scale(spelt: str, unit: str) -> float | None:
    """What one of `spelt` is in `unit`, as a difference: 1 °F is five ninths of 1 °C."""
    if spelt.replace(" ", "").casefold() in ("", unit.casefold(), wording.unit(unit).casefold()):
        return 1.0
    if unit == "Cel" and (named := unit_named(spelt)) and named.measure is Measure.TEMPERATURE:
        return named.scale
    return _MULTIPLES.get(unit, {}).get(spelt.casefold())
