"""What else a site could do: how long it could last, how often it could be read, and what helps.

All three rest on one figure that is quick to work out, the *full life*: how long the batteries last
if every mote is read in every round, with the margins of a first plan. No utility enters into it.
"""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

from basestation.planning.batteries import life_s
from basestation.planning.check_in_trees import check_in_tree
from basestation.planning.costs import Costs
from basestation.planning.full_rounds import full_round_j
from basestation.planning.intervals import choose_sending, with_chosen_check_in
from basestation.planning.overheads import Overheads
from basestation.planning.slots import route
from basestation.site import topology
from basestation.site.model import Mote, Site
from basestation.site.times import nearest_check_in_s

_MINUTES = (1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720, 1440)
PERIODS_S = (5, 10, 15, 20, 30, *(60 * minutes for minutes in _MINUTES))
_LATENCIES_S = (900, 3600, 6 * 3600, 86_400)
_MOST_TREES = 30
_GATEWAYS_TRIED = 10
_WORTH_NAMING = 1.05

Kind = Literal["cell", "latency", "mains", "gateway"]


class Life(NamedTuple):
    seconds: float  # infinite if no mote has a battery; 0 if relays cannot carry so much
    first_flat: str | None


class Change(NamedTuple):
    kind: Kind
    mote: str | None
    latency_s: float | None
    life_s: float


class Outlook(NamedTuple):
    life: Life
    shortest_period_s: int | None  # of `PERIODS_S`, whose full life is the site's lifetime
    changes: list[Change]  # the best of each kind; the most helpful is first

    @property
    def best_change(self) -> Change | None:
        helps = self.changes and self.changes[0].life_s > _WORTH_NAMING * self.life.seconds
        return self.changes[0] if helps else None


def outlook(site: Site) -> Outlook:
    life = full_life(site)
    best: dict[Kind, Change] = {}
    for change in _changes(site, life) if math.isfinite(life.seconds) else ():
        if change.kind not in best or change.life_s > _WORTH_NAMING * best[change.kind].life_s:
            best[change.kind] = change
    # Where two gain the same, the one that is less trouble comes first, as in `_changes`.
    changes = sorted(best.values(), key=lambda change: -round(change.life_s / 3600, 0))
    return Outlook(life, _shortest_period_s(site, life), changes)


def full_life(site: Site) -> Life:
    costs = Costs(site, site.links, ())
    tree = check_in_tree(costs, {})
    costs = costs.sending_by(choose_sending(costs, tree), tree)
    overheads = Overheads(costs, tree)
    round_j = full_round_j(costs, tree, _MOST_TREES)
    if round_j is None:
        return Life(0.0, None)
    once_j = overheads.forming_j() + overheads.delivery_j()
    lives = [
        Life(life_s(mote, round_j[number] / site.period_s, once_j[number]), mote.id)
        for number, mote in enumerate(costs.motes)
        if mote.battery
    ]
    return min(lives, default=Life(math.inf, None))


def with_times(site: Site, period_s: int, latency_s: float) -> Site:
    """As `--period` and `--latency` would give it."""
    check_in_s = nearest_check_in_s(period_s, site.check_in_s if site.check_in_given else 3600)
    changed = replace(site, period_s=period_s, latency_s=latency_s, check_in_s=check_in_s)
    return with_chosen_check_in(changed)


def _shortest_period_s(site: Site, life: Life) -> int | None:
    def lasts(period_s: int) -> bool:
        its = (
            life
            if period_s == site.period_s
            else full_life(with_times(site, period_s, site.latency_s))
        )
        return its.seconds >= site.lifetime_s

    periods_s = sorted(p for p in {*PERIODS_S, site.period_s} if p <= site.lifetime_s)
    # Life grows with the period up to an hour. Beyond that, straying clocks can shorten it again.
    rising = [period_s for period_s in periods_s if period_s <= 3600]
    place = bisect_left(rising, True, key=lasts)
    if place < len(rising):
        return rising[place]
    return next((p for p in periods_s[len(rising) :] if lasts(p)), None)


def _changes(site: Site, life: Life) -> Iterator[Change]:
    longer_s = [s for s in _LATENCIES_S if s > site.latency_s and s >= 2 * site.period_s]
    for latency_s in longer_s:
        its = full_life(with_times(site, site.period_s, latency_s))
        yield Change("latency", None, latency_s, its.seconds)
    if life.first_flat and (battery := site.motes[life.first_flat].battery):
        doubled = replace(battery, capacity_c=2 * battery.capacity_c)
        mote = site.motes[life.first_flat]
        powers: list[tuple[Kind, Mote]] = [
            ("cell", replace(mote, battery=doubled)),
            ("mains", replace(mote, battery=None)),
        ]
        for kind, powered in powers:
            its = full_life(replace(site, motes={**site.motes, mote.id: powered}))
            yield Change(kind, mote.id, None, its.seconds)
    if len(site.field_motes) > 1 and (place := _gateway_place(site)):
        gateway = replace(site.motes[place], battery=None, sensors=(), tasks=())
        motes, gateways = {**site.motes, place: gateway}, (*site.gateways, place)
        yield Change(
            "gateway", place, None, full_life(replace(site, motes=motes, gateways=gateways)).seconds
        )


def _gateway_place(site: Site) -> str | None:
    """Among the motes that relay the most, the one that would save the most hops."""
    costs = Costs(site, site.links, ())
    tree = costs.network.named(check_in_tree(costs, {}))
    saved: Counter[str] = Counter()
    for mote in tree:
        for hops, relay in enumerate(route(tree, mote)[1:], 1):
            saved[relay] += hops
    places = [mote for mote, _ in saved.most_common(_GATEWAYS_TRIED)]

    def total_hops(place: str) -> int:
        return sum(topology.hops([*site.gateways, place], site.links, site.revoked).values())

    return min(places, key=total_hops, default=None)
