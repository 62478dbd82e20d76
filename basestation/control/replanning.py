"""When to ask for a new plan, and whether to use it.

After the lifetime, a site that is to continue gets the plan that it would get with fresh batteries,
and runs that until they are flat.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from basestation.control import budgets
from basestation.control.causes import WORTH_ASKING, Cause, Causes, Use
from basestation.control.forecast import Forecast
from basestation.control.journal import Journal
from basestation.control.state.ledger import Ledger
from basestation.control.state.links import LinkEstimates
from basestation.control.state.plans import Plans
from basestation.control.state.rounds import Rounds
from basestation.planning.model import Plan, Request
from basestation.records import Alert
from basestation.site import topology
from basestation.site.digest import site_digest
from basestation.site.model import Site

_WORTH_SAVING = 0.85  # of the readings, where fewer would be accurate enough
_RELIEVED = 0.8  # of what sleep and check-ins cost a relay that could not pay for them
_WORTH_RELIEF = 0.5  # of the remaining value: the least that a plan which does so must keep
_RETRY_AFTER_S = 3600
_SCHEDULES_PER_CHECK_IN = 13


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
        self._causes = Causes(rounds, ledgers, forecast)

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
        broken = self._broken_link(first, now_s)  # first, since it changes what is believed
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
        cause = broken or self._cause(request, present, now_s)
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
        self._causes.adopted(request, first)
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
        for mote in budgets.overtaxed(self._forecast, old, request):
            if plan.background_j.get(mote, math.inf) < _RELIEVED * old.background_j[mote]:
                least = min(least, _WORTH_RELIEF)
        accuracy, error = request.site.accuracy, plan.expected_error
        if accuracy and error and error.of_plan_in_force is not None:
            # A mote that has to rest leaves a long gap, which costs more than reading it less.
            shares = budgets.affordable(self._forecast, old, request).values()
            if min(shares, default=1) < 1 - WORTH_ASKING:
                return True
            if accuracy.within and error.of_plan_in_force <= accuracy.within:
                return plan.value < _WORTH_SAVING * old.value_between(plan.first_round)
            return least * error.value < error.of_plan_in_force
        return plan.value > least * budgets.remaining_value(self._forecast, old, request)

    def _ask(self, request: Request, cause: Cause, first: int) -> Request:
        self._asked = _Asked(request, cause, self._digest, first)
        return request

    def _broken_link(self, first: int, now_s: float) -> Cause | None:
        """It cannot wait for the regular look at links: check-ins alone cannot carry a mote's rounds."""
        plan = self._plans.latest
        if plan is None or self._rounds.number_at(now_s) < plan.first_round:
            return None
        hops = {hop for index in plan.counts(first) for hop in plan.rounds[index].parents.items()}
        hops.update((mote, send.parent) for mote, send in (plan.sends or {}).items())
        broken = self._links.give_up_broken(hops, plan.check_in_parents)
        return Cause("mote {} no longer reaches {}".format(*broken[0])) if broken else None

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
        return self._causes.find(plan, request, present, self._as_written.rounds, now_s)
