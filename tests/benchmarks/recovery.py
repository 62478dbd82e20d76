"""Slow sites, an outage and a move, on many seeds: `python -m tests.benchmarks.recovery`."""

import argparse
import tempfile
from contextlib import contextmanager
from pathlib import Path

from basestation.simulation.invariants import Invariants
from basestation.simulation.rig import Rig
from tests.sites import CHAIN, make_site, used_mah

DAY_S = 86_400
HOURLY = {"period": "5 min", "check_in": "1 h"}


@contextmanager
def network(edges, seed, **keys):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with Rig(make_site(folder, edges, **keys), folder, seed=seed) as rig:
            invariants = Invariants(rig)
            yield rig
            invariants.check()


def stored(rig):
    return {(reading.mote, reading.round) for reading in rig.store.readings()}


def hours_until_stored(rig, wanted, most_h):
    hours = 0
    while not wanted <= stored(rig) and hours <= most_h:
        rig.run(900)
        hours += 0.25
    return hours


def slow(seed, period, days):
    keys = {"period": period, "check_in": None, "lifetime": f"{days} days", "battery": "2000 mAh"}
    with network(CHAIN, seed, **keys) as rig:
        rig.run_to_round(rig.site.rounds - 1)
        rig.run(3600)
        share = len(stored(rig)) / (3 * rig.site.rounds)
        most_mah = max(used_mah(rig, mote) for mote in "abc")
        return {"stored, %": -100 * share, "mAh a day": most_mah / days}


def outage(seed):
    """The extra charge is counted until a day after the gateway is back."""
    used = []
    for cut in (False, True):
        with network(CHAIN, seed, lifetime="10 days", battery="120 mAh", **HOURLY) as rig:
            rig.run_to_round(24)
            if cut:
                rig.faults.power_cut("g", 2 * DAY_S)
                rig.run(2 * DAY_S)
                wanted = {(mote, number) for mote in "abc" for number in range(600)}
                hours = hours_until_stored(rig, wanted, 23)
            rig.run_to_round(24 + 3 * 288)
            used.append({mote: used_mah(rig, mote) for mote in "abc"})
    extra = max(used[1][mote] - used[0][mote] for mote in "abc")
    return {"extra, % of 120 mAh": extra / 1.2, "hours until the backlog is in": hours}


def move(seed):
    with network("g-a a-b g-c", seed, lifetime="1 year", battery="2000 mAh", **HOURLY) as rig:
        rig.run_to_round(26.5)
        rig.faults.move("b", {"c": 0.9})
        plan = rig.controller.state.plans.kept[0]
        rounds = (number for number in range(45) if plan.round_at(number))
        wanted = {("b", number) for number in rounds if "b" in plan.round_at(number).sense}
        assert len(wanted) > 30
        return {"hours until back": hours_until_stored(rig, wanted, 24)}


CASES = {
    "8h": lambda seed: slow(seed, "8 h", 4),
    "day": lambda seed: slow(seed, "1 day", 8),
    "outage": outage,
    "move": move,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    for case in options.cases:
        seeds = range(options.first_seed, options.first_seed + options.seeds)
        results = [CASES[case](seed) for seed in seeds]
        for figure in results[0]:  # where more is better, it is negative
            each = [result[figure] for result in results]
            print(
                f"{case}: {figure}: worst {abs(max(each)):.1f}, mean {abs(sum(each)) / len(each):.1f}"
            )
