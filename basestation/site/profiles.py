"""Board and battery profiles: those in `hardware/`, or the user's own."""

import math
import re
from dataclasses import asdict, fields, replace
from importlib.resources import files
from itertools import pairwise
from pathlib import Path

from basestation.checks import Section, nearest, number
from basestation.errors import InputError
from basestation.files import quantities
from basestation.files.documents import read_toml, toml_text
from basestation.files.locations import locate
from basestation.site.model import VOLTAGE_ERROR_V, Battery, Board, Curve

CHIPS = ("esp32", "esp32c3", "esp32s3")
CODE_TIMES = (0.1, 10)  # the least and the most
_CURRENTS = ("cpu_ma", "listen_ma", "send_ma", "light_sleep_ma", "deep_sleep_ma")
_PINS = ("sda", "scl", "onewire", "battery", "maintenance")


def built_in(kind: str) -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(str(files("hardware")), kind).glob("*.toml"))}


def load_board(name: str, folder: Path, where: str, warnings: list[str]) -> Board:
    keys = [field.name for field in fields(Board)]
    profile = _profile("boards", name, folder, where, keys, warnings)
    pins = Section(profile.get("pins"), profile.at("pins"), _PINS)
    positive = (*_CURRENTS, "boot_ms", "boot_mc", "radio_start_ms", "battery_divider")
    return Board(
        name=profile.text("name"),
        chip=profile.text("chip", choices=CHIPS),
        flash_mb=profile.integer("flash_mb", 4, 4, 32),
        tx_power_dbm=profile.number("tx_power_dbm", 20, 2, 20),
        code_time=profile.number("code_time", 1, *CODE_TIMES),
        pins={pin: pins.integer(pin, None, 0, 48) for pin in pins.values},
        **{key: profile.number(key, least=1e-6) for key in positive},
    )


def load_battery(name: object, folder: Path, where: str, warnings: list[str]) -> Battery | None:
    """A profile, `mains`, or a bare capacity, which stands for a lithium-ion cell of that size."""
    text = str(name).strip()
    if text.lower() == "mains":
        return None
    if (
        re.match(r"[-+.\d]", text)
        and not text.endswith(".toml")
        and text not in built_in("batteries")
    ):
        cell = load_battery("li-ion", folder, where, warnings)
        assert cell
        return replace(cell, name=text, capacity_c=quantities.coulombs(name, cell.nominal_v, where))
    keys = ("name", "capacity", "nominal_v", "curve", "floor_v", "resume_v", "self_discharge")
    profile = _profile("batteries", text, folder, where, keys, warnings)
    curve = read_curve(profile)
    nominal_v, floor_v = profile.number("nominal_v", least=0.5), profile.number("floor_v")
    capacity_c = quantities.coulombs(profile.get("capacity"), nominal_v, profile.at("capacity"))
    resume_v = profile.number("resume_v", least=floor_v, most=math.inf)
    monthly = profile.number("self_discharge", Battery.self_discharge, most=0.5)
    cell = Battery(profile.text("name"), capacity_c, nominal_v, curve, floor_v, resume_v, monthly)
    most_v = cell.volts_at(0.5) - VOLTAGE_ERROR_V
    if cell.is_level and resume_v > most_v:
        warnings.append(
            f"{profile.where}: a mote could take a full cell for a flat one, so near to the curve's "
            f"level is `resume_v`; set it and `floor_v` to {most_v:.2f} or less"
        )
    return cell


def read_curve(section: Section) -> Curve:
    """The discharge curve under the key `curve`. It may have level parts."""
    points, where = section.items("curve"), section.at("curve")
    if not all(isinstance(point, list) and len(point) == 2 for point in points):
        raise InputError(f"{where}: give [share of charge, volts] pairs")
    curve = tuple((number(share, where), number(volts, where)) for share, volts in points)
    rising = all(low[0] < high[0] and low[1] <= high[1] for low, high in pairwise(curve))
    if len(curve) < 2 or not rising or (curve[0][0], curve[-1][0]) != (0, 1):
        raise InputError(f"{where}: shares must rise from 0 to 1, and volts must not fall")
    return curve


def board_text(board: Board, note: str) -> str:
    return toml_text(note, {"format": 1, **asdict(board)})


def _profile(
    kind: str,
    name: str,
    folder: Path,
    where: str,
    keys: tuple[str, ...] | list[str],
    warnings: list[str],
) -> Section:
    known = built_in(kind)
    path = locate(folder, name) if name.endswith(".toml") else known.get(name.lower())
    if path is None:
        raise InputError(
            f"{where}: no profile {name!r}; {nearest(name, known)} Or name a .toml file."
        )
    profile = Section(read_toml(path, warnings), str(path), (*keys, "format", "warning"))
    profile.integer("format", 1, 1, 1)
    if "warning" in profile:
        warnings.append(f"{name}: {profile.text('warning')}")
    return profile
