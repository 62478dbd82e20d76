"""Runs one seed's season, and then on until the network has settled.

Besides the invariants of every simulation and the recovery budget, it checks that:

- `flat`: no battery is flat;
- `undelivered`: a reachable mote has delivered all that it took during the season and still had;
- `idle`: a reachable mote has its latest schedule;
- `error`: neither a mote nor the controller has reported an error.
"""

import tempfile
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from basestation.emulator.conditions import load_conditions
from basestation.simulation.executors import Row
from basestation.simulation.invariants import Invariants, Violation
from basestation.simulation.rig import Rig
from basestation.site.loading import load_site
from basestation.soak import seasons
from basestation.soak.recovery import RecoveryWatch

_LOOKS_PER_CHECK_IN = 4
_LEAST_SETTLING_CHECK_INS, _MOST_SETTLING_CHECK_INS = 4, 80
_CLOCK_SETTLING = 0.06  # of the run, and a few minutes: after that, stamps are judged


class Soak(NamedTuple):
    seed: int
    check_ins: int  # within which trouble begins


def run_soak(soak: Soak) -> Row:
    """The same seed gives the same row."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        season = seasons.write_season(folder, *soak)
        row: Row = {"seed": soak.seed, "faults": season.faults}
        try:
            with start_season(folder, soak.seed) as rig:
                return row | _run(rig, season)
        except Exception:
            return row | {"violations": [traceback.format_exc(limit=-3)]}


def start_season(folder: Path, seed: int) -> Rig:
    site = load_site(folder / seasons.SITE_FILE)
    conditions = load_conditions(folder / seasons.CONDITIONS_FILE)
    rig = Rig(site, folder / "state", seed=seed, conditions=conditions)
    rig.faults.load(folder / seasons.SCENARIO_FILE)
    return rig


def _run(rig: Rig, season: seasons.Season) -> Row:
    invariants, recovery, motes = Invariants(rig), RecoveryWatch(rig), len(rig.site.field_motes)

    def run_check_in() -> None:
        for _ in range(_LOOKS_PER_CHECK_IN):
            rig.run(rig.site.check_in_s / _LOOKS_PER_CHECK_IN)
            recovery.look()

    while rig.world.now_s < max(
        season.trouble_ends_s, rig.clock_stepped_s * (1 + _CLOCK_SETTLING) + 600
    ):
        run_check_in()
    ended_s = rig.world.now_s
    for number in range(1, _MOST_SETTLING_CHECK_INS + 1):
        run_check_in()
        back = number >= _LEAST_SETTLING_CHECK_INS and recovery.all_are_back()
        if back and not any(_unsettled(rig, invariants, recovery, ended_s)):
            break
    found = [
        *invariants.violations(),
        *recovery.violations.values(),
        *_unsettled(rig, invariants, recovery, ended_s),
        *_harm(rig),
    ]
    fates = invariants.fates().values()
    stored, lost = sum(each.stored for each in fates), sum(each.lost for each in fates)
    return {
        "motes": motes,
        "days": rig.world.now_s / 86_400,
        "taken": stored + lost + sum(len(each.waiting_s) for each in fates),
        "stored": stored,
        "lost_to_power_cuts": lost,
        "worst_recovery_s": recovery.worst_s,
        "worst_recovery_check_ins": recovery.worst_check_ins,
        "violations": [f"{kind}: mote {mote} {text}" for kind, mote, text in found],
    }


def _unsettled(
    rig: Rig, invariants: Invariants, recovery: RecoveryWatch, ended_s: float
) -> Iterator[Violation]:
    fates = invariants.fates()
    for mote in recovery.reachable():
        if waiting_s := [time_s for time_s in fates[mote].waiting_s if time_s < ended_s]:
            text = (
                f"has not delivered {len(waiting_s)} samplings, the first from {waiting_s[0]:.0f} s"
            )
            yield Violation("undelivered", mote, text)
        if rig.controller.state.ledgers[mote].schedule_state() != "applied":
            yield Violation("idle", mote, "does not have its schedule")


def _harm(rig: Rig) -> Iterator[Violation]:
    for mote, board in rig.world.boards.items():
        if board.chip.supply.flat_us is not None:
            yield Violation("flat", mote, f"was flat at {board.chip.supply.flat_us / 1e6:.0f} s")
    for event in rig.store.events(-1):
        if event.kind == "error" or event.text.startswith("no plan"):
            yield Violation("error", event.mote or "none", event.text)
