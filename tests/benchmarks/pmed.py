"""OR-Library's p-median and p-center optima, through the construction of Theorem 7."""

import csv
import os

import numpy as np
from scipy.sparse.csgraph import shortest_path

from basestation import Link, Node, Problem, solve
from basestation.selection.utilities import Distance
from tests.conftest import SHARED

for row in csv.DictReader((SHARED / "data/pmed/optima.csv").read_text().splitlines()):
    (size, _, p), *edges = np.loadtxt(
        SHARED / f"data/pmed/{row['instance']}.txt", dtype=int
    ).tolist()
    lengths = np.zeros((size, size))
    for a, b, length in edges:
        lengths[a - 1, b - 1] = lengths[b - 1, a - 1] = length
    ids = [str(node) for node in range(size)]
    nodes = [Node("neck", p), *(Node(node, 1) for node in ids)]
    links = [Link("neck", "r", 1), *(Link(node, "neck", 1) for node in ids)]
    for penalty, name in (("sum", "median"), ("max", "center")):
        utility = Distance(ids, shortest_path(lengths), np.ones(size), penalty)
        began = sum(os.times()[:4])  # CPU seconds, with those of child processes
        solution = solve(
            Problem("r", nodes, links, utility), integral=True, one_set=True, time_limit_s=120
        )
        seconds = sum(os.times()[:4]) - began
        print(
            row["instance"],
            name,
            f"{1 / solution.value:.0f} (published {row[name]})",
            solution.optimal,
            f"{seconds:.1f} s",
            flush=True,
        )
        assert solution.optimal and round(1 / solution.value) == int(row[name])
