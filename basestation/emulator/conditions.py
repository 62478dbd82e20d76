"""How far the emulated world departs from the nominal. All figures are assumptions."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from basestation.checks import Section, number
from basestation.errors import InputError
from basestation.files.documents import read_toml
from basestation.site.model import Curve
from basestation.site.profiles import read_curve


@dataclass(frozen=True)
class Conditions:
    drift: float = 0.005  # each sleep clock is off by up to this share
    daily_swing: float = 0.001
    sleep_noise: float = 0.0001  # standard deviation, per sleep
    boot_spread_ms: float = 20
    current_spread: float = 0.15
    capacity_spread: float = 0.10
    adc_offset_v: float = 0.020
    adc_noise_v: float = 0.010
    attempts: int = 5  # per unicast send
    code_time: float = 1.0  # a factor on all the time that code takes
    heap_kb: int = 128  # the firmware's, on the MicroPython engine
    capacity: float = 1.0  # a factor on each cell's
    sleep_current: float = 1.0  # a factor on each board's, in deep sleep
    slope: float | None = None  # of the cells' curve, as in `cells.py`; None draws one per site
    curve: Curve | None = None  # every cell's true curve, whatever the slope
    voltage_offset_v: float = 0.0  # added to that curve


FIELD = Conditions()
IDEAL = Conditions(0, 0, 0, 0, 0, 0, 0, 0, slope=0)
HARSH = Conditions(code_time=2, capacity=0.7, sleep_current=2, slope=1, voltage_offset_v=-0.06)
_NAMED = {"field": FIELD, "ideal": IDEAL, "harsh": HARSH}
_MOST_VOLTS = 60
_FILE_RANGES = {
    "code_time": (0, 100),
    "capacity": (0.01, 100),
    "sleep_current": (0, 1000),
    "voltage_offset_v": (-1, 1),
}


def load_conditions(given: str | os.PathLike[str] | Conditions) -> Conditions:
    """From a name, or from a file of changes to `field`."""
    if isinstance(given, Conditions):
        return given
    if isinstance(given, str) and given in _NAMED:
        return _NAMED[given]
    path = Path(given)
    if not path.suffix and not os.path.isfile(path):
        raise InputError(
            f"unknown conditions {str(given)!r}; use field, ideal, harsh or a .toml file"
        )
    file = Section(read_toml(path, []), str(path), ("format", "curve", "heap_kb", *_FILE_RANGES))
    file.integer("format", 1, 1, 1)
    changes: dict[str, Any] = {
        key: file.number(key, least=least, most=most)
        for key, (least, most) in _FILE_RANGES.items()
        if key in file
    }
    curve = read_curve(file) if "curve" in file else None
    if curve:
        number(curve[-1][1], f"{file.at('curve')}, in volts", most=_MOST_VOLTS)
    return replace(
        FIELD,
        heap_kb=file.integer("heap_kb", FIELD.heap_kb, 16, 8192),
        curve=curve,
        **changes,
    )
