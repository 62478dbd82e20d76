"""Emulated networks to measure on. Their currents are nominal, and their clocks are the field's."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

from basestation.emulator.conditions import FIELD
from basestation.planning import constants
from basestation.planning.batteries import volts
from basestation.planning.model import Plan, Request
from basestation.planning.planner import make_plan
from basestation.simulation.rig import Rig
from basestation.site.loading import load_site
from basestation.site.model import Site
from tests.benchmarks.generated import write_generated

NOMINAL = replace(FIELD, current_spread=0, capacity_spread=0)


def generated(motes: int, seed: int, period_s: int, check_in_s: int, code_time: float) -> Site:
    """Its batteries are so large, and its life so long, that one plan stays in force."""
    with tempfile.TemporaryDirectory() as folder:
        path = write_generated(Path(folder), motes, "coverage", seed)
        text = path.read_text().replace('"1 min"', f'"{period_s} s"\ncheck_in = "{check_in_s} s"')
        path.write_text(text.replace("11 mAh", "1000 mAh").replace("2 days", "20 days"))
        site = load_site(path)
    boards = {
        name: replace(mote, board=replace(mote.board, code_time=code_time))
        for name, mote in site.motes.items()
    }
    return replace(site, motes=boards)


def plan_without_rounds(request: Request) -> Plan:
    return replace(make_plan(request), blocks=())


@contextmanager
def running(site: Site, seed: int, planner: Callable[[Request], Plan] = make_plan) -> Iterator[Rig]:
    """Every mote reports in every round, unless `planner` says otherwise."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Rig(
            site, Path(folder), policy="all", seed=seed, conditions=NOMINAL, planner=planner
        ) as rig,
    ):
        yield rig


def used_j(rig: Rig) -> dict[str, float]:
    """The truth, since power-on."""
    used = {}
    for mote in rig.site.field_motes:
        chip = rig.world.boards[mote.id].chip
        chip.settle()
        used[mote.id] = chip.supply.used_nc / 1e9 * volts(mote)
    return used


def planning_with(trial: constants.Constants) -> AbstractContextManager[object]:
    return patch.object(constants, "current", lambda: trial)
