"""The plan in force, and the one that follows it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from basestation.control.state.owner import Owner
from basestation.planning.model import Plan, Round


@dataclass
class Plans(Owner):
    texts: list[str] = field(default_factory=list)  # each as `Plan.to_json` writes it
    made_for: str = ""  # a digest of the site that the latest was made for
    first_value: float | None = None  # of the first plan, and its bound
    first_bound: float | None = None

    def __post_init__(self) -> None:
        self.kept = tuple(Plan.from_json(text) for text in self.texts)

    @property
    def latest(self) -> Plan | None:
        return self.kept[-1] if self.kept else None

    @property
    def check_in_parents(self) -> Mapping[str, str]:
        return self.kept[-1].check_in_parents if self.kept else {}

    def at(self, number: int) -> Plan | None:
        return next((plan for plan in reversed(self.kept) if plan.first_round <= number), None)

    def round_at(self, number: int) -> Round | None:
        plan = self.at(number)
        return plan.round_at(number) if plan else None

    def adopt(self, plan: Plan, digest: str, now_round: int) -> None:
        if self.first_value is None:
            self.first_value, self.first_bound = plan.value, plan.bound
        current = self.at(now_round)
        self._keep(
            [current, plan] if current and current.first_round < plan.first_round else [plan]
        )
        self.made_for = digest

    def end_at(self, number: int) -> None:
        """Later rounds are no longer the ones that these plans meant."""
        begun = (plan for plan in self.kept if plan.first_round < number)
        self._keep([replace(plan, end_round=min(plan.end_round, number)) for plan in begun])
        self.made_for = ""

    def go_back_to(self, plans: tuple[Plan, ...], made_for: str) -> None:
        self._keep(list(plans))
        self.made_for = made_for

    def _keep(self, plans: list[Plan]) -> None:
        self.kept, self.texts = tuple(plans), [plan.to_json() for plan in plans]
