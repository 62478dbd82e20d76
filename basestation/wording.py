"""Numbers, units and durations as people write them: for terminals, pages and messages.

Nothing here writes an exponent. Stored and exported data keep their SenML units and every digit.
"""

import math
import re
from collections.abc import Iterable

_SYMBOLS = {"Cel": "°C", "%RH": "%", "count": "", "/": "", "m2": "m²", "m3": "m³", "m/s2": "m/s²"}
# Each unit serves from two of it upwards, and for exactly one.
_TIME_UNITS = ((365 * 86_400, "year"), (86_400, "day"), (3600, "hour"), (60, "minute"))


def number(value: float, digits: int = 3) -> str:
    """At least `digits` significant digits, and all before the point: 131,072 or 0.0000123."""
    if not math.isfinite(value):
        return "unknown" if math.isnan(value) else "-∞" if value < 0 else "∞"
    if value == 0:
        return "0"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def count(amount: float, noun: str, plural: str | None = None) -> str:
    """`1 mote`, `1,200 motes`; give `plural` where an s will not do, as in `kinds of round`."""
    figure = number(amount)
    return f"{figure} {noun if figure == '1' else plural or noun + 's'}"


def percent(share: float) -> str:
    """`0.25` is `25 %`. Only none reads as 0 %, and only all as 100 %."""
    digits = 2
    while share < 1 and number(100 * share, digits) == "100" and digits < 6:
        digits += 1
    return f"{number(100 * share, digits)} %"


def unit(senml: str) -> str:
    """The usual symbol for a SenML unit: `Cel` is `°C`. Counts and ratios have none."""
    return _SYMBOLS.get(senml, senml)


def quantity(value: float, senml: str, digits: int = 3) -> str:
    """`21.4 °C`."""
    return f"{number(value, digits)} {unit(senml)}".rstrip()


def duration(seconds: float) -> str:
    """`45 seconds`, `1 minute`, `90 minutes`, `2.5 days`, `1 year`."""
    for size, name in _TIME_UNITS:
        if seconds >= 2 * size or seconds == size:
            return count(round(seconds / size, 1 if seconds < 10 * size else 0), name)
    return count(seconds if seconds < 10 else round(seconds, 0), "second")


def every(seconds: float) -> str:
    """`every minute`, `every 5 minutes`."""
    return f"every {duration(seconds).removeprefix('1 ')}"


def listed(names: Iterable[str], most: int = 10) -> str:
    """`a`, `a and b`, `a, b and c`; beyond `most` names, `a, b and 7 more`."""
    shown = list(names)
    if len(shown) > most:
        shown[most:] = [f"{len(shown) - most:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def natural_order(name: str) -> list[tuple[str, int]]:
    """A sorting key that puts `row2` before `row10`."""
    return [
        (text, int(digits or -1)) for text, digits in re.findall(r"([^0-9]*)([0-9]{0,18})", name)
    ]
