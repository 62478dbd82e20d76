"""Many simulations at once."""

import hashlib
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from basestation.emulator.conditions import FIELD, Conditions
from basestation.simulation.executors import Row, run_jobs
from basestation.simulation.run import simulate
from basestation.site.digest import site_digest
from basestation.site.model import Site


class Case(NamedTuple):
    site: Site  # loaded already, so that workers need none of its files
    battery: str | None
    policy: str
    seed: int
    conditions: Conditions = FIELD
    conditions_name: str = "field"
    duration_s: float | None = None
    examine: Callable[[Row, Path], Row] | None = None  # more figures, from the state folder

    def key(self) -> str:
        """The same for cases that give the same row, so long as motewise itself is the same."""
        site = (self.site.name, self.site.period_s, self.site.latency_s, site_digest(self.site))
        run = (self.policy, self.seed, self.conditions, self.duration_s, bool(self.examine))
        return hashlib.sha256(repr((site, run)).encode()).hexdigest()[:16]


def run_cases(
    cases: Sequence[Case],
    scheduler: str | None = None,
    results: Path | None = None,
    progress: Callable[[int], None] = lambda cases_done: None,
) -> list[Row]:
    """A row per case, in order. Each is added to `results` as it ends, and is not run again."""
    keys = [case.key() for case in cases]
    rows = run_jobs(run_case, dict(zip(keys, cases, strict=True)), scheduler, results, progress)
    return [
        rows[key]
        | {"battery": case.battery, "conditions": case.conditions_name}
        | {"period_s": case.site.period_s, "latency_s": case.site.latency_s}
        for key, case in zip(keys, cases, strict=True)
    ]


def run_case(case: Case) -> Row:
    with tempfile.TemporaryDirectory() as state:
        summary = simulate(
            case.site,
            policy=case.policy,
            seed=case.seed,
            conditions=case.conditions,
            duration_s=case.duration_s,
            state_dir=Path(state),
        ).summary
        motes = summary["motes"]
        flat_rounds = [mote["died_round"] for mote in motes if mote["died_round"] is not None]
        row = {
            "site": case.site.name,
            "days": case.site.lifetime_s / 86_400,
            "policy": case.policy,
            "seed": case.seed,
            "code_time": case.conditions.code_time,
            "rounds": summary["rounds"],
            "plans": summary["plans"],
            "motes": len(motes),
            "flat": len(flat_rounds),
            "first_flat_round": min(flat_rounds, default=None),
            "crashes": sum(mote["crashes"] for mote in motes),
            "battery_j": sum(mote["battery_j"] or 0 for mote in motes),
            "used_j": sum(mote["used_j"] for mote in motes if mote["battery_j"]),
            "radio_duty": fmean(mote["radio_duty"] for mote in motes),
            "sample_skew_ms": summary["sample_skew_ms"],
            **summary["utility"],
            **summary["readings"],
        }
        return row | case.examine(row, Path(state)) if case.examine else row
