"""Tables of motes and of target points."""

import itertools
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from basestation.checks import some
from basestation.errors import InputError
from basestation.files.cells import Row
from basestation.files.columns import Layout, Role
from basestation.files.problems import read_each
from basestation.files.qualifiers import warn_of_qualifiers
from basestation.files.source import Source
from basestation.files.tables import Table
from basestation.site.coordinate_columns import COORDINATE_ROLES
from basestation.site.coordinates import Coordinates, Position, Projection
from basestation.site.mote_names import ID_ROLE

__all__ = [
    "MAX_MOTES",
    "MoteRow",
    "Position",
    "Projection",
    "read_motes",
    "read_points",
    "too_many_motes",
]

MAX_MOTES = 60_000
MAX_LABEL_CHARACTERS = 100
_MOTES = Layout(
    {
        "id": ID_ROLE,
        **COORDINATE_ROLES,
        "battery": Role("capacity"),
        "board": Role("hardware"),
        "label": Role(),
    },
    key=("id",),
    unnamed=("id", "x", "y", "z"),
)
_POINTS = Layout(
    {**COORDINATE_ROLES, "weight": Role("importance priority")},
    key=("x", "longitude", "geometry"),
    unnamed=("x", "y", "weight"),
)


@dataclass(frozen=True)
class MoteRow:
    where: str
    position: Position | None
    battery: str
    board: str
    label: str = ""


def read_motes(
    source: Path | Source,
    projection: Projection,
    warnings: list[str],
    expected: Collection[str] = (),
) -> dict[str, MoteRow]:
    """`expected` are some of the ids. They show which column is meant, if several could be."""
    source = Source.of(source, "motes")
    table = Table(source, source.path, _MOTES, warnings)
    label_places = _set_labels_aside(table)
    table.require("id")
    header_rows = len(table.header.above) + len(table.header.own_rows) if table.header.line else 0
    if not table.sheet.is_text and table.sheet.count_rows() - header_rows > MAX_MOTES:
        raise too_many_motes(table)
    places = [place for found in table.candidates.values() for _, place in found]
    width = 1 + max(places + label_places)
    rows = [(line, cells[:width]) for line, cells in itertools.islice(table.rows(), MAX_MOTES + 1)]
    _choose_id(table, rows, expected)
    table.settle("battery", "board")
    coordinates = Coordinates(table)
    if free := [place for place in label_places if place not in table.columns.values()]:
        table.columns["label"] = free[0]
    by_id: dict[str, Row] = {}

    def read(row: Row) -> None:
        mote_id, where = table.name(row, "id"), table.at(row[0])
        if not mote_id:
            raise InputError(f"{where}: this row has no id; add one or remove the row")
        if mote_id in by_id:
            first = table.at(by_id[mote_id][0])
            raise InputError(f"{where}: {mote_id!r:.60} is also at {first}; remove one")
        by_id[mote_id] = row
        coordinates.add(row)

    read_each(rows, read)
    if len(rows) > MAX_MOTES:
        raise too_many_motes(table)
    positions = dict(zip(by_id, coordinates.positions(projection, with_heights=True), strict=True))
    warn_of_qualifiers(table)
    table.summarise(coordinates.meanings)
    _review(table, positions, coordinates.found)
    return {
        mote: MoteRow(
            table.at(row[0]),
            positions[mote],
            _battery(table, row),
            table.text(row, "board"),
            _label(table.text(row, "label")),
        )
        for mote, row in by_id.items()
    }


def too_many_motes(table: Table) -> InputError:
    return InputError(f"{table.path} lists more than {MAX_MOTES} motes, the limit; split the site")


def read_points(
    source: Path | Source, projection: Projection, warnings: list[str]
) -> list[dict[str, float]]:
    source = Source.of(source, "targets")
    table = Table(source, source.path, _POINTS, warnings)
    if not table.columns.keys() & _POINTS.key:
        table.require("x", "y")
    table.settle("weight")
    table.columns.pop("z", None)
    coordinates = Coordinates(table)
    lines, weights = [], []

    def read(row: Row) -> None:
        weight = table.value(row, "weight")
        if (weight or 0) < 0:
            raise InputError(f"{table.at(row[0])}: give a weight of 0 or more")
        if not coordinates.add(row):
            raise InputError(f"{table.at(row[0])}: give a position")
        lines.append(row[0])
        weights.append(1 if weight is None else weight)

    read_each(table.rows(), read)
    points = []
    positions = coordinates.positions(projection, with_heights=False)
    for line, position, weight in zip(lines, positions, weights, strict=True):
        if position is None:
            raise InputError(f"{table.at(line)}: give a position in place of that missing value")
        points.append({"x": position[0], "y": position[1], "weight": weight})
    warn_of_qualifiers(table)
    table.summarise(coordinates.meanings)
    return points


def _set_labels_aside(table: Table) -> list[int]:
    """The columns that could hold labels. They wait, because one of them may prove to be the id."""
    table.columns.pop("label", None)
    return [place for _, place in table.candidates.pop("label", [])]


def _label(text: str) -> str:
    """On one line, whatever a spreadsheet's cell held."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split())[:MAX_LABEL_CHARACTERS]


def _choose_id(table: Table, rows: Sequence[Row], expected: Collection[str]) -> None:
    """A station list often has a number, a code and a name, and the site file uses one of them."""
    fitting = [
        (match, place)
        for match, place in table.candidates["id"][:20]
        if set(expected) <= {cells[place] for _, cells in rows if place < len(cells)}
    ]
    if fitting:
        table.candidates["id"], table.columns["id"] = fitting, fitting[0][1]
    if len(fitting) != 1 or not expected:
        table.settle("id")


def _battery(table: Table, row: Row) -> str:
    """With the unit of a heading such as `capacity (mAh)`."""
    text = table.text(row, "battery")
    if table.headings and re.fullmatch(r"[\d.,]+", text):
        return " ".join([text, *table.headings[table.columns["battery"]].remarks[:1]])
    return text


def _review(table: Table, positions: dict[str, Position | None], has_columns: bool) -> None:
    unplaced = [mote for mote, position in positions.items() if position is None]
    ignored = [place for place in range(table.width) if place not in table.columns.values()]
    if not has_columns and ignored:
        with_digits = [at for at in ignored[:100] if re.search(r"\d", "".join(table.cells(at)))]
        guess = dict(zip("xy", map(table.reference, with_digits), strict=False))
        if guess:
            cure = "give each coordinate a column of its own"
            if len(guess) == 2:
                cure = f"name them as x and y, or latitude and longitude, and {table.source.line_with(columns=guess)}"
            table.warnings.append(
                f"{table.path}: found no positions, and ignored the columns "
                f"{some(repr(table.label(at)) for at in ignored)}. If some are coordinates, {cure}"
            )
    elif has_columns and unplaced:
        table.warnings.append(f"{table.path}: these motes have no position: {some(unplaced)}")
    elif has_columns and len(positions) > 1 and len(set(positions.values())) == 1:
        table.warnings.append(f"{table.path}: all of its motes are at one spot; give more digits")
