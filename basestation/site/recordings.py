"""Reads one file of readings into a recording for each mote that it names."""

import math
from array import array
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from basestation.checks import nearest, some
from basestation.errors import InputError
from basestation.files.cells import Row
from basestation.files.headings import parse_heading, plain
from basestation.files.problems import read_each
from basestation.files.qualifiers import warn_of_qualifiers
from basestation.files.sentinels import blank_sentinels, warn_of_unknown_sentinels
from basestation.files.tables import Table
from basestation.files.time_column import TIME_ROLES, TimeColumn
from basestation.files.times import Run
from basestation.files.units import Measure, Unit, unit_named
from basestation.site import series_layouts as layouts
from basestation.site.loggers import Logger, logger_of
from basestation.site.mote_names import MoteNames, Named

MAX_SERIES_CELLS = 200_000_000
_MAX_READING = 1e100  # its square must not overflow
_MAX_KINDS = 1000
_FEW_MOTES = 2
_GIVEN = "(given)"  # in place of a kind of reading


@dataclass(eq=False)
class Recording:
    """One mote's values in one file, in the file's order; NaN is a gap."""

    mote: str
    run: Run  # recordings from the same rows share one
    values: NDArray[np.float64]  # temperatures are in °C
    unit: Unit | None  # that the file had them in
    logger: Logger | None


def read_recordings(table: Table, names: MoteNames) -> list[Recording]:
    """Empty if the file names none of the site's motes."""
    times, logger = TimeColumn(table), logger_of(table)
    if not table.sample:
        return []
    shape = layouts.find_shape(table, names, logger)
    if shape is None:
        return []
    if logger is Logger.MOTEWISE and table.source.key == "history" and _has_estimates(table):
        table.warnings.append(
            f"{table.path}: its estimates are taken for readings, so the field looks steadier than "
            "it is; export it again without --filled"
        )
    if shape.value is None:
        return _by_column(table, times, shape.columns, logger)
    table.columns["value"] = shape.value
    return _by_row(table, times, names, logger)


def too_many_cells(name: str) -> InputError:
    return InputError(
        f"{name} has more than {MAX_SERIES_CELLS // 10**6} million times and motes together, "
        "the limit; thin it out"
    )


def _has_estimates(table: Table) -> bool:
    return any(heading.text.endswith("estimated") for heading in table.headings)


def _by_column(
    table: Table, times: TimeColumn, columns: dict[int, Named], logger: Logger | None
) -> list[Recording]:
    for role in table.columns.keys() - TIME_ROLES.keys():
        del table.columns[role]
    kinds = {place: _kind_of_column(table, place, named) for place, named in columns.items()}
    if (
        len({named.mote for named in columns.values()}) < len(columns)
        or len({n.quantity for n in columns.values()}) > 1
    ):
        kind = _choose_kind(table, list(dict.fromkeys(kinds.values())))
        columns = {place: named for place, named in columns.items() if kinds[place] == kind}
    places, width = list(columns), table.width
    # With fewer motes, the limit on a file's size comes about as soon.
    if len(places) > _FEW_MOTES and table.sheet.count_rows() * len(places) > MAX_SERIES_CELLS:
        raise too_many_cells(str(table.path))
    cells_read = array("d")
    number = table.numbers.read

    def read(row: Row) -> None:
        line, cells = row
        cells += [""] * (width - len(cells))
        times.add(row)
        try:
            cells_read.extend([number(cells[place]) for place in places])
        except ValueError as error:
            raise InputError(f"{table.at(line)}: {error}") from None

    read_each(table.rows(), read)
    values = np.frombuffer(cells_read).reshape(-1, len(places))
    _screen(values, table)
    run = Run(times, np.arange(len(values)))
    if logger is Logger.HOBO:  # events, such as a readout, have rows of their own
        has_value = ~np.isnan(values).all(axis=1)
        run, values = Run(times, run.stamps[has_value]), values[has_value]
    recordings, meanings = [], {}
    for column, (place, named) in enumerate(columns.items()):
        unit = _unit_of_column(table, place, named)
        recordings.append(
            Recording(named.mote, run, _celsius(values[:, column], unit), unit, logger)
        )
        meanings[place] = f"mote {named.mote}" + (f" in {unit.name}" if unit else "")
    warn_of_qualifiers(table)
    table.summarise(meanings, logger and logger.value)
    skipped = [table.label(place) for place in layouts.free_columns(table) if place not in kinds]
    if (
        skipped
        and len(table.source.paths) == 1
        and logger is not Logger.HOBO
        and not table.source.motes
    ):
        table.warnings.append(f"{table.path}: skipped unknown motes: {some(skipped)}")
    return recordings


