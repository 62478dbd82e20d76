"""Where motes stand on a map."""

import math
from collections import defaultdict
from typing import NamedTuple

from basestation.site.model import Site
from basestation.site.topology import hops

_COLUMN_MOTES = 16


class Layout(NamedTuple):
    places: dict[str, tuple[float, float]]  # x runs to the right, and y up
    to_scale: bool  # in metres


def layout_of(site: Site) -> Layout:
    """To scale if every mote has a position; otherwise in columns, by hops from a gateway."""
    places = {mote.id: mote.position[:2] for mote in site.motes.values() if mote.position}
    if len(places) == len(site.motes):
        return Layout(places, to_scale=True)
    depth, levels = hops(site.gateways, site.links), defaultdict(list)
    for mote in site.motes:
        levels[depth.get(mote, math.inf)].append(mote)
    columns = [
        motes[first : first + _COLUMN_MOTES]
        for _, motes in sorted(levels.items())
        for first in range(0, len(motes), _COLUMN_MOTES)
    ]
    places = {
        mote: (x, 1 - (row + 0.5) / len(column))
        for x, column in enumerate(columns)
        for row, mote in enumerate(column)
    }
    return Layout(places, to_scale=False)
