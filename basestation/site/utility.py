"""A site's [utility] table, with its conveniences spelt out for the selection library."""

from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np

from basestation.checks import Section, some
from basestation.errors import InputError
from basestation.selection.utilities import Additive, Utility
from basestation.selection.utility_spec import KEYS, area_points, utility_from_spec
from basestation.site import accuracy
from basestation.site.coordinates import MAX_COORDINATE_M, Position
from basestation.site.model import Series, Site

_CONVENIENCES = {"coverage": ("radius", "area", "cells"), "variance": ("history",)}
_FAULT_SPREADS = 8.0
Targets = list[tuple[str, frozenset[str]]]


def target_at(mote: str) -> str:
    """The name of the target that `targets = "motes"` puts at a mote."""
    return f"at {mote}"


def site_utility(
    section: Section,
    ids: list[str],
    positions: Mapping[str, Position],
    points: Callable[[Any], list[dict[str, float]]],
    series: Callable[[Any], Series],
) -> tuple[Utility, Targets]:
    """The utility and, for coverage, each target's name with the motes that see it.

    `points` and `series` read a table, given its entry in the site file.
    """
    kind = section.text("kind", choices=(*KEYS, "accuracy"))
    if kind == "accuracy":
        # Its aim is no sum over rounds. What is delivered is counted in readings.
        if "history" in Section(section.values, section.where, accuracy.KEYS):
            series(section.get("history"))
        return Additive(dict.fromkeys(ids, 1.0)), []
    spec = dict(
        Section(
            section.values, section.where, ("kind", *KEYS[kind], *_CONVENIENCES.get(kind, ()))
        ).values
    )
    if spec.get("targets") == "motes":
        if not positions:
            raise InputError(f"{section.at('targets')}: the motes have no positions; add x and y")
        spec["targets"] = [
            {"name": target_at(m), "x": p[0], "y": p[1]} for m, p in positions.items()
        ]
    elif isinstance(spec.get("targets"), str | dict):
        spec["targets"] = points(spec["targets"])
    if kind == "coverage":
        spec = {"kind": kind, "targets": _seen_by(Section(spec, section.where), positions)}
    if "history" in spec:
        history = series(section.get("history"))
        counts = np.isfinite(history.values).sum(axis=0)
        if few := [mote for mote, count in zip(history.columns, counts, strict=True) if count < 2]:
            raise InputError(
                f"{section.at('history')}: every mote in it needs at least two values; "
                f"add some, or remove {some(few)}"
            )
        covariance = _covariance(history.values)
        spec = {"kind": kind, "nodes": list(history.columns), "noise": spec.get("noise", 0)}
        spec["covariance"] = covariance.tolist()
    utility = utility_from_spec(spec, dict.fromkeys(ids), positions, section.where)
    listed = enumerate(spec["targets"] if kind == "coverage" else [], 1)
    return utility, [
        (str(t.get("name", f"number {n}")), frozenset(map(str, t["nodes"]))) for n, t in listed
    ]


def check_utility(values: dict[str, Any], site: Site) -> None:
    """Raises InputError if a table that comes from no file cannot be this site's utility."""
    positions = {mote.id: mote.position for mote in site.motes.values() if mote.position}
    site_utility(Section(values, "utility"), list(site.motes), positions, no_file, no_file)


def no_file(_entry: Any) -> NoReturn:
    raise InputError("utility: this utility may name no file; give its values instead")


def _seen_by(section: Section, positions: Mapping[str, Position]) -> list[Any]:
    from scipy.spatial import KDTree

    targets = section.sections("targets", ("name", "nodes", "x", "y", "weight"), [])
    if "area" in section:
        targets += [Section(point, section.at("area")) for point in area_points(section)]
    if not targets:
        raise InputError(
            f'{section.where}: give `targets`, such as targets = "motes", or an `area`'
        )
    ids = list(positions)
    tree = KDTree(np.reshape([position[:2] for position in positions.values()], (-1, 2)))
    spelt = []
    for target in targets:
        values = {key: value for key, value in target.values.items() if key not in ("x", "y")}
        if "nodes" not in target:
            point = [
                target.number(axis, least=-MAX_COORDINATE_M, most=MAX_COORDINATE_M) for axis in "xy"
            ]
            near = tree.query_ball_point(point, section.number("radius") * (1 + 1e-12))
            values["nodes"] = [ids[place] for place in sorted(near)]
        spelt.append(values)
    return spelt


def _covariance(values: np.ndarray) -> np.ndarray:
    """From a history with gaps. A value far outside the spread of all values is a sensor fault."""
    present = np.isfinite(values)
    low, middle, high = np.nanpercentile(values, [25, 50, 75])
    if high > low:
        own = np.nanmedian(values, axis=0)
        present &= (
            np.abs(np.nan_to_num(values, nan=middle) - own) <= _FAULT_SPREADS * (high - low) / 2
        )
    mean = np.where(present, values, 0).sum(axis=0) / present.sum(axis=0).clip(1)
    centred = np.where(present, values - mean, 0)
    weights = present.astype(float)
    pairwise = centred.T @ centred / (weights.T @ weights - 1).clip(1)
    # Pairs that share different rows need not make a valid covariance; take the nearest that is.
    scales, axes = np.linalg.eigh(pairwise)
    covariance = axes * scales.clip(0) @ axes.T
    return np.asarray((covariance + covariance.T) / 2)
