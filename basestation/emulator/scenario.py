"""Scenario files. A fault's keys are its method's parameters in `Faults`, less any `_s`."""

import inspect
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from basestation.checks import Section, identifier, number
from basestation.errors import InputError
from basestation.files.documents import read_toml
from basestation.files.quantities import seconds
from basestation.site.loading import load_site

# Three errors of ESP-NOW's send, one of starting Wi-Fi, and a receive buffer that falls out of step.
RADIO_ERRORS = ("no_mem", "internal", "chan", "start", "torn_read")
_LEAST_DRIFT = -0.5
_AT_ONCE = re.compile(r"\s*0+\s*(s|min|h)?\s*")


class Entry(NamedTuple):
    at_s: float
    fault: str
    arguments: dict[str, Any]
    where: str


def read_scenario(
    path: Path, faults: Mapping[str, Callable[..., None]], ids: Collection[str]
) -> Iterator[Entry]:
    scenario = Section(read_toml(path, []), str(path), ("format", "faults"))
    scenario.integer("format", 1, 1, 1)
    for place, values in enumerate(scenario.items("faults")):
        entry = Section(values, f"{scenario.at('faults')}[{place}]")
        fault = entry.text("fault", choices=faults)
        parameters = {
            name.removesuffix("_s"): parameter
            for name, parameter in inspect.signature(faults[fault]).parameters.items()
            if name != "self"
        }
        Section(values, entry.where, ["at", "fault", *parameters])
        arguments = {
            parameter.name: _argument(entry, fault, key, ids, path.parent)
            for key, parameter in parameters.items()
            if key in entry or parameter.default is parameter.empty
        }
        at = entry.get("at")
        at_s = 0.0 if _AT_ONCE.fullmatch(str(at)) else seconds(at, entry.at("at"))
        yield Entry(at_s, fault, arguments, entry.where)


def checked_links(links: Any, mote: str, ids: Collection[str], where: str) -> dict[str, float]:
    """A moved mote's new neighbours, each with its delivery."""
    table = Section(links, where)
    if mote in table:
        raise InputError(f"{where}: {mote!r} cannot have a link to itself; remove it")
    return {identifier(other, where, ids): table.number(other, most=1) for other in table.values}


def checked_share(share: Any, fault: str, where: str) -> float:
    """Only a clock's drift can be negative."""
    return number(share, where, _LEAST_DRIFT if fault == "set_drift" else 0, 1)


def _argument(entry: Section, fault: str, key: str, ids: Collection[str], folder: Path) -> Any:
    value, where = entry.get(key), entry.at(key)
    if key in ("mote", "other"):
        return identifier(value, where, ids)
    if key == "file":
        load_site(folder / entry.text(key))  # so that a mistake in it shows before anything runs
        return folder / entry.text(key)
    if key == "lasting":
        return seconds(value, where)
    if key == "offset":
        text = str(value).strip()
        if not isinstance(value, str):
            raise InputError(f'{where}: {text:.60} needs a unit, as in "90 s" or "-2 h"')
        size_s = seconds(text[1:] if text.startswith(("+", "-", "\N{MINUS SIGN}")) else text, where)
        return -size_s if text.startswith(("-", "\N{MINUS SIGN}")) else size_s
    if key == "error":
        return entry.text(key, choices=RADIO_ERRORS)
    if key == "count":
        return entry.integer(key, 1, 1, 100_000)
    if key == "links":
        return checked_links(value, str(entry.get("mote")), ids, where)
    if key == "share":
        return checked_share(value, fault, where)
    return entry.number(key, most=1e6)
