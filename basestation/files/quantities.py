"""Durations and capacities, as people spell them.

A units library would not do: to one, `mah` is unknown and the `m` of `5 m` is a metre.
"""

import re
from typing import Any

from basestation.checks import nearest
from basestation.errors import InputError

_DAY = 86_400
_SECONDS = {
    name: size
    for names, size in (
        ("s sec secs second seconds", 1),
        ("min mins minute minutes", 60),
        ("h hr hrs hour hours", 3600),
        ("d day days", _DAY),
        ("w wk wks week weeks", 7 * _DAY),
        ("mo month months", 365 * _DAY / 12),
        ("y yr yrs a year years", 365 * _DAY),
    )
    for name in names.split()
}
_COULOMBS = {"mah": 3.6, "ah": 3600.0, "c": 1.0}
_JOULES = {"j": 1.0, "kj": 1000.0, "mwh": 3.6, "wh": 3600.0}
_TERM = re.compile(r"\s*(\d[\d.,]*(?:e[+-]?\d{1,2})?|\.\d+)\s*([a-z][a-z·\s]*)")


def seconds(value: Any, where: str) -> float:
    return _total(value, _SECONDS, where, "90 s", "2 days")


def coulombs(value: Any, nominal_v: float, where: str) -> float:
    units = _COULOMBS | {unit: size / nominal_v for unit, size in _JOULES.items()}
    return _total(value, units, where, "2000 mAh", "7.4 Wh")


def _total(value: Any, units: dict[str, float], where: str, *examples: str) -> float:
    text = str(value).strip().lower()
    if len(text) > 60 or _TERM.sub("", text) or not text:
        shown = " or ".join(f'"{example}"' for example in examples)
        raise InputError(
            f"{where}: {value!r:.60} needs a positive number and a unit, as in {shown}"
        )
    total = 0.0
    for digits, spelt in _TERM.findall(text):
        unit = re.sub(r"[\s·]", "", spelt)
        if unit not in units:
            raise InputError(f"{where}: unknown unit {unit!r}; {nearest(unit, units)}")
        if re.fullmatch(r"[1-9]\d{0,2}[,.]000|[1-9]\d{0,2},\d{3}|.*[.,].*[.,].*", digits):
            raise InputError(
                f"{where}: {digits} is ambiguous; write it without a thousands separator"
            )
        total += float(digits.replace(",", ".")) * units[unit]
    if not 0 < total < 1e12:
        raise InputError(f"{where}: {value!r} must be more than nothing, and of a plausible size")
    return total
