"""Utilities from their description in a problem or site file."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from basestation.checks import Section, number
from basestation.errors import InputError
from basestation.selection import utilities
from basestation.selection.bulk_checks import as_numbers
from basestation.selection.program import Vector

KEYS = {
    "additive": ("weights",),
    "coverage": ("targets",),
    "variance": ("nodes", "covariance", "noise"),
    "cardinality": ("values",),
    "set-weighted": ("sets",),
    "table": ("values",),
    "distance": ("penalty", "targets", "area", "cells", "range", "floor"),
}
Positions = Mapping[str, Sequence[float]]


def utility_from_spec(
    spec: Any, ids: Collection[str], positions: Positions, where: str
) -> utilities.Utility:
    kind = Section(spec, where).text("kind", choices=KEYS)
    section = Section(spec, where, ("kind", *KEYS[kind]))
    if kind == "additive":
        return utilities.Additive(section.by_id("weights", ids))
    if kind == "coverage":
        return utilities.Coverage(_sets(section, "targets", "weight", ids))
    if kind == "set-weighted":
        return utilities.SetWeighted(_sets(section, "sets", "weight", ids))
    if kind == "table":
        return utilities.Table(_sets(section, "values", "value", ids))
    if kind == "cardinality":
        values = [number(value, section.at("values")) for value in section.items("values")]
        if not values or values != sorted(values):
            raise InputError(f"{section.at('values')}: give one or more values that never fall")
        return utilities.Cardinality(values, ids)
    return _variance(section, ids) if kind == "variance" else _distance(section, ids, positions)


def area_points(section: Section) -> list[dict[str, float]]:
    """A polygon as the centroids of about `cells` pieces, each weighted by its area."""
    import shapely

    where, corners = section.at("area"), section.items("area")
    if len(corners) < 3 or not all(isinstance(pair, list) and len(pair) == 2 for pair in corners):
        raise InputError(f"{where}: give three or more corners, as in [[0, 0], [9, 0], [0, 9]]")
    polygon = shapely.Polygon([[number(x, where, -math.inf) for x in pair] for pair in corners])
    if not polygon.is_valid or not polygon.area:
        raise InputError(
            f"{where}: the outline crosses itself or encloses nothing; reorder its corners"
        )
    west, south, east, north = polygon.bounds
    box_area = (east - west) * (north - south)
    side = math.sqrt(max(polygon.area, box_area / 50) / section.integer("cells", 400, 1, 10_000))
    columns, rows = (min(math.ceil(span / side), 1000) for span in (east - west, north - south))
    xs, ys = np.meshgrid(np.linspace(west, east, columns + 1), np.linspace(south, north, rows + 1))
    cells = shapely.box(xs[:-1, :-1], ys[:-1, :-1], xs[1:, 1:], ys[1:, 1:]).ravel()
    shapely.prepare(polygon)
    cells = cells[shapely.intersects(polygon, cells)]  # far cheaper than cutting each
    pieces = [piece for piece in shapely.intersection(cells, polygon) if piece.area]
    return [{"x": p.centroid.x, "y": p.centroid.y, "weight": p.area} for p in pieces]


def _distances_to(target: Section, ids: Collection[str], places: Vector) -> Vector:
    """`places` has each node's x and y, which are infinite for a node without a position."""
    if "distances" in target:
        given = target.by_id("distances", ids)
        return np.array([given.get(node, math.inf) for node in ids])
    x, y = (target.number(axis, least=-math.inf) for axis in "xy")
    return np.asarray(np.hypot(places[:, 0] - x, places[:, 1] - y))


def _sets(section: Section, key: str, worth: str, ids: Collection[str]) -> utilities.WeightedSets:
    entries = section.sections(key, ("name", "nodes", worth))
    return [(entry.ids("nodes", ids), entry.number(worth, 1)) for entry in entries]


def _variance(section: Section, ids: Collection[str]) -> utilities.Variance:
    nodes, rows, where = (
        section.ids("nodes", ids),
        section.items("covariance"),
        section.at("covariance"),
    )
    size = len(nodes)
    if (
        not size
        or len(rows) != size
        or not all(isinstance(r, list) and len(r) == size for r in rows)
    ):
        raise InputError(f"{where}: give {size} rows of {size} numbers, one for each of `nodes`")
    matrix = np.empty((size, size))
    for place, row in enumerate(rows):
        plain = as_numbers(row, -math.inf)
        matrix[place] = [number(v, where, -math.inf) for v in row] if plain is None else plain
    tolerance = 1e-9 * max(matrix.max(), -matrix.min())
    if (matrix - matrix.T).max() > tolerance:
        raise InputError(f"{where}: a covariance must be symmetric")
    if tolerance and not _positive_definite(matrix + tolerance * np.eye(size)):
        raise InputError(
            f"{where}: it has a negative eigenvalue; a covariance must be positive semidefinite"
        )
    return utilities.Variance(nodes, matrix, section.number("noise", 0))


def _positive_definite(matrix: Vector) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def _distance(section: Section, ids: Collection[str], positions: Positions) -> utilities.Distance:
    penalty = section.text("penalty", choices=("sum", "max"))
    targets = section.sections("targets", ("name", "x", "y", "distances", "weight"), [])
    if "area" in section:
        points = area_points(section)
        targets += [
            Section(p | {"weight": p["weight"] if penalty == "sum" else 1}, "") for p in points
        ]
    weights = np.array([target.number("weight", 1) for target in targets])
    if not weights.any():
        raise InputError(f"{section.where}: give `targets` of some weight, or an `area`")
    places = np.array([positions.get(n, (math.inf, math.inf))[:2] for n in ids]).reshape(-1, 2)
    distances = np.array([_distances_to(target, ids, places) for target in targets]).T
    if "range" in section:
        distances[distances > section.number("range")] = math.inf
    return utilities.Distance(list(ids), distances, weights, penalty, section.number("floor", 0))
