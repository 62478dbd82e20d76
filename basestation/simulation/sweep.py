"""Many simulations at once, on local processes or a Dask cluster."""

import hashlib
import json
import multiprocessing
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from basestation.emulator.conditions import FIELD, Conditions
from basestation.errors import InputError
from basestation.simulation.run import simulate
from basestation.site.digest import site_digest
from basestation.site.model import Site

Row = dict[str, Any]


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
    rows = _resume(results) if results else {}
    wanted = {key: case for key, case in zip(keys, cases, strict=True) if key not in rows}
    for key, row in _run_locally(wanted) if scheduler is None else _run_on(scheduler, wanted):
        rows[key] = row
        if results:
            _append(results, json.dumps({"case": key, "row": row}) + "\n")
        progress(sum(each in rows for each in keys))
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
        row = {
            "site": case.site.name,
            "days": case.site.lifetime_s / 86_400,
            "policy": case.policy,
            "seed": case.seed,
            "code_time": case.conditions.code_time,
            "rounds": summary["rounds"],
            "plans": summary["plans"],
            "motes": len(motes),
            "flat": sum(mote["died_round"] is not None for mote in motes),
            "crashes": sum(mote["crashes"] for mote in motes),
            "battery_j": sum(mote["battery_j"] or 0 for mote in motes),
            "used_j": sum(mote["used_j"] for mote in motes if mote["battery_j"]),
            "radio_duty": fmean(mote["radio_duty"] for mote in motes),
            "sample_skew_ms": summary["sample_skew_ms"],
            **summary["utility"],
            **summary["readings"],
        }
        return row | case.examine(row, Path(state)) if case.examine else row


def _run_locally(cases: Mapping[str, Case]) -> Iterator[tuple[str, Row]]:
    pool = ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"))
    try:
        keys = {pool.submit(run_case, case): key for key, case in cases.items()}
        for future in as_completed(keys):
            yield keys[future], future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _run_on(scheduler: str, cases: Mapping[str, Case]) -> Iterator[tuple[str, Row]]:
    try:
        import distributed

        client = distributed.Client(scheduler, timeout=10)
    except ImportError:
        raise InputError("--scheduler needs Dask; install motewise's `dask` extra") from None
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {scheduler}: {error}; check the address") from None
    with client:
        keys = dict(zip(client.map(run_case, list(cases.values()), pure=False), cases, strict=True))
        for future in distributed.as_completed(keys):
            yield keys[future], future.result()


def _resume(path: Path) -> dict[str, Row]:
    """A line that an interruption cut short is skipped, so its case runs again."""
    _append(path, "")
    text, rows = path.read_text(errors="replace"), {}
    for number, line in enumerate(text.splitlines(), 1):
        if line[:9] != '{"case": '[: len(line)]:
            raise InputError(f"{path}: line {number} is no result of a sweep; name another file")
        with suppress(ValueError, KeyError):
            result = json.loads(line)
            rows[result["case"]] = result["row"]
    if text and not text.endswith("\n"):
        _append(path, "\n")
    return rows


def _append(path: Path, text: str) -> None:
    try:
        with path.open("a") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; choose another results file") from None
