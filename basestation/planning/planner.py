"""From a request to a plan."""

import copy
from dataclasses import replace

from basestation.errors import InputError
from basestation.planning import layout, rivals, rotation
from basestation.planning.draft import Draft
from basestation.planning.model import POLICIES, Plan, Request
from basestation.site.model import Floors, Site

_AHEAD = 1.008  # by which a rival must beat the search for its plan to be taken
_ROUGHNESS = 1.3  # of the estimate of what reading everyone could be worth


def plan_site(site: Site, policy: str = "plan") -> Plan:
    """What a site's motes should do from their first day. The same site gives the same plan."""
    return make_plan(Request(site, policy))


def make_plan(request: Request) -> Plan:
    if request.policy not in POLICIES:
        raise InputError(f"unknown policy {request.policy!r}; use one of {', '.join(POLICIES)}")
    draft = Draft(request, make_plan)
    if not draft.costs.network.sensors or draft.rounds <= 0:
        return draft.finish(0, 1)
    if request.site.accuracy is None:
        return _by_policy(draft)
    from basestation.planning.accuracy.planner import plan_accuracy, with_expected_error

    # A floor on the readings in every round calls for a mix of rounds.
    by_patterns = request.policy == "plan" and not request.site.floors.utility
    if by_patterns and (
        plan := plan_accuracy(request, draft.costs, draft.total_j, draft.check_in_tree)
    ):
        return replace(plan, warnings=(*draft.warnings, *plan.warnings))
    return with_expected_error(_by_policy(draft), request, draft.costs)


def _by_policy(draft: Draft) -> Plan:
    request = draft.request
    if request.policy == "plan":
        return _strongest(draft)
    if request.policy == "rotate":
        return draft.rotate(draft.mix_everyone())
    if request.policy == "slower":
        return _slower(draft)
    return draft.greedy() if request.policy == "greedy" else draft.everyone()


def _slower(draft: Draft) -> Plan:
    request, site = draft.request, draft.site
    # Leaving an exhausted mote out of check-ins as well can let a single tree do better.
    plans = [draft.slower(draft.mix_everyone()), Draft(request, make_plan).everyone()]
    if draft.costs.batch_rounds > 1:  # readings may be too far apart to share a batch
        plans.append(make_plan(replace(request, site=replace(site, latency_s=0))))
    return max(plans, key=lambda plan: plan.value)


def _strongest(draft: Draft) -> Plan:
    """The search is a heuristic, so any rival that could be ahead of it is tried as well."""
    site, network, budget_j = draft.site, draft.costs.network, draft.budget_j
    plan = draft.optimise()
    if site.floors != Floors() or _AHEAD * plan.value >= network.ceiling * draft.rounds:
        return plan
    rough_value = network.ceiling * rotation.rough_most_rounds(network, budget_j)
    if plan.value < _ROUGHNESS * rough_value:
        rival = Draft(draft.request, make_plan)
        mixer = rival.mix_everyone()
        if mixer.value > _AHEAD * plan.value:
            rival.find_bound()
            slower = copy.copy(rival).slower(mixer)
            for other in (rival.rotate(mixer), slower):
                plan = other if other.value > _AHEAD * plan.value else plan
    # With no utility the aim is evenness, which greedy gives up for a few more readings.
    if site.utility_given and not network.large:
        rival = Draft(draft.request, make_plan)
        cycle = rival.cycle()
        filling = rivals.greedy(rival.costs, cycle, rival.budget_j)
        if layout.value_of(filling) > _AHEAD * plan.value:
            rival.find_bound()
            plan = rival.finish_filling(cycle, filling)
    return plan
