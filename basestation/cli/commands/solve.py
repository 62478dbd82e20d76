import gc
import importlib.util
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from basestation import wording
from basestation.checks import number
from basestation.cli import options
from basestation.errors import InputError
from basestation.selection.deadline import Deadline

if TYPE_CHECKING:
    from basestation.selection.problem import Solution

_METHODS = (
    "auto, subset-lp, singleton-lp, set-weighted-lp, threshold-rounding, greedy-addition, "
    "greedy-removal or lifetime-lp."
)
_MOST_LAID_OUT = 1000  # members and flows; to indent or tabulate more takes as long as solving


def command(
    path: Annotated[Path, typer.Argument(metavar="PROBLEM.json", help="The problem file.")],
    integral: Annotated[bool, typer.Option("--integral", help="Amounts must be whole.")] = False,
    one_set: Annotated[bool, typer.Option("--one-set", help="Only one set may send.")] = False,
    method: Annotated[str, typer.Option(metavar="M", help=_METHODS)] = "auto",
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Then give the best answer so far.")
    ] = 60,
    as_json: options.AsJson = False,
) -> None:
    """Solve one of the paper's four selection problems."""
    deadline = Deadline.after(number(time_limit, "--time-limit"))  # loading counts too
    with _no_collecting():
        _postpone_unused_numpy()
        from basestation.problemfile import load_problem
        from basestation.selection.solving import solve_by

        problem = load_problem(path)
    try:
        with options.progress_bar("Solving", None):
            solution = solve_by(
                problem, deadline, integral=integral, one_set=one_set, method=method
            )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if solution.note:
        options.warn(solution.note)
    (_print_json if as_json else _print_text)(solution)


@contextmanager
def _no_collecting() -> Iterator[None]:
    """For imports and input, which live until the command ends and need never be scanned."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _postpone_unused_numpy() -> None:
    """Importing scipy loads every part of numpy. These parts are slow to load, and wait for a use."""
    import numpy

    for name in ("numpy.f2py", "numpy.testing"):
        if name not in sys.modules and (spec := importlib.util.find_spec(name)) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name.removeprefix("numpy."), module)


def _is_long(solution: "Solution") -> bool:
    return len(solution.flows) + sum(len(nodes) for nodes, _ in solution.sets) > _MOST_LAID_OUT


def _print_json(solution: "Solution") -> None:
    document = {
        "value": solution.value,
        "bound": solution.bound,
        "optimal": solution.optimal,
        "gap": solution.gap,
        "cut_short": solution.cut_short,
        "method": solution.method,
        "sets": [{"nodes": sorted(nodes), "amount": amount} for nodes, amount in solution.sets],
        "flows": [{"from": a, "to": b, "amount": flow} for (a, b), flow in solution.flows.items()],
    }
    if _is_long(solution):
        print(json.dumps(document, allow_nan=False))
    else:
        options.print_json(document)


def _print_text(solution: "Solution") -> None:
    if solution.optimal:
        proof = "optimal"
    elif solution.bound is None or solution.gap is None:
        proof = "no proven bound"
    else:
        proof = f"the optimum is at most {wording.number(solution.bound, 9)}, a gap of {wording.percent(solution.gap)}"
    stopped = ", cut short by the time limit" if solution.cut_short else ""
    print(
        f"Total utility {wording.number(solution.value, 9)} by {solution.method}{stopped}: {proof}"
    )
    rows = [
        [", ".join(sorted(nodes)), wording.number(amount, 6)] for nodes, amount in solution.sets
    ]
    if _is_long(solution):
        for members, amount in [["set", "amount"], *rows]:
            print(f"{amount:>12}  {members}")
    else:
        options.print_table(["set", "amount"], rows)
