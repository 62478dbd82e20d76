"""Simulates the sites in ../shared for two days on 11 mAh, and prints the tables of the manual.

`python -m tests.benchmarks.sites RESULTS.jsonl` runs, on every core, the cases that the file lacks.
Coverage, groups and the error of the mean are worked out from the export, with no product code.
"""

import csv
import json
import math
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from tests.conftest import SHARED

SITES = ["intel-coverage", "intel-groups", "intel-variance", "intel-distance", "grenoble"]
POLICIES = ["plan", "greedy", "throttle", "all"]
SEEDS = range(5)
LAB = SHARED / "data/intel-lab"


def motewise(*arguments):
    command = [sys.executable, "-m", "basestation", *map(str, arguments)]
    return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL)


def recompute(utility, heard):
    if utility["kind"] == "set-weighted":
        groups = [(set(group["nodes"]), group["weight"]) for group in utility["sets"]]
        return sum(w for motes in heard.values() for nodes, w in groups if nodes <= motes.keys())
    if utility["kind"] != "coverage":
        return None
    rows = map(str.split, (LAB / "mote_locs.txt").read_text().splitlines())
    places = {mote: (float(x), float(y)) for mote, x, y in rows}
    return sum(
        any(math.dist(spot, places[mote]) <= utility["radius"] for mote in motes)
        for motes in heard.values()
        for spot in places.values()
    )


def temperatures(day):
    """A row per minute."""
    header, *rows = csv.reader((LAB / f"temperature-day{day}.csv").read_text().splitlines())
    return header[1:], np.array([row[1:] for row in rows], float)


def error_of_the_mean(heard, rounds):
    """Root mean square, of day 1's Gaussian estimate. A round without readings keeps the last."""
    (motes, history), (_, truth) = temperatures(1), temperatures(2)
    centre, covariance = history.mean(0), np.cov(history.T)
    estimate, errors = centre.mean(), []
    for number in range(rounds):
        if read := {motes.index(m): v for m, v in heard.get(number, {}).items() if m in motes}:
            at = list(read)
            weights = np.linalg.solve(covariance[np.ix_(at, at)], covariance.mean(1)[at])
            estimate = centre.mean() + weights @ (list(read.values()) - centre[at])
        errors.append(estimate - truth[number % len(truth)].mean())
    return float(np.sqrt(np.mean(np.square(errors))))


def run(name, policy, seed):
    site = SHARED / f"sites/{name}.toml"
    with tempfile.TemporaryDirectory() as state:
        flags = ["--lifetime", "2 days", "--battery", "11 mAh", "--policy", policy, "--seed", seed]
        began = time.monotonic()
        result = json.loads(motewise("simulate", site, *flags, "--state", state, "--json"))
        result["wall_s"] = time.monotonic() - began
        heard = defaultdict(dict)
        for row in csv.DictReader(motewise("export", "--state", state).splitlines()):
            heard[int(row["round"])][row["mote"]] = float(row["value"])
    again = recompute(tomllib.loads(site.read_text())["utility"], heard)
    assert again in (None, result["utility"]["delivered"])
    if name == "intel-variance":
        result["error"] = error_of_the_mean(heard, result["rounds"])
    motes = result.pop("motes")
    result["flat"] = [mote["id"] for mote in motes if mote["died_round"] is not None]
    result["radio_duty"] = np.mean([mote["radio_duty"] for mote in motes])
    return result


def print_tables(results):
    groups = defaultdict(list)
    for result in results:
        flat = {"flat": len(result["flat"]), "error": result.get("error", math.nan)}
        figures = result | result["utility"] | result["readings"] | result["sample_skew_ms"] | flat
        groups[result["site"], result["policy"]].append(figures)

    def values(site, policy, key, over=None):
        return [run[key] / (run[over] if over else 1) for run in groups[site, policy]]

    for site in SITES:
        cells = [f"{np.mean(values(site, 'plan', key)):,.5g}" for key in ("bound", "planned")]
        cells += [
            f"{np.mean(values(site, policy, 'delivered')):,.5g} "
            f"({sum(values(site, policy, 'flat')):.0f} flat in {len(groups[site, policy])} runs)"
            for policy in POLICIES
            if groups[site, policy]
        ]
        print("|", site, "|", " | ".join(cells), "|")
    for site in SITES:
        shares = (
            "delivered planned",
            "taken scheduled",
            "stored taken",
            "stored_in_own_round taken",
        )
        cells = [f"{min(values(site, 'plan', *share.split())):.2%}" for share in shares]
        cells += [" / ".join(f"{max(values(site, 'plan', k)):.0f}" for k in ("median", "p99"))]
        cells += [f"{max(values(site, 'plan', 'radio_duty')):.2%}"]
        print("|", site, "|", " | ".join(cells), "|")
    for policy in POLICIES:
        print(policy, "error of the mean:", np.round(values("intel-variance", policy, "error"), 3))


def main(path):
    path.touch()
    results = [json.loads(line) for line in path.read_text().splitlines()]
    done = {(result["site"], result["policy"], result["seed"]) for result in results}
    cases = [(site, policy, seed) for seed in SEEDS for policy in POLICIES for site in SITES]
    cases = sorted(set(cases) - done, key=lambda case: (case[1] != "plan", cases.index(case)))
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for result in pool.map(lambda case: run(*case), cases):
            results.append(result)
            with path.open("a") as file:
                print(json.dumps(result), file=file)
    print_tables(results)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
