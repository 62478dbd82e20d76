"""What the planner is asked, and what it answers."""

import json
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from basestation.planning.patterns import Mask, Run, mask_of
from basestation.planning.sending import EACH_ROUND, Sending
from basestation.site.model import Links, Site

_SPANS_KEPT = 32
_RELEASED_KEYS = {"stretches": "blocks", "muster_parents": "check_in_parents"}
POLICIES = ("plan", "all", "throttle", "slower", "rotate", "greedy")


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
    update_bytes: float = 0.0  # of an update still to be sent, on average per mote
    bounded: bool = True  # is an upper bound wanted?
    check_in_parents: Mapping[str, str] = field(default_factory=dict)  # the tree now in use
    batches: bool = True  # does every mote's firmware pack records and send them in batches?
    # For `accuracy`: the folder whose readings refit the field's model, and the plan to compare with.
    state_dir: Path | None = None
    in_force: "Plan | None" = None


@dataclass(frozen=True)
class Round:
    """A sensing set and the tree that carries its readings to the gateways."""

    sense: frozenset[str]
    parents: Mapping[str, str]  # of every mote that senses or relays
    utility: float
    cost_j: Mapping[str, float]  # with its share of sending, if readings travel together
    slot_ms: Mapping[str, int]  # how long each mote's turn with its parent lasts


@dataclass(frozen=True)
class PlannedBlock:
    """One round, run `count` times, `stride` rounds apart, from `offset` in the cycle."""

    round: int  # index into Plan.rounds
    offset: int
    count: int
    stride: int = 1


class Send(NamedTuple):
    """When a mote sends, in a plan that schedules this apart from its sampling."""

    parent: str
    slot_ms: int
    runs: tuple[Run, ...]


class ExpectedError(NamedTuple):
    """The filled table's root mean square error, in the sensor's unit."""

    value: float
    assumed: bool  # True: neither a history nor readings stand behind it
    of_plan_in_force: float | None = None  # by the same model


@dataclass(frozen=True)
class Plan:
    """Site round r runs what the blocks give for (r - origin_round) mod cycle_rounds."""

    policy: str
    first_round: int
    end_round: int
    origin_round: int
    cycle_rounds: int
    rounds: tuple[Round, ...]
    blocks: tuple[PlannedBlock, ...]  # no two share a round of the cycle
    check_in_parents: Mapping[str, str]  # the tree that check-ins should use
    value: float  # utility from first_round to end_round
    bound: float | None  # proven upper bound on value, if there is one
    planned_j: Mapping[str, float]  # nominal, everything included, to end_round
    background_j: Mapping[str, float]  # per round: all that is not in a round's own cost
    prices: Mapping[str, float] = field(default_factory=dict)  # utility per extra joule
    warnings: tuple[str, ...] = ()
    sending: Sending = EACH_ROUND  # a block's rounds are sent in batches, its last among them
    sends: Mapping[str, Send] | None = None  # by mote; if given, `rounds` only sample
    expected_error: ExpectedError | None = None  # for `accuracy`

    @property
    def stretches(self) -> tuple[PlannedBlock, ...]:
        """`blocks`, by its name in release 0.1.0."""
        return self.blocks

    @property
    def muster_parents(self) -> Mapping[str, str]:
        """`check_in_parents`, by its name in release 0.1.0."""
        return self.check_in_parents

    def round_at(self, number: int) -> Round | None:
        if not self.first_round <= number < self.end_round:
            return None
        index = self._cycle.get((number - self.origin_round) % self.cycle_rounds)
        return None if index is None else self.rounds[index]

    def samples(self) -> dict[str, Mask]:
        """By mote that is ever read: in which rounds of the cycle."""
        runs = defaultdict(list)
        for block in self.blocks:
            for mote in self.rounds[block.round].sense:
                runs[mote].append(Run(block.offset, block.count, block.stride))
        return {mote: mask_of(self.cycle_rounds, its_runs) for mote, its_runs in runs.items()}

    def counts(self, first: int = 0, end: int | None = None) -> Counter[int]:
        """How often each of `rounds` runs from site round `first` up to `end`."""
        first = max(first, self.first_round) - self.origin_round
        end = min(self.end_round if end is None else end, self.end_round) - self.origin_round
        counts: Counter[int] = Counter()
        for block in self.blocks if first < end else ():
            counts[block.round] += self._turns_before(block, end) - self._turns_before(block, first)
        return +counts

    def value_between(self, first: int = 0, end: int | None = None) -> float:
        return sum(self.rounds[index].utility * n for index, n in self.counts(first, end).items())

    def spend_j(self, first: int = 0, end: int | None = None) -> Mapping[str, float]:
        # The controller asks about the same few spans for every mote.
        if (first, end) not in self._spends:
            if len(self._spends) > _SPANS_KEPT:
                self._spends.clear()
            self._spends[first, end] = self._spend_j(first, end)
        return self._spends[first, end]

    def _spend_j(self, first: int, end: int | None) -> dict[str, float]:
        rounds = min(self.end_round if end is None else end, self.end_round) - max(
            first, self.first_round
        )
        spend = {mote: max(rounds, 0) * each for mote, each in self.background_j.items()}
        for index, count in self.counts(first, end).items():
            for mote, cost_j in self.rounds[index].cost_j.items():
                spend[mote] += count * cost_j
        return spend

    def to_json(self) -> str:
        return json.dumps(asdict(self), default=sorted)

    @classmethod
    def from_json(cls, text: str) -> "Plan":
        values = {_RELEASED_KEYS.get(key, key): value for key, value in json.loads(text).items()}
        values["rounds"] = tuple(
            Round(**r | {"sense": frozenset(r["sense"])}) for r in values["rounds"]
        )
        values["blocks"] = tuple(PlannedBlock(**block) for block in values["blocks"])
        values["sending"] = Sending(*values.get("sending", ()))
        if values.get("sends") is not None:
            values["sends"] = {
                mote: Send(parent, slot_ms, tuple(Run(*run) for run in runs))
                for mote, (parent, slot_ms, runs) in values["sends"].items()
            }
        if values.get("expected_error"):
            values["expected_error"] = ExpectedError(*values["expected_error"])
        return cls(**values | {"warnings": tuple(values["warnings"])})

    def _turns_before(self, block: PlannedBlock, position: int) -> int:
        cycles, rest = divmod(position, self.cycle_rounds)
        return cycles * block.count + min(
            max(-((block.offset - rest) // block.stride), 0), block.count
        )

    @cached_property
    def _spends(self) -> dict[tuple[int, int | None], dict[str, float]]:
        return {}

    @cached_property
    def _cycle(self) -> dict[int, int]:
        return {s.offset + turn * s.stride: s.round for s in self.blocks for turn in range(s.count)}
