"""Geometry for charts and maps. The templates turn it into SVG, escaping every name."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from basestation.site.model import Site
from basestation.site.topology import hops

WIDTH, HEIGHT, MAP_HEIGHT, MARGIN = 720, 240, 420, 48
Point = tuple[float, float]


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    lines: dict[str, list[Point]]  # in pixels, as are the ticks
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


def chart(title: str, x_label: str, lines: Mapping[str, Sequence[Point]]) -> Chart:
    """Both axes start at 0."""
    points = [point for line in lines.values() for point in line]
    xs, ys = (_ticks(max((point[axis] for point in points), default=0)) for axis in (0, 1))

    def place(x: float, y: float) -> Point:
        return round(MARGIN + x / xs[-1] * (WIDTH - 1.5 * MARGIN), 1), round(
            HEIGHT - 36 - y / ys[-1] * (HEIGHT - 48), 1
        )

    return Chart(
        title,
        x_label,
        {name: [place(*point) for point in line] for name, line in lines.items()},
        [(place(x, 0)[0], f"{x:g}") for x in xs],
        [(place(0, y)[1], f"{y:g}") for y in ys],
    )


def map_places(site: Site) -> dict[str, Point]:
    """To scale if every mote has a position; otherwise in columns, by hops from a gateway."""
    places = {m.id: (m.position[0], -m.position[1]) for m in site.motes.values() if m.position}
    if len(places) < len(site.motes):
        depth, columns = hops(site.gateways, site.links), defaultdict(list)
        for mote in site.motes:
            columns[depth.get(mote, max(depth.values()) + 1)].append(mote)
        places = {
            mote: (1.8 * level / len(columns), (row + 0.5) / len(column))
            for level, column in columns.items()
            for row, mote in enumerate(column)
        }
    xs, ys = zip(*places.values(), strict=True)
    scale = min(
        (WIDTH - 2 * MARGIN) / (max(xs) - min(xs) or 1e-9),
        (MAP_HEIGHT - MARGIN) / (max(ys) - min(ys) or 1e-9),
    )
    middle_x, middle_y = (max(xs) + min(xs)) / 2, (max(ys) + min(ys)) / 2
    return {
        mote: (
            round(WIDTH / 2 + (x - middle_x) * scale, 1),
            round(MAP_HEIGHT / 2 + (y - middle_y) * scale, 1),
        )
        for mote, (x, y) in places.items()
    }


def _ticks(most: float) -> list[float]:
    most = most or 1.0
    power = 10 ** math.floor(math.log10(most / 5))
    step = next(power * size for size in (1, 2, 5, 10) if power * size * 5 >= most * (1 - 1e-9))
    return [count * step for count in range(math.ceil(most / step - 1e-9) + 1)]
