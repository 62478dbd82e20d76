"""Tables of motes and of target points."""

import math
from dataclasses import dataclass
from pathlib import Path

from basestation.checks import Problems
from basestation.errors import InputError
from basestation.files.cells import Row
from basestation.files.tables import Table

MAX_MOTES = 60_000
_EARTH_M = 6_371_000
ID_NAMES = "mote node name moteid nodeid device deviceid mac"
_PLACE = {
    "x": "xm east easting xpos posx",
    "y": "ym north northing ypos posy",
    "z": "zm height altitude alt elevation",
    "latitude": "lat",
    "longitude": "lon long lng",
}
Position = tuple[float, float, float]


@dataclass(frozen=True)
class MoteRow:
    where: str
    position: Position | None
    battery: str
    board: str


class Projection:
    """Degrees as metres east and north of the first point that it is given."""

    _origin: tuple[float, float] | None = None

    def position(self, table: Table, row: Row) -> Position | None:
        x, y, z, latitude, longitude = (table.value(row, column) for column in _PLACE)
        if (x is None) != (y is None) or (latitude is None) != (longitude is None):
            raise InputError(
                f"{table.at(row[0])}: half a position; give both coordinates or neither"
            )
        if x is not None and y is not None:
            return x, y, z or 0.0
        if latitude is None or longitude is None:
            return None
        if abs(latitude) > 90 or abs(longitude) > 360:
            raise InputError(f"{table.at(row[0])}: no such place; give decimal degrees")
        north, east = self._origin = self._origin or (latitude, longitude)
        across = math.radians((longitude - east + 180) % 360 - 180) * math.cos(math.radians(north))
        return _EARTH_M * across, _EARTH_M * math.radians(latitude - north), z or 0.0


def read_motes(path: Path, projection: Projection, warnings: list[str]) -> dict[str, MoteRow]:
    columns = {"id": ID_NAMES, **_PLACE, "battery": "capacity", "board": "hardware"}
    table = Table(path, columns, ("id", "x", "y", "z"), warnings)
    motes: dict[str, MoteRow] = {}
    problems = Problems()
    for row in table.rows():
        with problems.noted():
            mote_id, where = table.name(row, "id"), table.at(row[0])
            if not mote_id:
                raise InputError(f"{where}: this row has no id; add one or remove the row")
            if mote_id in motes:
                raise InputError(
                    f"{where}: {mote_id!r} is also at {motes[mote_id].where}; remove one"
                )
            position = projection.position(table, row)
            motes[mote_id] = MoteRow(
                where, position, table.text(row, "battery"), table.text(row, "board")
            )
        if len(motes) > MAX_MOTES:
            raise InputError(f"{path} lists more than {MAX_MOTES} motes, the limit; split the site")
    problems.raise_any()
    return motes


def read_points(path: Path, projection: Projection, warnings: list[str]) -> list[dict[str, float]]:
    # Either kind of coordinate marks the header.
    first = {"x": _PLACE["x"] + " longitude " + _PLACE["longitude"]}
    others = {column: _PLACE[column] for column in ("y", "z", "latitude")}
    table = Table(
        path, first | others | {"weight": "importance priority"}, ("x", "y", "weight"), warnings
    )
    if "latitude" in table.columns:
        table.columns["longitude"] = table.columns.pop("x")
    points = []
    for row in table.rows():
        position, weight = projection.position(table, row), table.value(row, "weight")
        if position is None or (weight or 0) < 0:
            raise InputError(f"{table.at(row[0])}: give a position, and a weight of 0 or more")
        points.append(
            {"x": position[0], "y": position[1], "weight": 1 if weight is None else weight}
        )
    return points
