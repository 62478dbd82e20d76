from pathlib import Path
from typing import Annotated

import typer

from basestation.cli import options
from basestation.errors import InputError

_METHODS = (
    "auto, subset-lp, singleton-lp, set-weighted-lp, threshold-rounding, greedy-addition, "
    "greedy-removal or lifetime-lp."
)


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
    from basestation.problemfile import load_problem
    from basestation.selection.solving import solve

    problem = load_problem(path)
    try:
        solution = solve(
            problem, integral=integral, one_set=one_set, method=method, time_limit_s=time_limit
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if solution.note:
        options.warn(solution.note)
    if as_json:
        options.print_json(
            {
                "value": solution.value,
                "bound": solution.bound,
                "optimal": solution.optimal,
                "method": solution.method,
                "sets": [
                    {"nodes": sorted(nodes), "amount": amount} for nodes, amount in solution.sets
                ],
                "flows": [
                    {"from": a, "to": b, "amount": flow} for (a, b), flow in solution.flows.items()
                ],
            }
        )
        return
    proof = (
        "optimal"
        if solution.optimal
        else "no proven bound"
        if solution.bound is None
        else f"the optimum is at most {solution.bound:.9g}"
    )
    print(f"Total utility {solution.value:.9g} by {solution.method}: {proof}")
    options.print_table(
        ["set", "amount"], ([", ".join(sorted(s)), f"{amount:.6g}"] for s, amount in solution.sets)
    )
