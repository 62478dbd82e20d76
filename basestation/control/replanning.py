"""When to ask for a new plan, and whether to use it."""

import hashlib
import math

from basestation.control.memory import Memory
from basestation.planning.costs import exchange
from basestation.planning.model import Plan, Request
from basestation.site import topology
from basestation.site.model import Links, Site

_RESERVE = 0.08  # of each mote's safe budget is left unplanned, so that small drifts force nothing
_WORTH_ASKING = 0.04  # of the remaining value
_SETTLING_ROUNDS = 15
_SCHEDULES_PER_MUSTER = 16
_LOOKS = 4  # at most this many unforced replans in a lifetime, or one a week if that is more


def site_digest(site: Site) -> str:
    """Changes when the site changes in a way that calls for a new plan."""
    utility = [repr(sorted(vars(site.utility).get("sets_of", ()))), type(site.utility).__name__]
    nodes = site.utility.nodes
    # A utility is known by its values, which do not depend on how Python orders its sets.
    utility += [
        f"{site.utility(set(nodes[start::step])):.9g}"
        for step in range(1, 8)
        for start in range(step)
    ]
    utility += [f"{gain:.9g}" for gain in site.utility.gains(frozenset(), nodes)]
    floors = site.floors
    silences = (
        sorted(floors.mote_silence_s.items()),
        [(sorted(m), s) for m, s in floors.target_silence_s],
    )
    rest = (
        site.rounds,
        site.check_in_s,
        site.gateways,
        list(site.motes.values()),
        sorted(site.revoked),
    )
    return hashlib.sha256(
        repr((utility, rest, floors.utility, silences, list(site.links.items()))).encode()
    ).hexdigest()


