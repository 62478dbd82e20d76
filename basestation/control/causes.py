"""Whether a running site has cause for a new plan: motes have come or gone, or batteries differ.

A new plan costs every mote energy to receive, so each cause also says how good the plan must be.
"""

from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple

from basestation.control import budgets
from basestation.control.forecast import Forecast
from basestation.control.state.ledger import Ledger
from basestation.control.state.rounds import Rounds
from basestation.planning.exchanges import exchange
from basestation.planning.model import Plan, Request
from basestation.site.model import Links

WORTH_ASKING = 0.04  # of the remaining value
_MOST_SHORTFALL = 0.15  # of a mote's work; resting for more would leave a hole at the end
_LEAST_UPDATE_BYTES = 2000
_SETTLING_ROUNDS = 15
_GIVE_UP_CHECK_INS = 4  # after a mote that relays for nobody counts as lost
_LOOKS = 4  # at batteries and links in a lifetime, or one a week if that is more
_URGENT_SOONER = 2  # a large shortfall waits for only this part of the time between looks


class Use(Enum):
    """When the new plan is used: the least that it must be worth, over the plan in force."""

    ALWAYS = 0.0
    UNLESS_FAR_WORSE = 0.7  # a thinner plan is better than a hole at the end
    UNLESS_WORSE = 0.99
    IF_BETTER = 1.02  # it has paid for its own delivery; the margin is for motes that miss it


class Cause(NamedTuple):
    text: str
    use: Use = Use.ALWAYS


class Causes:
    """Remembers what it has raised, so that a plan that was turned down is not asked for again."""

    def __init__(self, rounds: Rounds, ledgers: Mapping[str, Ledger], forecast: Forecast) -> None:
        self._rounds, self._ledgers, self._forecast = rounds, ledgers, forecast
        self._looked_round = 0
        self._weighed: set[str] = set()  # motes whose coming or going was not worth a new plan
        self._overtaxed: set[str] = set()  # relays for whose sake a plan has been asked for
        self._give_up_s: dict[str, float] = {}  # when to drop a lost mote from the plan
        self._planned_links: Links | None = None  # that the plan in force was made with
        self._update_bytes = 0.0  # that it has paid for

    def adopted(self, request: Request, first: int) -> None:
        self._planned_links, self._update_bytes = request.links, request.update_bytes
        self._weighed, self._overtaxed, self._looked_round = set(), set(), first

    def find(
        self, plan: Plan, request: Request, present: set[str], life_rounds: int, now_s: float
    ) -> Cause | None:
        """`plan` is the latest, and `request` is what would be asked for."""
        site, first = request.site, request.first_round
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
        interval = min(life_rounds // _LOOKS, 7 * 86_400 // site.period_s)
        if request.policy == "all" or first - self._looked_round < interval // _URGENT_SOONER:
            return change
        relay = self._overtaxed_relay(plan, request) if _in_time(request, interval) else None
        if found := self._regular_look(plan, request, interval):
            self._looked_round = first
        causes = filter(None, (change, found, relay))
        return min(causes, key=lambda cause: cause.use.value, default=None)

    def _change_of_motes(
        self, plan: Plan, request: Request, joined: list[str], now_s: float
    ) -> Cause | None:
        rounds = [plan.rounds[index] for index in plan.counts(request.first_round)]
        working = {mote for round_ in rounds for mote in round_.parents}
        overdue = now_s >= self._rounds.start_of(0) + 2 * request.site.check_in_s
        unweighed = working & request.absent - self._weighed
        gone = sorted(mote for mote in unweighed if overdue or self._ledgers[mote].contact.lost)
        self._weighed.update(gone + joined)
        if gone:
            relays = any(mote in round_.parents.values() for mote in gone for round_ in rounds)
            self._give_up_s |= dict.fromkeys(
                gone, now_s + _GIVE_UP_CHECK_INS * request.site.check_in_s
            )
            return Cause(f"mote {gone[0]} is lost", Use.ALWAYS if relays else Use.IF_BETTER)
        if joined:
            # One mote in many adds little to the total, but with no utility each is to be read.
            weighed = request.policy == "plan" and working and request.site.utility_given
            return Cause(
                f"mote {joined[0]} has joined", Use.UNLESS_WORSE if weighed else Use.ALWAYS
            )
        # Many lost motes come back soon, and keep their readings if they keep their schedules.
        due = {mote for mote, time_s in self._give_up_s.items() if now_s >= time_s}
        self._give_up_s = {m: time_s for m, time_s in self._give_up_s.items() if m not in due}
        if given_up := sorted(due & working & request.absent):
            return Cause(f"mote {given_up[0]} is still lost", Use.UNLESS_WORSE)
        return None

    def _overtaxed_relay(self, plan: Plan, request: Request) -> Cause | None:
        relays = set(budgets.overtaxed(self._forecast, plan, request)) - self._overtaxed
        self._overtaxed |= relays
        return Cause(f"relay {min(relays)} would not last", Use.IF_BETTER) if relays else None

    def _regular_look(self, plan: Plan, request: Request, interval: int) -> Cause | None:
        site = request.site
        if request.first_round - self._looked_round < interval:
            # Between looks it takes evidence, and not mere doubt.
            shares = budgets.affordable(self._forecast, plan, request, sigmas=0)
            return self._large_shortfall(shares) if _in_time(request, interval) else None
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
        if not spare or spare[len(spare) // 4] > 1 + WORTH_ASKING or spare[-1] > 2:
            return Cause("batteries have more left than was planned for", Use.IF_BETTER)
        return (
            Cause("the readings have shown more of the field", Use.IF_BETTER)
            if site.accuracy
            else None
        )

    def _large_shortfall(self, shares: Mapping[str, float]) -> Cause | None:
        working = (mote for mote in sorted(shares) if not self._ledgers[mote].orders.resting)
        short = [mote for mote in working if 0 < shares[mote] < 1 - _MOST_SHORTFALL]
        if not short:
            return None
        weakest = min(short, key=shares.__getitem__)
        return Cause(f"mote {weakest} would not last", Use.UNLESS_FAR_WORSE)


def _in_time(request: Request, interval: int) -> bool:
    """Nearer the end, a new plan would cost more than it could save."""
    return request.site.rounds - request.first_round >= interval // 2


def _links_moved(plan: Plan, then: Links, now: Links) -> bool:
    def time_ms(table: Links, child: str, parent: str) -> float:
        up, down = table.get((child, parent), 0), table.get((parent, child), 0)
        return exchange(max(up, 0.01), max(down, 0.01)).child_ms

    used = {hop for round_ in plan.rounds for hop in round_.parents.items()}
    return any(time_ms(now, *hop) > 3 * time_ms(then, *hop) for hop in used)
