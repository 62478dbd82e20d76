"""What the planner tells the user when a site asks for more than its motes can do."""

import math
from collections.abc import Iterable, Sequence

from basestation.errors import InputError
from basestation.planning.batteries import first_budget_j, life_s
from basestation.planning.check_in_trees import crowded
from basestation.planning.costs import Costs
from basestation.planning.model import Round
from basestation.planning.network import Tree
from basestation.planning.sending import Sending
from basestation.planning.slots import longest_round_ms, round_slots
from basestation.site.model import Site
from basestation.wording import duration
from protocol.limits import MAX_DESCENDANTS


def cure(costs: Costs, share: float, other: str | None, rounds_share: float = 0.0) -> str:
    """`share` is of what the weakest mote needs over the whole lifetime, that it has.

    `other` is a setting that would help if it were longer.
    """
    wanted_s = costs.site.lifetime_s
    lives_s = (  # over a shorter time, less is lost to self-discharge
        life_s(mote, first_budget_j(mote, wanted_s) / share / wanted_s)
        for mote in costs.motes
        if mote.battery and share > 0
    )
    lifetime = f"a lifetime of about {duration(0.95 * min(lives_s, default=0))} would work"
    if rounds_share > 0:
        period_s = math.ceil(costs.site.period_s / rounds_share)
        return f"{lifetime}, or try a period of {period_s} s or more"
    return f"{lifetime}, or try a bigger battery" + (f" or a longer {other}" if other else "")


def check_length(site: Site, rounds: Iterable[Round], sending: Sending) -> None:
    """Refuses rounds that do not fit in the period."""
    slots = (round_slots(site, round_, sending.rounds) for round_ in rounds if round_.slot_ms)
    busy_ms = max((slot.send_ms for each in slots for slot in each.values()), default=0)
    if busy_ms > longest_round_ms(site):
        longer = f"use a period of {math.ceil(busy_ms / 800)} s or more"
        remedy = longer if busy_ms <= 60_000 else "sense less"
        raise InputError(f"{site.name}: a round takes {busy_ms / 1000:.1f} s; {remedy}")


def crowded_relays(ids: Sequence[str], check_in_tree: Tree) -> list[str]:
    return [
        f"mote {ids[relay]} relays check-ins for {count} motes, and can keep track of "
        f"{MAX_DESCENDANTS}; the rest will be slow to get their schedules, so add a gateway"
        for relay, count in crowded(check_in_tree).items()
    ]
