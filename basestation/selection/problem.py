"""A selection problem and its answer."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

from basestation.checks import Section, identifier, number
from basestation.errors import InputError
from basestation.selection.bulk_checks import are_distinct_pairs, as_ids, as_numbers, columns
from basestation.selection.utilities import Function, Utility
from basestation.selection.utility_spec import Positions, utility_from_spec

TOLERANCE = 1e-6


@dataclass(frozen=True)
class Node:
    id: str
    energy: float
    sense: float = 0.0


@dataclass(frozen=True)
class Link:
    sender: str
    receiver: str
    send: float
    receive: float = 0.0


class LinkColumns(NamedTuple):
    """A list for each field of `Link`. A large problem is read and solved without a `Link` made."""

    sender: list[str]
    receiver: list[str]
    send: list[float]
    receive: list[float]


class Problem:
    """`utility` is a `Utility`, or any monotone function of a frozenset of ids."""

    link_columns: LinkColumns
    _links: tuple[Link, ...] | None  # made on first use

    def __init__(
        self,
        root: str,
        nodes: Iterable[Node],
        links: Iterable[Link] | LinkColumns,
        utility: Callable[[frozenset[str]], float],
    ) -> None:
        self.root, self.nodes = root, tuple(nodes)
        self.links = links
        self._check()
        self.utility = (
            utility
            if isinstance(utility, Utility)
            else Function(utility, (n.id for n in self.nodes))
        )

    @property
    def links(self) -> tuple[Link, ...]:
        if self._links is None:
            self._links = tuple(map(Link, *self.link_columns))
        return self._links

    @links.setter
    def links(self, links: Iterable[Link] | LinkColumns) -> None:
        self._links = None
        if not isinstance(links, LinkColumns):
            self._links = given = tuple(links)
            links = LinkColumns(*(list(map(attrgetter(f), given)) for f in LinkColumns._fields))
        self.link_columns = links

    def _check(self) -> None:
        senders, receivers, sends, receives = self.link_columns
        ids = [self.root, *(node.id for node in self.nodes)]
        distinct = as_ids(ids) == ids and are_distinct_pairs(ids, senders, receivers)
        for listed in (ids, [] if distinct else list(zip(senders, receivers, strict=True))):
            if len(set(listed)) < len(listed):
                repeated = Counter(listed).most_common(1)[0][0]
                raise InputError(f"{repeated!r} is listed twice, or is the root; remove one")
        costs = [cost for node in self.nodes for cost in (node.energy, node.sense)]
        for node in self.nodes if as_numbers(costs) is None else ():
            number(node.energy, f"node {node.id!r}: energy")
            number(node.sense, f"node {node.id!r}: sense")
        known = dict.fromkeys(name for name in ids if isinstance(name, str))
        plain = distinct and as_numbers(sends + receives) is not None
        for link in () if plain else self.links:
            where = f"link {link.sender!r} to {link.receiver!r}"
            for end, cost in ((link.sender, link.send), (link.receiver, link.receive)):
                if not isinstance(end, str):
                    raise InputError(f"{where}: {end!r:.40} is not an id; give ids as strings")
                identifier(end, where, known)
                number(cost, where)


@dataclass(frozen=True)
class Solution:
    value: float
    bound: float | None  # a proven upper bound on the optimum
    method: str
    sets: Sequence[tuple[frozenset[str], float]]  # each with its amount
    flows: Mapping[tuple[str, str], float]
    note: str = ""
    cut_short: bool = False  # by the time limit, before the answer was proven or complete

    @property
    def gap(self) -> float | None:
        """How far the value is below the bound, as a share of the bound."""
        if self.bound is None:
            return None
        return 1 - self.value / self.bound if self.bound else 0.0

    @property
    def optimal(self) -> bool:
        return self.bound is not None and self.value >= self.bound * (1 - TOLERANCE)


def problem_from_spec(spec: object, where: str) -> Problem:
    """From the parsed JSON of a problem file."""
    file = Section(spec, where, ("format", "name", "root", "nodes", "links", "utility"))
    file.integer("format", 1, 1, 1)
    nodes, positions = _nodes(file)
    links = _links(file)
    root = identifier(file.get("root"), file.at("root"))
    utility = utility_from_spec(
        file.get("utility"), dict.fromkeys(n.id for n in nodes), positions, file.at("utility")
    )
    try:
        return Problem(root, nodes, links, utility)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _nodes(file: Section) -> tuple[list[Node], Positions]:
    keys = {"id": None, "energy": None, "sense": 0.0, "x": None, "y": None}
    if table := columns(file.items("nodes"), keys):
        ids, energies, senses, xs, ys = table
        placed = any("x" in entry or "y" in entry for entry in file.items("nodes"))
        costs, places = as_numbers(energies + senses), as_numbers(xs + ys, -math.inf)
        if (ids := as_ids(ids)) and costs is not None and (places is not None or not placed):
            pairs = [] if places is None else places.reshape(2, -1).T.tolist()
            nodes = list(map(Node, ids, *costs.reshape(2, -1).tolist()))
            return nodes, dict(zip(ids, pairs, strict=False))
    nodes, positions = [], {}
    for entry in file.sections("nodes", keys):
        nodes.append(
            Node(
                identifier(entry.get("id"), entry.where),
                entry.number("energy"),
                entry.number("sense", 0),
            )
        )
        if "x" in entry or "y" in entry:
            positions[nodes[-1].id] = [entry.number(axis, least=-math.inf) for axis in "xy"]
    return nodes, positions


def _links(file: Section) -> list[Link] | LinkColumns:
    keys = {"from": None, "to": None, "send": None, "receive": 0.0}
    if table := columns(file.items("links"), keys):
        senders, receivers, sends, receives = table
        costs, senders, receivers = as_numbers(sends + receives), as_ids(senders), as_ids(receivers)
        if costs is not None and senders and receivers:
            return LinkColumns(senders, receivers, *costs.reshape(2, -1).tolist())
    return [
        Link(
            identifier(e.get("from"), e.where),
            identifier(e.get("to"), e.where),
            e.number("send"),
            e.number("receive", 0),
        )
        for e in file.sections("links", keys)
    ]
