"""When to ask for a new plan, and whether to use it."""

import hashlib

from basestation.control.brake import MARGIN_SHARE
from basestation.control.budgets import Left, left_at
from basestation.control.memory import Memory
from basestation.planning.exchanges import exchange
from basestation.planning.model import Plan, Request
from basestation.planning.slots import route
from basestation.site import topology
from basestation.site.model import Links, Site

_CAUTION = 1.9  # standard deviations of a battery's estimate that are left unplanned
_LIKELY = 1.4  # of them, by which the brake comes sooner than its margin says
_RESERVE = 0.03  # of the rest, for errors in the costs
_MOST_SHORTFALL = 0.15  # of a mote's work; resting for more would leave a hole at the end
_WORTH_ASKING = 0.04  # of the remaining value
_LEAST_UPDATE_BYTES = 2000
_STEPS = 10  # in which the rest of a plan is valued
_SETTLING_ROUNDS = 15
_SCHEDULES_PER_CHECK_IN = 13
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
        self._update_bytes = 0.0  # that it has paid for
        self.digest = site_digest(memory.site)

    def review(self, first_round: int, update_bytes: float) -> Request | None:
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
        check_in_rounds = site.check_in_s // site.period_s
        if memory.progress.plan_for == self.digest and first_round >= check_in_rounds:
            # Regular check-ins carry a large site's schedules far more cheaply than extra ones do.
            first_round += len(present) // _SCHEDULES_PER_CHECK_IN * check_in_rounds
        if first_round >= site.rounds:
            return None
        left = {mote: left_at(memory, mote, first_round) for mote in present}
        budget_j = {mote: self._budget_j(mote, its) for mote, its in left.items()}
        request = Request(
            site,
            self._policy,
            first_round,
            links,
            budget_j,
            absent,
            update_bytes,
            bounded=not memory.plans,
            check_in_parents=memory.plans[-1].muster_parents if memory.plans else {},
        )
        cause = self._cause(request, present)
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
        self._update_bytes = request.update_bytes
        memory.event(now_s, "planned", None, f"from round {plan.first_round}, because {reason}")
        for warning in plan.warnings:
            memory.event(now_s, "warning", None, warning)
        return True

    def failed(self) -> None:
        self._asked, self._failed_for = None, self.digest

    def _ask(self, request: Request, reason: str, forced: bool) -> Request:
        self._asked, self._looked_round = (request, reason, forced), request.first_round
        return request

    def _budget_j(self, mote: str, left: Left) -> float:
        if not self._memory.ledgers[mote].voltages:
            return max(left.safe_j, 0.0)
        return max((1 - _RESERVE) * self._before_brake_j(mote, left, _CAUTION), 0.0)

    def _before_brake_j(self, mote: str, left: Left, sigmas: float) -> float:
        battery = self._memory.site.motes[mote].battery
        margin_j = MARGIN_SHARE * battery.energy_j if battery else 0.0
        return left.likely_j - sigmas * left.sigma_j - margin_j

    def _affordable(self, request: Request) -> dict[str, float]:
        """The share of its remaining work that each working mote can probably pay for."""
        memory, first = self._memory, request.first_round
        plan, shares = memory.plans[-1], {}
        for mote, spend_j in plan.spend_j(first).items():
            work_j = spend_j - (plan.end_round - first) * plan.background_j[mote]
            if mote in (request.budget_j or ()) and work_j > 1e-6 * spend_j:
                left = left_at(memory, mote, first)
                shares[mote] = 1 + (self._before_brake_j(mote, left, _LIKELY) - spend_j) / work_j
        return shares

    def _old_value(self, request: Request) -> float:
        """What the plan in force would still deliver, with branches resting as relays run short.

        Check-ins carry the readings of a lost mote's orphans.
        """
        plan, utility = self._memory.plans[-1], request.site.utility
        shares, value = self._affordable(request), 0.0
        for index, count in plan.counts(request.first_round).items():
            round_ = plan.rounds[index]
            lasts = {
                mote: min(shares.get(m, 1.0) for m in route(round_.parents, mote))
                for mote in round_.sense - request.absent
            }
            for step in range(_STEPS):
                working = {mote for mote, share in lasts.items() if share * _STEPS > step + 0.5}
                value += count * utility(working) / _STEPS
        return value

    def _cause(self, request: Request, present: set[str]) -> tuple[str, bool] | None:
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
        self._update_bytes = min(self._update_bytes, request.update_bytes)
        if request.update_bytes > self._update_bytes + _LEAST_UPDATE_BYTES:
            return "an update has to be paid for", True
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
        shares = self._affordable(request)
        weakest = min(sorted(shares), key=shares.__getitem__, default=None)
        if weakest and shares[weakest] < 1:
            # Resting the mote in the end is the other cure, and may cost less than a new plan.
            large = (
                0 < shares[weakest] < 1 - _MOST_SHORTFALL and not memory.ledgers[weakest].resting
            )
            return f"mote {weakest} would not last", large
        if request.links and self._links_moved(plan, request.links):
            return "links have changed", True
        spare = sorted(shares.values())
        if not spare or spare[len(spare) // 4] > 1 + _WORTH_ASKING or spare[-1] > 2:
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
