"""What the planner is asked, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from basestation.site.model import Links, Site


@dataclass(frozen=True)
class Request:
    """A site at some point of its life. The defaults describe its first day."""

    site: Site
    policy: str = "plan"
    first_round: int = 0  # the plan covers this round to the site's last
    links: Links | None = None  # estimates that replace the site's table
    # What each mote may still spend, in the profile's nominal joules, margins already taken off.
    budget_j: Mapping[str, float] | None = None
    absent: frozenset[str] = frozenset()  # dead, lost or not joined: neither senses nor relays


@dataclass(frozen=True)
class Round:
    """A sensing set and the tree that carries its readings to the gateways."""

    sense: frozenset[str]
    parents: Mapping[str, str]  # of every mote that is awake
    utility: float


@dataclass(frozen=True)
class Stretch:
    """One round, run `count` times, `stride` rounds apart, from `offset` in the cycle."""

    round: int  # index into Plan.rounds
    offset: int
    count: int
    stride: int = 1


@dataclass(frozen=True)
class Plan:
    """Site round r runs what the stretches give for (r - origin_round) mod cycle_rounds."""

    policy: str
    first_round: int
    end_round: int
    origin_round: int
    cycle_rounds: int
    rounds: tuple[Round, ...]
    stretches: tuple[Stretch, ...]  # no two share a round of the cycle
    muster_parents: Mapping[str, str]  # the tree that check-ins should use
    value: float  # utility from first_round to end_round
    bound: float | None  # proven upper bound on value, if there is one
    planned_j: Mapping[str, float]  # nominal, everything included, to end_round
    prices: Mapping[str, float] = field(default_factory=dict)  # utility per extra joule
    warnings: tuple[str, ...] = ()
