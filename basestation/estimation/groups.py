"""Splits a site's series into groups, each with a model of its own.

A group is one sensor at neighbouring motes. The filter's work grows as the cube of a group's size,
and distant motes add little, so a large site is cut into groups and its work grows in proportion.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from basestation.errors import InputError
from basestation.estimation.background import Background
from basestation.estimation.fitting import fit
from basestation.estimation.model import NO_READINGS, Estimates, FieldModel, Floats, Track
from basestation.wording import natural_order

MOST_MOTES = 1000  # with one sensor
_GROUP_MOTES = 64
_LIMITS = {"%RH": (0.0, 100.0), "lx": (0.0, np.inf), "count": (0.0, np.inf)}
_DECIMALS = 4
_LEAST_SIGMA = 0.0003  # of rounding to the thousandths that motes report


@dataclass(frozen=True, eq=False)
class Group:
    sensor: str
    unit: str
    motes: tuple[str, ...]
    positions: Floats | None
    history: Sequence[Track]

    def fit(self, tracks: Sequence[Track]) -> FieldModel | None:
        return fit(tracks, self.history, self.positions)

    def presentable(self, estimates: Estimates) -> Estimates:
        """Within what the sensor can read, and without digits that mean nothing."""
        values = estimates.values.clip(*_LIMITS.get(self.unit, (-np.inf, np.inf)))
        sigmas = estimates.sigmas.clip(_LEAST_SIGMA)
        return Estimates(values.round(_DECIMALS), sigmas.round(_DECIMALS))


def groups_of(
    background: Background, stored: Iterable[tuple[str, str, str]] = (), sensors: Sequence[str] = ()
) -> list[Group]:
    """Of every series that the site has or that is `stored`; only of `sensors`, if any are given."""
    units = {(mote, sensor): unit for mote, sensor, unit in (*background.series, *stored)}
    alike = defaultdict(list)
    for (mote, sensor), unit in units.items():
        if not sensors or sensor in sensors:
            alike[sensor, unit].append(mote)
    groups = []
    for (sensor, unit), motes in sorted(alike.items()):
        if len(motes) > MOST_MOTES:
            raise InputError(
                f"{len(motes):,} motes have the sensor {sensor!r}, and estimates are made for at "
                f"most {MOST_MOTES:,}; split the site, or use the readings as they are"
            )
        for part in _split(sorted(motes, key=natural_order), background):
            history = _history(background, part) if sensor == background.history_sensor else ()
            positions = _positions(background, part)
            groups.append(Group(sensor, unit, tuple(part), positions, history))
    return groups


def _split(motes: list[str], background: Background) -> list[list[str]]:
    """In halves across the longest side; with no positions, in the order of their ids."""
    if len(motes) <= _GROUP_MOTES:
        return [motes]
    if (positions := _positions(background, motes)) is not None:
        along = positions[:, np.ptp(positions, axis=0).argmax()]
        motes = [motes[place] for place in np.argsort(along, kind="stable")]
    half = len(motes) // 2
    return _split(motes[:half], background) + _split(motes[half:], background)


def _positions(background: Background, motes: list[str]) -> Floats | None:
    if not all(mote in background.positions for mote in motes):
        return None
    return np.array([background.positions[mote] for mote in motes])


def _history(background: Background, motes: list[str]) -> list[Track]:
    if (history := background.history) is None:
        return []
    tracks = {
        mote: Track(history.times_s, values).where(np.isfinite(values))
        for mote, values in zip(history.columns, history.values.T, strict=True)
    }
    return [tracks.get(mote, NO_READINGS) for mote in motes]