class Replanner:
    def __init__(self, memory: Memory, policy: str) -> None:
        self._memory = memory
        self._policy = policy
        self._asked: tuple[Request, str, bool] | None = None  # with its reason, and if it is forced
        self._looked_round = 0
        self._failed_for = ""
        self._weighed: set[str] = set()  # motes whose coming or going was not worth a new plan
        self._links: Links | None = None  # that the plan in force was made with
        self.digest = site_digest(memory.site)

    def review(self, first_round: int) -> Request | None:
        """A request for a plan from `first_round` on, if there is cause for one."""
        memory, site = self._memory, self._memory.site
        if self._asked or first_round >= site.rounds:
            return None
        if (
            not memory.plans
            and site.links_measured
            and first_round == 0
            and self._failed_for != self.digest
        ):
            return self._ask(Request(site, self._policy), "the site is starting", True)
        links = memory.links.links(site)
        ledgers = {mote.id: memory.ledgers[mote.id] for mote in site.field_motes}
        absent = frozenset(
            mote for mote, ledger in ledgers.items() if ledger.lost or not ledger.health
        )
        present = topology.hops(site.gateways, links, absent | site.revoked).keys() - set(
            site.gateways
        )
        if not present or (
            self._failed_for == self.digest and first_round < self._looked_round + 60
        ):
            return None
        settled = bool(memory.plans) and memory.progress.plan_for == self.digest and first_round > 0
        if settled:
            # Regular musters carry a large site's schedules far more cheaply than extra ones do.
            first_round += len(present) // _SCHEDULES_PER_MUSTER * site.check_in_s // site.period_s
        if first_round >= site.rounds:
            return None
        left_j = {mote: self._left_j(mote, first_round) for mote in present}
        budget_j = {mote: (1 - _RESERVE) * safe_j for mote, (safe_j, _) in left_j.items()}
        request = Request(site, self._policy, first_round, links, budget_j, absent)
        cause = self._cause(request, present, left_j)
        return self._ask(request, *cause) if cause else None

    def consider(self, plan: Plan, now_s: float) -> bool:
        """Adopt the plan if it was forced, or if it gains more than sending it costs."""
        memory = self._memory
        assert self._asked
        (request, reason, forced), self._asked = self._asked, None
        if request.site is not memory.site:
            return False
        # The new plan has paid for its own delivery; the margin is for motes that miss it.
        if not forced and plan.value <= 1.02 * self._old_value(request):
            return False
        if memory.progress.first_value is None:
            memory.progress.first_value, memory.progress.first_bound = plan.value, plan.bound
        current = memory.plan_at(memory.round_at(now_s))
        memory.plans = (
            [current, plan] if current and current.first_round < plan.first_round else [plan]
        )
        memory.progress.plan_for = self.digest
        memory.changed |= {"plans", "progress"}
        self._links, self._weighed = request.links, set()
        memory.event(now_s, "planned", None, f"from round {plan.first_round}, because {reason}")
        for warning in plan.warnings:
            memory.event(now_s, "warning", None, warning)
        return True

    def failed(self) -> None:
        self._asked, self._failed_for = None, self.digest

    def _ask(self, request: Request, reason: str, forced: bool) -> Request:
        self._asked, self._looked_round = (request, reason, forced), request.first_round
        return request

    def _old_value(self, request: Request) -> float:
        """What the plan in force would still deliver. Musters carry the readings of orphans."""
        plan, utility = self._memory.plans[-1], request.site.utility
        counts = plan.counts(request.first_round).items()
        return sum(
            count * utility(plan.rounds[index].sense - request.absent) for index, count in counts
        )

    def _cause(
        self, request: Request, present: set[str], left_j: dict[str, tuple[float, float]]
    ) -> tuple[str, bool] | None:
        """Why to plan again, and whether the new plan must be used even if it is worth no more."""
        memory, site, first = self._memory, request.site, request.first_round
        if not memory.plans or memory.progress.plan_for != self.digest:
            return "the site has changed" if memory.plans else "the network has formed", True
        plan = memory.plans[-1]
        joined = sorted(present - plan.background_j.keys() - self._weighed)
        if first <= plan.first_round:
            return ("more motes have joined", True) if joined and not site.links_measured else None
        if (
            memory.round_at(memory.time.network_s) < plan.first_round + _SETTLING_ROUNDS
            and site.links_measured
        ):
            return None
        rounds = [plan.rounds[index] for index in plan.counts(first)]
        working = {mote for round_ in rounds for mote in round_.parents}
        overdue = memory.round_at(memory.time.network_s) * site.period_s >= 2 * site.check_in_s
        gone = sorted(
            m for m in working & request.absent - self._weighed if overdue or memory.ledgers[m].lost
        )
        self._weighed.update(gone + joined)
        if gone:
            return f"mote {gone[0]} is lost", any(
                m in round_.parents.values() for m in gone for round_ in rounds
            )
        if joined:
            return f"mote {joined[0]} has joined", self._policy != "plan" or not working
        interval = min(site.rounds // _LOOKS, 7 * 86_400 // site.period_s)
        if self._policy == "all" or first < self._looked_round + interval:
            return None
        spend_j, rounds_left = plan.spend_j(first), site.rounds - first
        for mote in sorted(working & present):
            # Sending a plan costs energy too, so it must be one that can make up the shortfall.
            shortfall_j = spend_j[mote] - left_j[mote][1]
            if 0 < 1.5 * shortfall_j < spend_j[mote] - rounds_left * plan.background_j[mote]:
                return f"mote {mote} would not last", True
        if request.links and self._links_moved(plan, request.links):
            return "links have changed", True
        spare = sorted((1 - _RESERVE) * left_j[m][0] / spend_j[m] - 1 for m in working & present)
        if not spare or spare[len(spare) // 4] > _WORTH_ASKING or spare[-1] > 1:
            return "batteries have more left than was planned for", False
        return None

    def _links_moved(self, plan: Plan, links: Links) -> bool:
        then = self._links or self._memory.site.links

        def time_ms(table: Links, child: str, parent: str) -> float:
            return exchange(
                max(table.get((child, parent), 0), 0.01), max(table.get((parent, child), 0), 0.01)
            ).child_ms

        used = {hop for round_ in plan.rounds for hop in round_.parents.items()}
        return any(time_ms(links, *hop) > 3 * time_ms(then, *hop) for hop in used)

    def _left_j(self, mote: str, first_round: int) -> tuple[float, float]:
        """In plans' joules at `first_round`: what one may count on, and what is probably there."""
        memory = self._memory
        ledger, estimator = memory.ledgers[mote], memory.estimator(mote)
        if estimator is None:
            return math.inf, math.inf
        assert estimator.mote.battery
        # The forecast starts with the benefit of the doubt, which experience wears away.
        prior_j = 0.1 * estimator.mote.battery.energy_j
        scale = (ledger.metered_j + prior_j) / (ledger.expected_j + prior_j)
        since = memory.round_at(ledger.health["second"]) + 1
        plan = memory.plan_at(since)
        meanwhile_j = plan.spend_j(since, first_round).get(mote, 0.0) if plan else 0.0
        outlook, scale = estimator.outlook(), max(scale, 0.9)
        probable_j = max(outlook.likely_j - outlook.sigma_j, outlook.safe_j)
        return max(0.0, outlook.safe_j / scale - meanwhile_j), probable_j / scale - meanwhile_j
