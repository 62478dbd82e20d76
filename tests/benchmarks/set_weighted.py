"""`solve` against the paper's LP in scipy: `python -m tests.benchmarks.set_weighted [SENSE]`."""

import resource
import sys
import time

from scipy.optimize import linprog

from basestation import solve
from tests.selection.geometric import Geometric

for size, seed in ((3000, 0), (3000, 1), (10_000, 0), (10_000, 1)):
    network = Geometric(size, seed, *map(float, sys.argv[1:]))
    problem, arguments = network.problem(), network.linprog_arguments()
    began = time.monotonic()
    solution = solve(problem, time_limit_s=600)
    middle = time.monotonic()
    value = -linprog(**arguments, method="highs-ipm").fun
    ours_s, theirs_s = middle - began, time.monotonic() - middle
    print(
        f"{size} nodes: {ours_s:.2f} s by {solution.method} against {theirs_s:.1f} s, "
        f"{theirs_s / ours_s:.1f} times; values differ by {abs(solution.value / value - 1):.0e}; "
        f"proven: {solution.optimal}; {resource.getrusage(0).ru_maxrss >> 10} MB so far",
        flush=True,
    )
