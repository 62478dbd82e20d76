"""Updates over the air on busy networks: `python -m tests.benchmarks.updates branch|heap`.

`branch`: a relay and the dozen motes behind it take an update, with code twice as slow.
`heap`: intel-groups runs for 13 hours on real MicroPython, and the busiest relay's branch takes
an update. With `--everyone` all motes do, which takes most of an hour.
"""

import argparse
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

from basestation import load_site
from basestation.emulator.conditions import FIELD
from basestation.flashing.bundle import make_update
from basestation.planning.slots import route
from basestation.simulation.invariants import Invariants
from basestation.simulation.rig import Rig
from tests.conftest import SHARED
from tests.sites import make_site


def applied(rig):
    return sum(mote.update == "applied" for mote in rig.controller.status().motes)


def stored_share(rig, rounds):
    """Of the readings that the plans asked for up to that round; `rig.asked` has them."""
    stored = {(reading.mote, reading.round) for reading in rig.store.readings()}
    asked = {pair for pair in rig.asked if pair[1] < rounds}
    return len(asked & stored) / len(asked)


def run_round(rig, number):
    rig.run_to_round(number + 0.5)
    plan = rig.controller.state.plans.at(number)
    round_ = plan.round_at(number) if plan else None
    rig.asked |= {(mote, number) for mote in (round_.sense if round_ else ())}


def branch(folder, options):
    seed, engine = options.seed, options.engine
    edges = ["g-r", *(f"r-m{n}" for n in range(8)), *(f"m{n}-n{n}" for n in range(4))]
    keys = {"lifetime": "30 days", "check_in": "1 h", "battery": "2000 mAh"}
    utility = f'kind = "cardinality"\nvalues = {list(range(1, 14))}'
    site = make_site(folder, " ".join(edges), utility=utility, **keys)
    with Rig(site, folder, seed=seed, engine=engine, conditions=replace(FIELD, code_time=2)) as rig:
        invariants, rig.asked, number = Invariants(rig), set(), 0
        rig.faults.update()
        while applied(rig) < 13 and number < 12 * 60:
            run_round(rig, number)
            number += 1
        print(f"{applied(rig)} of 13 applied after {number / 60:.1f} h", end="; ")
        print(f"{make_update(site, rig.keyring, engine != 'cpython', 1).size('r')} bytes each")
        rig.run(3600)
        print(f"{stored_share(rig, number):.2%} of the readings arrived")
        invariants.check()


def offer(rig, everyone):
    tree = rig.controller.state.plans.kept[-1].check_in_parents
    branches = Counter(route(tree, mote)[1] for mote in tree)
    ((busiest, size),) = branches.most_common(1)
    print(f"the busiest relay is {busiest}, with {size} motes in its branch")
    update = make_update(rig.site, rig.keyring, True, 2)
    chosen = [mote for mote in tree if everyone or route(tree, mote)[1] == busiest]
    rig.controller.offer_update(replace(update, own={mote: update.own[mote] for mote in chosen}))


def heap(folder, options):
    site = load_site(SHARED / "sites/intel-groups.toml")
    with Rig(site, folder, seed=options.seed, engine="micropython") as rig:
        invariants, rig.asked = Invariants(rig), set()
        chips = {mote.id: rig.world.boards[mote.id].chip for mote in site.field_motes}
        for chip in chips.values():
            chip.watch_heap = True
        for number in range(13 * 60):
            if number == 55:
                offer(rig, options.everyone)
            run_round(rig, number)
            if number % 30 == 29:
                least = sorted((chip.least_free_bytes, mote) for mote, chip in chips.items())
                crashes = sum(chip.crashes for chip in chips.values())
                print(f"{(number + 1) / 60} h: {applied(rig)} applied, {crashes} crashes,", end=" ")
                print("least free bytes:", least[:4], flush=True)
        print(f"{stored_share(rig, 12 * 60):.2%} of the readings of 12 hours arrived")
        invariants.check()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=["branch", "heap"])
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--engine", default="micropython", help="for `branch`")
    parser.add_argument("--everyone", action="store_true", help="for `heap`")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        {"branch": branch, "heap": heap}[options.case](Path(name), options)
