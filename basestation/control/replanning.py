"""When to ask for a new plan, and whether to use it.

After the lifetime, a site that is to continue gets the plan that it would get with fresh batteries,
and runs that until they are flat.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from enum import Enum
from typing import NamedTuple

from basestation.control import budgets
from basestation.control.forecast import Forecast
from basestation.control.journal import Journal
from basestation.control.state.ledger import Ledger
from basestation.control.state.links import LinkEstimates
from basestation.control.state.plans import Plans
from basestation.control.state.rounds import Rounds
from basestation.planning.exchanges import exchange
from basestation.planning.model import Plan, Request
from basestation.records import Alert
from basestation.site import topology
from basestation.site.digest import site_digest
from basestation.site.model import Links, Site

_MOST_SHORTFALL = 0.15  # of a mote's work; resting for more would leave a hole at the end
_WORTH_ASKING = 0.04  # of the remaining value
_WORTH_SAVING = 0.85  # of the readings, where fewer would be accurate enough
_LEAST_UPDATE_BYTES = 2000
_SETTLING_ROUNDS = 15
_GIVE_UP_CHECK_INS = 4  # after a mote that relays for nobody counts as lost
_RETRY_AFTER_S = 3600
_SCHEDULES_PER_CHECK_IN = 13
_LOOKS = 4  # at batteries and links in a lifetime, or one a week if that is more
_URGENT_SOONER = 2  # a large shortfall waits for only this part of the time between looks


class Use(Enum):
    """When the new plan is used: the least that it must be worth, over the plan in force."""

    ALWAYS = 0.0
    UNLESS_WORSE = 0.99
    IF_BETTER = 1.02  # it has paid for its own delivery; the margin is for motes that miss it


class Cause(NamedTuple):
    text: str
    use: Use = Use.ALWAYS


class _Asked(NamedTuple):
    request: Request
    cause: Cause
    digest: str
    first_round: int  # after the lifetime, this is not the request's


class _Failure(NamedTuple):
    digest: str
    time_s: float
    message: str


class Replanner:
    def __init__(
        self,
        policy: str,
        plans: Plans,
        rounds: Rounds,
        links: LinkEstimates,
        ledgers: Mapping[str, Ledger],
        forecast: Forecast,
        journal: Journal,
    ) -> None:
        self._policy, self._plans, self._rounds, self._links = policy, plans, rounds, links
        self._ledgers, self._forecast, self._journal = ledgers, forecast, journal
        self._asked: _Asked | None = None
        self._failure: _Failure | None = None
        self._looked_round = 0
        self._weighed: set[str] = set()  # motes whose coming or going was not worth a new plan
        self._give_up_s: dict[str, float] = {}  # when to drop a lost mote from the plan
        self._planned_links: Links | None = None  # that the plan in force was made with
        self._update_bytes = 0.0  # that it has paid for

    def use(self, site: Site, as_written: Site) -> None:
        """`site` ends at the round at which the lifetime does, however the period has changed."""
        self._site, self._as_written, self._digest = site, as_written, site_digest(site)

    def is_waiting(self) -> bool:
        """For a plan that it has asked for. No review is due meanwhile."""
        return self._asked is not None

    def review(self, first: int, update_bytes: float, now_s: float) -> Request | None:
        """A request for a plan from round `first` on, if there is cause for one."""
        site, plan, failure = self._site, self._plans.latest, self._failure
        check_in_rounds = site.check_in_s // site.period_s
        if first >= site.rounds and site.after_lifetime == "stop":
            if plan and plan.end_round > first:  # an edit has brought the end forward
                self._plans.end_at(first)
            self._failure = None
            return None
        if plan and site.after_lifetime == "continue" and self._plans.made_for == self._digest:
            ends_soon = first < plan.end_round < first + check_in_rounds
            first = plan.end_round if ends_soon else first
        failed = failure is not None and failure.digest == self._digest
        if failure and failed and now_s < failure.time_s + _RETRY_AFTER_S:
            return None
        if not plan and site.links_measured and first == 0 and not failed:
            return self._ask(Request(site, self._policy), Cause("the site is starting"), 0)
        links, tree = self._links.links(site), self._plans.check_in_parents
        contacts = {mote.id: self._ledgers[mote.id].contact for mote in site.field_motes}
        absent = frozenset(mote for mote, its in contacts.items() if its.lost or not its.health)
        reached = topology.hops(site.gateways, links, absent | site.revoked)
        present = reached.keys() & contacts.keys()
        if not present:
            return None
        if not tree.keys() | tree.values() <= site.motes.keys():
            tree = {}
        batches = not any(self._ledgers[mote].lacks_batches() for mote in present)
        request = Request(
            site, self._policy, first, links, None, absent, update_bytes, not plan, tree, batches
        )
        if first < site.rounds:
            if self._plans.made_for == self._digest and first >= check_in_rounds:
                # Regular check-ins carry a large site's schedules far more cheaply than fast ones.
                first += len(present) // _SCHEDULES_PER_CHECK_IN * check_in_rounds
            if first >= site.rounds:
                return None
            budget_j = {
                m: budgets.budget_j(self._forecast, site, m, first) for m in sorted(present)
            }
            request = replace(request, first_round=first, budget_j=budget_j)
        if site.accuracy:
            request = replace(request, in_force=plan)
        cause = self._cause(request, present, now_s)
        if request.budget_j is None:
            check_ins = max(math.ceil(self._as_written.lifetime_s / site.check_in_s), 2)
            afresh = replace(site, lifetime_s=check_ins * site.check_in_s)
            request = replace(request, site=afresh, first_round=0, bounded=False)
        return self._ask(request, cause, first) if cause else None

    def consider(self, plan: Plan, now_s: float) -> bool:
        """Adopt the plan, if it is worth what its cause asks. True if so."""
        assert self._asked
        (request, cause, digest, first), self._asked = self._asked, None
        if digest != self._digest or first < self._rounds.latest.first_round:
            return False
        old = self._plans.latest
        if old and old.blocks and not plan.blocks and digest != self._plans.made_for:
            self.failed(
                "the batteries cannot pay for any reading until the end of `lifetime`", now_s
            )
            return False
        self._failure = None
        if first != request.first_round:
            start = first - first % (request.site.check_in_s // request.site.period_s)
            origin, end = start + plan.origin_round, start + plan.end_round
            plan = replace(plan, first_round=first, origin_round=origin, end_round=end)
        elif (
            old
            and cause.use is not Use.ALWAYS
            and not self._gains(plan, old, request, cause.use.value)
        ):
            return False
        self._plans.adopt(plan, digest, self._rounds.number_at(now_s))
        self._planned_links, self._weighed, self._looked_round = request.links, set(), first
        self._update_bytes = request.update_bytes
        self._journal.event(now_s, "planned", None, f"from round {first}, because {cause.text}")
        for warning in plan.warnings:
            self._journal.event(now_s, "warning", None, warning)
        return True

    def failed(self, message: str, now_s: float) -> None:
        digest, self._asked = self._asked.digest if self._asked else self._digest, None
        if not self._failure or self._failure.message != message:
            self._journal.event(now_s, "warning", None, f"no plan: {message}")
        self._failure = _Failure(digest, now_s, message)

    def alerts(self) -> list[Alert]:
        if self._failure is None:
            return []
        meanwhile = "Motes keep to the last plan" if self._plans.kept else "Motes take no readings"
        text = f"No new plan could be made: {self._failure.message.rstrip('.')}. {meanwhile}."
        return [
            Alert("no_plan", None, None, text, "Change the site file; `motewise plan` tries it.")
        ]

    def _gains(self, plan: Plan, old: Plan, request: Request, least: float) -> bool:
        accuracy, error = request.site.accuracy, plan.expected_error
        if accuracy and error and error.of_plan_in_force is not None:
            # A mote that has to rest leaves a long gap, which costs more than reading it less.
            shares = budgets.affordable(self._forecast, old, request).values()
            if min(shares, default=1) < 1 - _WORTH_ASKING:
                return True
            if accuracy.within and error.of_plan_in_force <= accuracy.within:
                return plan.value < _WORTH_SAVING * old.value_between(plan.first_round)
            return least * error.value < error.of_plan_in_force
        return plan.value > least * budgets.remaining_value(self._forecast, old, request)

    def _ask(self, request: Request, cause: Cause, first: int) -> Request:
        self._asked = _Asked(request, cause, self._digest, first)
        return request

    def _cause(self, request: Request, present: set[str], now_s: float) -> Cause | None:
        site, plan, first = self._site, self._plans.latest, request.first_round
        if plan is None:
            return Cause("the network has formed")
        if self._plans.made_for != self._digest:
            return Cause("the site has changed")
        if first >= plan.end_round:
            return Cause("the site continues after its lifetime")
        if self._failure:
            return Cause("the last attempt failed")
        if site.latency_s and request.batches != plan.sending.packed:
            able = "every mote can now" if request.batches else "some motes' firmware cannot"
            return Cause(f"{able} send in batches")
        joined = sorted(present - plan.background_j.keys() - self._weighed)
        if first <= plan.first_round:
            return Cause("more motes have joined") if joined and not site.links_measured else None
        if (
            self._rounds.number_at(now_s) < plan.first_round + _SETTLING_ROUNDS
            and site.links_measured
        ):
            return None
        self._update_bytes = min(self._update_bytes, request.update_bytes)
        if request.update_bytes > self._update_bytes + _LEAST_UPDATE_BYTES:
            return Cause("an update has to be paid for")
        change = self._change_of_motes(plan, request, joined, now_s)
        if found := self._regular_look(plan, request):
            self._looked_round = first
        return min(filter(None, (change, found)), key=lambda cause: cause.use.value, default=None)

    def _change_of_motes(
        self, plan: Plan, request: Request, joined: list[str], now_s: float
    ) -> Cause | None:
        rounds = [plan.rounds[index] for index in plan.counts(request.first_round)]
        working = {mote for round_ in rounds for mote in round_.parents}
        overdue = now_s >= self._rounds.start_of(0) + 2 * self._site.check_in_s
        unweighed = working & request.absent - self._weighed
        gone = sorted(mote for mote in unweighed if overdue or self._ledgers[mote].contact.lost)
        self._weighed.update(gone + joined)
        if gone:
            relays = any(mote in round_.parents.values() for mote in gone for round_ in rounds)
            self._give_up_s |= dict.fromkeys(
                gone, now_s + _GIVE_UP_CHECK_INS * self._site.check_in_s
            )
            return Cause(f"mote {gone[0]} is lost", Use.ALWAYS if relays else Use.IF_BETTER)
        if joined:
            # One mote in many adds little to the total, but with no utility each is to be read.
            weighed = self._policy == "plan" and working and self._site.utility_given
            return Cause(
                f"mote {joined[0]} has joined", Use.UNLESS_WORSE if weighed else Use.ALWAYS
            )
        # Many lost motes come back soon, and keep their readings if they keep their schedules.
        due = {mote for mote, time_s in self._give_up_s.items() if now_s >= time_s}
        self._give_up_s = {m: time_s for m, time_s in self._give_up_s.items() if m not in due}
        if given_up := sorted(due & working & request.absent):
            return Cause(f"mote {given_up[0]} is still lost", Use.UNLESS_WORSE)
        return None

    def _regular_look(self, plan: Plan, request: Request) -> Cause | None:
        site = self._site
        interval = min(self._as_written.rounds // _LOOKS, 7 * 86_400 // site.period_s)
        waited = request.first_round - self._looked_round
        if self._policy == "all" or waited < interval // _URGENT_SOONER:
            return None
        # Between looks it takes evidence, and not mere doubt. Near the end, a new plan would cost
        # more than the hole that resting leaves.
        if waited < interval:
            shares = budgets.affordable(self._forecast, plan, request, sigmas=0)
            in_time = site.rounds - request.first_round >= interval // 2
            return self._large_shortfall(shares) if in_time else None
        shares = budgets.affordable(self._forecast, plan, request)
        if cause := self._large_shortfall(shares):
            return cause
        weakest = min(sorted(shares), key=shares.__getitem__, default=None)
        if weakest and shares[weakest] < 1:
            return Cause(f"mote {weakest} would not last", Use.IF_BETTER)
        if request.links and _links_moved(plan, self._planned_links or site.links, request.links):
            return Cause("links have changed")
        spare = sorted(shares.values())
        if request.budget_j is None:
            return None
        if not spare or spare[len(spare) // 4] > 1 + _WORTH_ASKING or spare[-1] > 2:
            return Cause("batteries have more left than was planned for", Use.IF_BETTER)
        return (
            Cause("the readings have shown more of the field", Use.IF_BETTER)
            if site.accuracy
            else None
        )

    def _large_shortfall(self, shares: Mapping[str, float]) -> Cause | None:
        working = (mote for mote in sorted(shares) if not self._ledgers[mote].orders.resting)
        short = [mote for mote in working if 0 < shares[mote] < 1 - _MOST_SHORTFALL]
        return Cause(f"mote {min(short, key=shares.__getitem__)} would not last") if short else None


def _links_moved(plan: Plan, then: Links, now: Links) -> bool:
    def time_ms(table: Links, child: str, parent: str) -> float:
        up, down = table.get((child, parent), 0), table.get((parent, child), 0)
        return exchange(max(up, 0.01), max(down, 0.01)).child_ms

    used = {hop for round_ in plan.rounds for hop in round_.parents.items()}
    return any(time_ms(now, *hop) > 3 * time_ms(then, *hop) for hop in used)
