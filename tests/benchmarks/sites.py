"""Simulates the sites in ../shared for two days on 11 mAh, and prints the tables of the manual.

`python -m tests.benchmarks.sites RESULTS.jsonl` sweeps, on every core, the cases that the file lacks.
Coverage, groups and the error of the mean are worked out from the export, with no product code.
"""

import argparse
import csv
import math
import subprocess
import sys
import tomllib
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from basestation import load_site
from basestation.emulator.conditions import FIELD, load_conditions
from basestation.simulation.sweep import Case, run_cases
from tests.conftest import SHARED

SITES = ["intel-coverage", "intel-groups", "intel-variance", "intel-distance", "grenoble"]
POLICIES = ["plan", "greedy", "rotate", "slower", "throttle", "all"]
SEEDS = range(100, 105)  # constants are fitted to lower ones
BATTERY = "11 mAh"
VARIED = {
    "fast-code": replace(FIELD, code_time=0.5),
    "slow-code": replace(FIELD, code_time=2),
    "sloping": replace(FIELD, slope=1),
    "plateau": replace(FIELD, slope=0),
    "weak": replace(FIELD, capacity=0.8),
}
LAB = SHARED / "data/intel-lab"


def site_path(name):
    return SHARED / f"sites/{name}.toml"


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


def examine(row, state):
    heard = defaultdict(dict)
    command = [sys.executable, "-m", "basestation", "export", "--state", state]
    for line in csv.DictReader(subprocess.check_output(command, text=True).splitlines()):
        heard[int(line["round"])][line["mote"]] = float(line["value"])
    again = recompute(tomllib.loads(site_path(row["site"]).read_text())["utility"], heard)
    assert again in (None, row["delivered"])
    variance = row["site"] == "intel-variance"
    return {"error": error_of_the_mean(heard, row["rounds"])} if variance else {}


def worst_tenth(row):
    return min(row["by_tenth"]) / np.mean(row["by_tenth"])


def life_without_a_flat_mote(row):
    return row["first_flat_round"] / row["rounds"] if row["flat"] else 1.0


def print_tables(results):
    groups = defaultdict(list)
    for row in results:
        as_asked = {"as_asked": row["scheduled"] - row["missed"]}  # "taken" counts extra ones too
        groups[row["site"], row["policy"]].append(row | row["sample_skew_ms"] | as_asked)
    sites = list(dict.fromkeys(row["site"] for row in results))

    def values(site, policy, key, over=None):
        return [run[key] / (run[over] if over else 1) for run in groups[site, policy]]

    for site in filter(lambda site: groups[site, "plan"], sites):
        cells = [f"{np.mean(values(site, 'plan', key)):,.5g}" for key in ("bound", "planned")]
        cells += [
            f"{np.mean(values(site, policy, 'delivered')):,.5g} "
            f"({sum(values(site, policy, 'flat')):.0f} flat in {len(groups[site, policy])} runs)"
            for policy in POLICIES
            if groups[site, policy]
        ]
        lasting = [p for p in POLICIES[1:] if groups[site, p] and not any(values(site, p, "flat"))]
        if lasting:
            means = {p: np.mean(values(site, p, "delivered")) for p in ["plan", *lasting]}
            strongest = max(lasting, key=means.get)
            cells.append(f"{means['plan'] / means[strongest]:.2f} times {strongest}")
        print("|", site, "|", " | ".join(cells), "|")
    for site in filter(lambda site: groups[site, "plan"], sites):
        shares = (
            "delivered planned",
            "as_asked scheduled",
            "stored taken",
            "stored_in_own_round taken",
        )
        cells = [f"{min(values(site, 'plan', *share.split())):.2%}" for share in shares]
        cells += [" / ".join(f"{max(values(site, 'plan', k)):.0f}" for k in ("median", "p99"))]
        cells += [f"{max(values(site, 'plan', 'radio_duty')):.2%}"]
        cells += [f"{min(map(worst_tenth, groups[site, 'plan'])):.2f}"]
        cells += [f"{min(map(life_without_a_flat_mote, groups[site, 'plan'])):.1%}"]
        print("|", site, "|", " | ".join(cells), "|")
    for policy in POLICIES:
        if errors := values("intel-variance", policy, "error"):
            print(policy, "error of the mean:", np.round(errors, 3))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("--sites", nargs="+", default=SITES, choices=SITES)
    parser.add_argument("--policies", nargs="+", default=POLICIES, choices=POLICIES)
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS)
    parser.add_argument("--conditions", default="field", help=f"or one of {', '.join(VARIED)}")
    parser.add_argument("--lifetime", default="2 days")
    parser.add_argument("--scheduler", help="a Dask cluster's address")
    options = parser.parse_args()
    sites = [load_site(site_path(name), options.lifetime, BATTERY) for name in options.sites]
    conditions = VARIED.get(options.conditions) or load_conditions(options.conditions)
    cases = [
        Case(site, BATTERY, policy, seed, conditions, options.conditions, examine=examine)
        for policy in options.policies
        for seed in options.seeds
        for site in sites
    ]
    print_tables(run_cases(cases, options.scheduler, options.results))


if __name__ == "__main__":
    main()
