"""Begins a new period together with its first plan, or not at all.

The planner needs the new rounds' numbers, so the change is made first. If no plan comes of it, it is
taken back, and tried again at the next check-in. Motes meanwhile keep to the old plan.
"""

from typing import NamedTuple

from basestation.control.state.plans import Plans
from basestation.control.state.rounds import Epoch, Rounds
from basestation.planning.model import Plan
from basestation.site.model import Site


class _Before(NamedTuple):
    epochs: list[Epoch]
    plans: tuple[Plan, ...]
    made_for: str


class PeriodChange:
    def __init__(self, rounds: Rounds, plans: Plans) -> None:
        self._rounds, self._plans = rounds, plans
        self._before: _Before | None = None

    def begin(self, site: Site, now_s: float, from_s: int) -> None:
        rounds, plans = self._rounds, self._plans
        self._before = self._before or _Before(list(rounds.epochs), plans.kept, plans.made_for)
        plans.end_at(rounds.change(site, now_s, from_s))

    def confirm(self) -> None:
        self._before = None

    def take_back(self, now_s: float) -> bool:
        """False if there is none, or its rounds have begun."""
        before, self._before = self._before, None
        if before is None or now_s >= self._rounds.latest.start_s:
            return False
        self._rounds.go_back_to(before.epochs)
        self._plans.go_back_to(before.plans, before.made_for)
        return True
