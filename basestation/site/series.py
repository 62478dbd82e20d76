"""Tables of values over time: histories, and readings for the emulator to replay."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from basestation.checks import identifier, some
from basestation.errors import InputError
from basestation.files.problems import read_each
from basestation.files.source import Source
from basestation.files.tables import Table
from basestation.files.times import settle_times
from basestation.files.units import Measure
from basestation.files.zones import zone_that_repeats
from basestation.site import alignment, series_layouts
from basestation.site.alignment import Floats, Track
from basestation.site.loggers import Logger
from basestation.site.model import Series
from basestation.site.mote_names import MoteNames
from basestation.site.recordings import MAX_SERIES_CELLS, Recording, read_recordings, too_many_cells

_MAX_UNALIGNED_CELLS = 10_000_000
_HOTTEST_USUAL_C = 50


def read_series(source: Path | Source, known: Collection[str], warnings: list[str]) -> Series:
    """A history, in which motes that were read at about the same time share a row."""
    source = Source.of(source, "history")
    return _series(source, _recordings(source, known, warnings), warnings, unaligned_cells=0)


def read_replay(source: Source, known: Collection[str], warnings: list[str]) -> Series:
    """Temperatures to replay. Each keeps its own time, unless that makes the table very large."""
    recordings = _recordings(source, known, warnings)
    series = _series(source, recordings, warnings, _MAX_UNALIGNED_CELLS)
    without_unit = {
        each.mote
        for each in recordings
        if not each.unit or each.unit.measure is not Measure.TEMPERATURE
    }
    hot = [
        mote
        for mote, values in zip(series.columns, series.values.T, strict=True)
        if mote in without_unit
        and (values > _HOTTEST_USUAL_C).sum() > (values <= _HOTTEST_USUAL_C).sum()
    ]
    if hot:
        warnings.append(
            f"{source.name}: took the readings of {some(hot)} for °C, though most are above "
            f"{_HOTTEST_USUAL_C}. If they are in °F, {source.line_with(units={'value': '°F'})}"
        )
    return series


def _recordings(source: Source, known: Collection[str], warnings: list[str]) -> list[Recording]:
    for mote in source.motes:
        identifier(mote, source.options.at("motes"), known)
    names = MoteNames(known, source.motes)
    recordings: list[Recording] = []
    unused: list[str] = []
    first_unused: list[Table] = []  # only one, since it may keep its file open

    def read(path: Path) -> None:
        table = Table(source, path, series_layouts.LAYOUT, warnings)
        found = [each for each in read_recordings(table, names) if len(each.values)]
        recordings.extend(found)
        if not found:
            unused.append(path.name)
            first_unused[:] = first_unused or [table]

    read_each(source.paths, read)
    if not recordings:
        raise _nothing_found(first_unused[0], known)
    if unused:
        warnings.append(
            f"{source.name}: skipped files with no readings of the site's motes: {some(unused)}"
        )
    found = {recording.mote for recording in recordings}
    if lost := [f"{name!r}" for mote, name in source.motes.items() if mote not in found]:
        raise InputError(
            f"{source.options.at('motes')}: found no readings of {some(lost)}; check the spelling"
        )
    _warn_of_mixed_units(source, recordings, warnings)
    return recordings


def _warn_of_mixed_units(
    source: Source, recordings: Sequence[Recording], warnings: list[str]
) -> None:
    """Values without a unit are left as they are, so they may not match those that became °C."""
    by_unit = {recording.unit: recording.mote for recording in recordings}
    units = [unit for unit in by_unit if unit]
    if len({unit.measure for unit in units}) > 1 or (
        None in by_unit and any(unit.offset for unit in units)
    ):
        listed = some(
            f"{mote} in {unit.name if unit else 'no unit'}" for unit, mote in by_unit.items()
        )
        warnings.append(
            f"{source.name}: its readings may not be comparable, with {listed}; give every mote "
            "the same kind of reading, with its unit in the heading"
        )


def _nothing_found(table: Table, known: Collection[str]) -> InputError:
    if not table.sample:
        return InputError(f"{table.path} has a header but no rows; add some")
    free = series_layouts.free_columns(table)
    numeric = [at for at in free[:100] if table.cells(at) and table.holds_numbers(at)]
    names: list[str | int] = [table.reference(place) for place in numeric]
    if len(table.source.paths) > 1:
        names = [path.name for path in table.source.paths]
    elif table.columns.get("mote") in free and table.cells(table.columns["mote"]):
        names = list(dict.fromkeys(table.cells(table.columns["mote"])))
    example = dict(zip(sorted(known), names[:3] or [2], strict=False))
    return InputError(
        f"{table.source.name} has readings of none of the site's motes; head its columns with their "
        f"ids, or pair each id with its name there and {table.source.line_with(motes=example)}"
    )


def _series(
    source: Source, recordings: Sequence[Recording], warnings: list[str], unaligned_cells: int
) -> Series:
    runs = {id(recording.run): recording.run for recording in recordings}
    times_of = dict(zip(runs, settle_times(list(runs.values())), strict=True))
    by_mote = defaultdict(list)
    for recording in recordings:
        by_mote[recording.mote].append((recording, times_of[id(recording.run)]))
    motes = sorted(by_mote)
    tracks = [_track(by_mote[mote]) for mote in motes]
    times_s = np.unique(np.concatenate(list(times_of.values())))
    # Motes take turns, so motewise's own rounds are rows even where few motes share one.
    may_align = (
        len(times_s) * len(motes) > unaligned_cells and recordings[0].logger is not Logger.MOTEWISE
    )
    if source.step_s or (may_align and alignment.out_of_step(tracks)):
        grid = alignment.common_grid(tracks, source.step_s)
        tracks = [alignment.on_grid(track, grid) for track in tracks]
        times_s = np.unique(np.concatenate([track.times_s for track in tracks]))
        if not source.step_s:
            warnings.append(
                f"{source.name}: its motes were read at different moments, so each reading was moved "
                f"to the nearest step of {grid.step_s:.15g} s. To confirm or change that, "
                f"{source.line_with(step=f'{grid.step_s:.15g} s')}"
            )
    if not len(times_s):
        raise InputError(f"{source.name} has only missing values; add some readings")
    if len(times_s) * len(motes) > MAX_SERIES_CELLS:
        raise too_many_cells(source.name)
    values = alignment.as_rows(tracks, times_s)
    source.summary.span_s = float(times_s[-1] - times_s[0])
    source.summary.step_s = float(np.median(np.diff(times_s))) if len(times_s) > 1 else None
    return Series(times_s - times_s[0], tuple(motes), values)


def _track(parts: Sequence[tuple[Recording, Floats]]) -> Track:
    """Downloads may overlap, so a reading may come twice; but one time cannot have two values."""
    holds = all(recording.logger is Logger.HOME_ASSISTANT for recording, _ in parts)
    times_s = np.concatenate([times_s for _, times_s in parts]) if len(parts) > 1 else parts[0][1]
    values = np.concatenate([r.values for r, _ in parts]) if len(parts) > 1 else parts[0][0].values
    if (np.diff(times_s) > 0).all():
        return Track(times_s, values, holds)
    order = np.lexsort((np.isnan(values), times_s))  # at each time, values come before gaps
    times_s, values = times_s[order], values[order]
    again = np.diff(times_s, prepend=-np.inf) == 0
    clashes = again & ~np.isnan(values) & (values != np.roll(values, 1))
    if clashes.any():
        place = int(np.argmax(clashes))
        raise _clash(
            [recording for recording, _ in parts], order[place - 1 : place + 1], times_s[place]
        )
    return Track(times_s[~again], values[~again], holds)


def _clash(recordings: Sequence[Recording], pair: np.ndarray, time_s: float) -> InputError:
    """`pair` counts through the recordings' values, one recording after another."""
    starts = np.cumsum([0, *(len(recording.values) for recording in recordings)])
    places = []
    for index in pair:
        which = np.searchsorted(starts, index, "right") - 1
        column, stamps = recordings[which].run
        places.append(column.table.at(column.lines[stamps[index - starts[which]]]))
    cure = "remove one"
    if places[0] == places[1]:
        line = column.table.source.line_with(motes={recordings[0].mote: 2})
        cure = f"two columns are that mote's, so give the number of one and {line}"
    elif zone_that_repeats(time_s):
        cure = "summer time may end here, so keep the rows in the order in which they were logged"
    return InputError(
        f"{places[1]}: a second row for this time, with another value of {recordings[0].mote!r} "
        f"than at {places[0]}; {cure}"
    )
