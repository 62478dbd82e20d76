"""Many simulations at once, on local processes or a Dask cluster."""

import multiprocessing
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

from basestation.errors import InputError
from basestation.simulation.run import simulate
from basestation.site.model import Site


class Case(NamedTuple):
    site: Site  # loaded already, so that workers need none of its files
    battery: str | None
    policy: str
    seed: int


def run_cases(cases: Sequence[Case], scheduler: str | None) -> Iterator[dict[str, Any]]:
    if scheduler is None:
        with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
            yield from pool.map(run_case, cases)
        return
    try:
        from distributed import Client

        client = Client(scheduler, timeout=10)
    except ImportError:
        raise InputError("--scheduler needs Dask; install motewise's `dask` extra") from None
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {scheduler}: {error}; check the address") from None
    with client:
        for future in client.map(run_case, cases, pure=False):
            yield future.result()


def run_case(case: Case) -> dict[str, Any]:
    summary = simulate(case.site, policy=case.policy, seed=case.seed).summary
    return {
        "days": case.site.lifetime_s / 86_400,
        "battery": case.battery,
        "policy": case.policy,
        "seed": case.seed,
        "rounds": summary["rounds"],
        "flat": sum(mote["died_round"] is not None for mote in summary["motes"]),
        **summary["utility"],
        **summary["readings"],
    }
