"""Who can reach whom."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from basestation.site.model import Links
from protocol.timing import MAX_HOPS

LEAST_DELIVERY = 0.1  # each way; below it, retries cost more than any reading is worth
_HALF_RANGE_M = 40.0  # where the stand-in radio model loses half of its frames
_MODELLED_NEIGHBOURS = 24


def usable(links: Links) -> list[tuple[str, str]]:
    """A link needs its reverse too, for the reply."""
    return [(a, b) for (a, b), p in links.items() if min(p, links.get((b, a), 0)) >= LEAST_DELIVERY]


def hops(gateways: Collection[str], links: Links, without: Collection[str] = ()) -> dict[str, int]:
    """The fewest hops to a gateway, for every mote that has a route."""
    neighbours = defaultdict(list)
    for a, b in usable(links):
        neighbours[a].append(b)
    depth = dict.fromkeys(gateways, 0)
    queue = list(gateways)
    for mote in queue:
        for other in neighbours[mote]:
            if other not in depth and other not in without and depth[mote] < MAX_HOPS:
                depth[other] = depth[mote] + 1
                queue.append(other)
    return depth


def modelled_links(positions: Mapping[str, Sequence[float]]) -> Links:
    """A guess from distance alone, to plan with until a survey has measured the truth."""
    from scipy.spatial import KDTree

    ids, links = list(positions), {}
    if len(ids) > 1:
        points = list(positions.values())
        count = min(len(ids), _MODELLED_NEIGHBOURS + 1)
        near = KDTree(points).query(points, count, distance_upper_bound=2 * _HALF_RANGE_M)
        for mote, distances, others in zip(ids, *near, strict=True):
            for distance, other in zip(distances.tolist(), others.tolist(), strict=True):
                if math.isfinite(distance) and ids[other] != mote:
                    delivery = 0.95 / (1 + (distance / _HALF_RANGE_M) ** 6)
                    links[mote, ids[other]] = links[ids[other], mote] = delivery
    return links