def _by_row(
    table: Table, times: TimeColumn, names: MoteNames, logger: Logger | None
) -> list[Recording]:
    # The stamp's number and the value, in turn, for each mote, kind of reading and unit.
    found: dict[tuple[str, str, Unit | None], array[float]] = defaultdict(lambda: array("d"))
    unknown: dict[str, None] = {}
    faults: dict[str, InputError] = {}  # a kind that is not wanted may well hold text
    named_in = lru_cache(maxsize=2**17)(partial(layouts.named_in_cell, names))
    unit_in = lru_cache(maxsize=100)(unit_named)
    unit_of_kind = lru_cache(maxsize=_MAX_KINDS)(_unit_of_temperature)
    column_unit, wanted = table.unit("value"), table.source.sensor
    kinds: dict[str, None] = {}
    # An entity that the site file names is wanted, unless a column says what each row measures.
    given = (
        set()
        if "sensor" in table.columns or "measurement" in table.columns
        else set(table.source.motes.values())
    )

    def read(row: Row) -> None:
        name = table.name(row, "mote")
        named = named_in(name)
        if named is None:
            unknown[name] = None
            return
        measurement = table.text(row, "measurement")
        parts = [measurement.casefold(), table.text(row, "sensor").casefold(), named.quantity]
        kind = _GIVEN if name in given else ".".join(filter(None, parts))
        if wanted and wanted.casefold() not in (kind, *parts) and kind != _GIVEN:
            kinds.setdefault(kind)
            return
        if kind in faults:
            return
        try:
            value = table.number(table.text(row, "value"), row[0])
        except InputError as error:
            if (
                wanted
                or kind in ("", _GIVEN)
                or layouts.is_temperature(kind)
                or len(faults) > _MAX_KINDS
            ):
                raise
            faults[kind] = error
            return
        if not math.isnan(value) or logger is Logger.HOME_ASSISTANT:
            unit = column_unit or named.unit or unit_in(table.text(row, "unit") or measurement)
            unit = unit or unit_of_kind(table.text(row, "sensor"))
            found[named.mote, kind, unit].extend((times.add(row), value))

    read_each(table.rows(), read)
    if wanted and kinds and not found:
        raise InputError(f"{table.path} has no readings of {wanted!r}; {nearest(wanted, kinds)}")
    present = [
        kind for kind in dict.fromkeys([*(key[1] for key in found), *faults]) if kind != _GIVEN
    ]
    if present and not wanted:
        chosen = _choose_kind(table, present)
        if chosen in faults:
            raise faults[chosen]
        found = {key: pairs for key, pairs in found.items() if key[1] in (chosen, _GIVEN)}
    if not found:
        return []
    if unknown and not table.source.motes:
        table.warnings.append(f"{table.path}: skipped unknown motes: {some(unknown)}")
    stamps, values = np.concatenate([np.frombuffer(p) for p in found.values()]).reshape(-1, 2).T
    _screen(values, table)
    recordings, start = [], 0
    for (mote, _, unit), pairs in found.items():
        rows = slice(start, start := start + len(pairs) // 2)
        run = Run(times, stamps[rows].astype(np.int64))
        recordings.append(Recording(mote, run, _celsius(values[rows], unit), unit, logger))
    warn_of_qualifiers(table)
    table.summarise(name=logger and logger.value)
    return recordings


def _unit_of_temperature(kind: str) -> Unit | None:
    """From a cell that says what its row measures, such as `temp_f` or `Temperature (°F)`."""
    heading = parse_heading(kind)
    return heading.unit if layouts.is_temperature(heading.name) or "°" in kind else None


def _unit_of_column(table: Table, place: int, named: Named) -> Unit | None:
    """Not simply the heading's, for the `f` of a mote called `row_f` is no unit."""
    if "value" in table.source.units or not table.headings:
        return table.unit("value")
    return table.headings[place].unit_below or named.unit


def _kind_of_column(table: Table, place: int, named: Named) -> str:
    unit = _unit_of_column(table, place, named)
    if named.quantity or unit is None:
        return named.quantity
    return "temperature" if unit.measure is Measure.TEMPERATURE else unit.name


def _choose_kind(table: Table, kinds: list[str]) -> str:
    wanted = table.source.sensor
    if wanted is not None:
        for kind in kinds:
            if plain(kind) == plain(wanted):
                return kind
        raise InputError(f"{table.path} has no readings of {wanted!r}; {nearest(wanted, kinds)}")
    temperatures = [kind for kind in kinds if layouts.is_temperature(kind)]
    if planned := table.source.site_sensor:
        if alike := [kind for kind in kinds if plain(kind) == plain(planned)]:
            return alike[0]
        if temperatures and not layouts.is_temperature(planned):
            raise InputError(
                f"{table.path} has {some(map(repr, kinds))}, but the site is planned for "
                f"{planned!r}; if one of them is that, {table.source.line_with(sensor=kinds[-1])}"
            )
    if len(kinds) == 1:
        return kinds[0]
    return layouts.pick_temperature(table, kinds, temperatures, "sensor")


def _screen(values: NDArray[np.float64], table: Table) -> None:
    blank_sentinels(values, table)
    if (np.abs(values) > _MAX_READING).any():
        raise InputError(
            f"{table.path}: {np.nanmax(np.abs(values)):g} is too large for a reading; remove it"
        )
    warn_of_unknown_sentinels(values, table)


def _celsius(values: NDArray[np.float64], unit: Unit | None) -> NDArray[np.float64]:
    if unit and unit.measure is Measure.TEMPERATURE and unit.offset:
        return values * unit.scale + unit.offset
    return values
