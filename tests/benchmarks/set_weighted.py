"""`motewise solve` beside scipy's `highs-ipm` and PIQP, on each family of network.

`python -m tests.benchmarks.set_weighted [--sizes N ...] [--families NAME ...] [--seed N]`
prints a Markdown table of CPU seconds. The rivals are given their matrices ready made.
"""

import argparse
import compileall
import json
import math
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import basestation
from basestation import wording
from tests.benchmarks.processes import cap_cpu, in_process, run_solve
from tests.selection.families import FAMILIES, Network
from tests.selection.feasibility import infeasibility

AMPLE_S = 3600  # the time limit; it counts wall time, which a loaded machine lengthens
CAP_OVER_COMMAND = 4.5  # scipy always gets at least so many times what the command took


def write_problem(case, path):
    path.write_text(json.dumps(Network(*case).spec()))


def time_solve(path):
    from basestation import load_problem, solve

    problem, began = load_problem(path), time.process_time()
    solve(problem, time_limit_s=AMPLE_S)
    return time.process_time() - began


def per_billion(share):
    parts = float(f"{1e9 * abs(share):.1g}")
    return "under 0.1" if parts < 0.1 else wording.number(parts)


def check_answer(problem, answer):
    """The answer's method, its value worked out afresh, its proven gap and its number of flows."""
    spec, answer = json.loads(problem.read_text()), json.loads(answer.read_text())
    assert answer["optimal"] and infeasibility(spec, answer) < 1e-9
    utility, containing = spec["utility"], {}
    for place, entry in enumerate(answer["sets"]):
        for node in entry["nodes"]:
            containing.setdefault(node, set()).add(place)
    wanted = utility.get("sets") or [
        {"nodes": [n], "weight": w} for n, w in utility["weights"].items()
    ]
    value = sum(
        entry["weight"] * answer["sets"][place]["amount"]
        for entry in wanted
        for place in set.intersection(*(containing.get(node, set()) for node in entry["nodes"]))
    )
    return answer["method"], value, 1 - value / answer["bound"], len(answer["flows"])


def time_scipy(case, cap_s):
    arguments = Network(*case).linprog_arguments()
    cap_cpu(cap_s)
    began = time.process_time()
    value = -linprog(**arguments, method="highs-ipm").fun
    return time.process_time() - began, value


def time_piqp(case, cap_s):
    import piqp

    lp, solver = Network(*case).linprog_arguments(), piqp.SparseSolver()
    width, equal, upper = len(lp["c"]), *(sparse.csc_matrix(lp[key]) for key in ("A_eq", "A_ub"))
    unit = np.median(lp["b_ub"][lp["b_ub"] > 0])  # with energies far from 1, PIQP does not converge
    cap_cpu(cap_s)
    began = time.process_time()
    no_square = sparse.csc_matrix((width, width))
    solver.setup(
        no_square, lp["c"], equal, lp["b_eq"], upper, None, lp["b_ub"] / unit, np.zeros(width)
    )
    solved = solver.solve() == piqp.PIQP_SOLVED
    return time.process_time() - began, -unit * solver.result.info.primal_obj if solved else None


def measure(name, size, options, folder):
    case, problem, answer = (FAMILIES[name], size, options.seed), folder / "in", folder / "out"
    in_process(write_problem, case, problem)
    runs = [run_solve(problem, answer, "--time-limit", str(AMPLE_S)) for _ in range(3)]
    usage = sorted(runs)[1]  # the median, since a short run feels a burst of other work most
    method, value, gap, flows = in_process(check_answer, problem, answer)
    solve_s = in_process(time_solve, problem)
    cap_s = max(options.cap, math.ceil(CAP_OVER_COMMAND * usage.cpu_s))
    scipy_s, scipy_value = in_process(time_scipy, case, cap_s) or (None, None)
    piqp_s, piqp_value = in_process(time_piqp, case, cap_s // 3) or (None, None)
    over, their_s = ("", scipy_s) if scipy_s else ("over ", cap_s)
    rivals = [abs(value / theirs - 1) for theirs in (scipy_value, piqp_value) if theirs]
    return [
        *(
            name,
            f"{size:,}",
            method,
            f"{solve_s:.2f}",
            f"{usage.cpu_s:.2f}",
            f"{over}{their_s:.1f}",
        ),
        f"{piqp_s:.1f}{'' if piqp_value else ', failed'}" if piqp_s else f"over {cap_s // 3}",
        *(f"{over}{their_s / ours_s:.1f}" for ours_s in (solve_s, usage.cpu_s)),
        *(
            per_billion(gap),
            per_billion(rivals[0]) if rivals else "",
            f"{flows:,}",
            usage.megabytes,
        ),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[3000, 10_000])
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--seed", type=int, default=303)
    parser.add_argument("--cap", type=int, default=120, help="CPU seconds; PIQP gets a third")
    options = parser.parse_args()
    compileall.compile_dir(Path(basestation.__file__).parent, quiet=1)  # as installing does
    print(
        "| Family | Nodes | Method | Solve | Command | scipy | PIQP | scipy / solve "
        "| scipy / command | Gap | Differs | Flows | MB |\n" + "|---" * 13 + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        for size in options.sizes:
            for name in options.families:
                cells = measure(name, size, options, Path(folder))
                print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
