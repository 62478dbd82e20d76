"""Runs a site for its lifetime, and compares what was planned, what happened and what arrived."""

import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from basestation.emulator.conditions import Conditions, load_conditions
from basestation.emulator.faults import scenario_entries
from basestation.errors import InputError
from basestation.planning.accuracy.summary import accuracy_summary
from basestation.planning.model import Plan
from basestation.planning.run_bound import BestCase, ceiling, run_bound
from basestation.records import RoundResult
from basestation.simulation.accuracy import true_error
from basestation.simulation.rig import Rig
from basestation.simulation.witness import Witness
from basestation.site.model import Site
from basestation.store.database import FILE_NAME

DRAIN_S = 3600
_STEP_ROUNDS = 30
_CURVE_POINTS = 200


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any]  # what `simulate --json` prints
    first_plan: Plan
    utility: list[RoundResult]  # summed over spans of rounds
    left: dict[str, list[tuple[float, float]]]  # by mote: (round, believed share of battery left)
    links: Mapping[tuple[str, str], float] = field(default_factory=dict)  # as believed at the end


def simulate(
    site: Site,
    *,
    policy: str = "plan",
    seed: int = 0,
    engine: str = "cpython",
    conditions: str | Conditions = "field",
    state_dir: Path | None = None,
    scenario: Path | None = None,
    duration_s: float | None = None,
    images: Path | None = None,
    progress: Callable[[int], None] = lambda rounds_done: None,
) -> Outcome:
    """The same arguments give the same outcome. Without `state_dir`, the readings are not kept."""
    rounds, world = rounds_in(site, duration_s), load_conditions(conditions)
    if images and not state_dir:
        raise InputError("--images needs --state, the folder whose keys the images were made with")
    if scenario:
        scenario_entries(scenario, site.motes)  # a mistake in it must leave no database behind
    with ExitStack() as stack:
        folder = Path(state_dir or stack.enter_context(tempfile.TemporaryDirectory()))
        if (folder / FILE_NAME).exists():
            raise InputError(
                f"{folder} already has a database; give a simulation a new --state folder"
            )
        rig = Rig(
            site,
            folder,
            policy=policy,
            seed=seed,
            engine=engine,
            conditions=world,
            images=images,
        )
        stack.enter_context(rig)
        if scenario:
            rig.faults.load(scenario)
        rig.run_to_round(-0.1)
        witness = Witness(rig, rounds)
        first_plan = None
        for first in range(0, rounds, _STEP_ROUNDS):
            end = min(first + _STEP_ROUNDS, rounds)
            witness.watch(end)
            first_plan = first_plan or rig.controller.state.plans.at(end)
            progress(end)
        motes = witness.motes()
        rig.store.end_round = witness.next_round  # motes may go on sampling while the rest drains
        rig.run(DRAIN_S + min(site.latency_s, site.check_in_s) + 0.1 * site.period_s)
        if first_plan is None:
            raise InputError(
                f"{site.name}: no mote joined in time, so nothing was planned; "
                "check the links, any faults and the conditions, or simulate for longer"
            )
        utility = rig.store.utility(_CURVE_POINTS)
        planned = rig.controller.state.plans.first_value
        if rounds < site.rounds:
            planned = first_plan.value_between(0, rounds)
        summary = {
            "site": site.name,
            "policy": policy,
            "seed": seed,
            "emulated": True,
            "rounds": rounds,
            "plans": sum(event.kind == "planned" for event in rig.store.events(-1)),
            "utility": {
                "bound": _bound(site, policy, world, scenario, rounds),
                "first_plan_bound": rig.controller.state.plans.first_bound,
                "planned": planned,
                "delivered": sum(span.delivered for span in utility),
                "by_tenth": witness.utility_by_tenth(),
            },
            "readings": witness.readings(),
            "sample_skew_ms": witness.skew_ms(),
            "motes": motes,
        }
        if site.accuracy:
            summary["accuracy"] = _accuracy(rig, first_plan)
        return Outcome(
            summary,
            first_plan,
            utility,
            {m.id: _left(rig, m.id, rounds) for m in site.field_motes if m.battery},
            rig.controller.state.links.links(site),
        )


def rounds_in(site: Site, duration_s: float | None) -> int:
    """How many rounds a simulation of that much of the lifetime runs."""
    if duration_s is None:
        return site.rounds
    if duration_s < site.period_s:
        raise InputError(f"--for is shorter than a round; give at least {site.period_s} s")
    return min(int(duration_s // site.period_s), site.rounds)


def _bound(site: Site, policy: str, world: Conditions, scenario: Path | None, rounds: int) -> float:
    """`all` heeds no battery, and a scenario can swap cells and move motes."""
    if policy == "all" or scenario:
        return ceiling(site, rounds)
    capacity = world.capacity * (1 + world.capacity_spread)
    best = BestCase(capacity, 1 - world.current_spread, world.sleep_current, world.code_time)
    return run_bound(site, best, rounds)


def _accuracy(rig: Rig, first_plan: Plan) -> dict[str, Any]:
    """Over the motes that the first plan could reach."""
    site, start_of = rig.site, rig.controller.state.rounds.start_of
    truth = true_error(
        site, rig.store, first_plan.background_j, lambda n: start_of(n) - start_of(0)
    )
    return accuracy_summary(site, first_plan) | (
        truth or {"error_from_readings": None, "true_error": None}
    )


def _left(rig: Rig, mote_id: str, rounds: int) -> list[tuple[float, float]]:
    state, battery = rig.controller.state, rig.site.motes[mote_id].battery
    assert battery
    start_s, step = state.utc.utc_s(state.rounds.start_of(0)), rounds / _CURVE_POINTS
    curve: list[tuple[float, float]] = []
    for sample in rig.store.energy(mote_id):
        number = (sample.time_s - start_s) / rig.site.period_s
        share = (sample.left_j or 0) / battery.energy_j
        if number <= 0:  # the last report before the start stands for it
            curve = [(0, share)]
        elif number <= rounds + 1 and (not curve or number >= curve[-1][0] + step):
            curve.append((min(number, rounds), share))
    return curve
