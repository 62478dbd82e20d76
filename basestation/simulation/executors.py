"""Runs many jobs at once, on local processes or a Dask cluster, and can resume."""

import json
import multiprocessing
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from basestation.errors import InputError

Row = dict[str, Any]
Job = TypeVar("Job")


def run_jobs(
    run: Callable[[Job], Row],
    jobs: Mapping[str, Job],
    scheduler: str | None,
    results: Path | None,
    progress: Callable[[int], None],
) -> dict[str, Row]:
    """A row under each job's key. Each is added to `results` as it ends, and is not run again."""
    rows = _resume(results) if results else {}
    wanted = {key: job for key, job in jobs.items() if key not in rows}
    ended = _run_locally(run, wanted) if scheduler is None else _run_on(scheduler, run, wanted)
    for key, row in ended:
        rows[key] = row
        if results:
            _append(results, json.dumps({"case": key, "row": row}) + "\n")
        progress(len(rows.keys() & jobs.keys()))
    return {key: rows[key] for key in jobs}


def _run_locally(run: Callable[[Job], Row], jobs: Mapping[str, Job]) -> Iterator[tuple[str, Row]]:
    pool = ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"))
    try:
        keys = {pool.submit(run, job): key for key, job in jobs.items()}
        for future in as_completed(keys):
            yield keys[future], future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _run_on(
    scheduler: str, run: Callable[[Job], Row], jobs: Mapping[str, Job]
) -> Iterator[tuple[str, Row]]:
    try:
        import distributed

        client = distributed.Client(scheduler, timeout=10)
    except ImportError:
        raise InputError("--scheduler needs Dask; install motewise's `dask` extra") from None
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {scheduler}: {error}; check the address") from None
    with client:
        keys = dict(zip(client.map(run, list(jobs.values()), pure=False), jobs, strict=True))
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
