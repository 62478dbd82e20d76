"""Simulates sites in ../shared: `python -m tests.benchmarks.sites intel-coverage:plan:0 ...`.

For the coverage and groups sites it also values the export afresh, with no code of the product.
"""

import csv
import json
import math
import subprocess
import sys
import tempfile
import time
import tomllib
from collections import defaultdict

from tests.conftest import SHARED


def motewise(*arguments):
    command = [sys.executable, "-m", "basestation", *map(str, arguments)]
    return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL)


def recompute(site, export):
    utility, heard = tomllib.loads(site.read_text())["utility"], defaultdict(set)
    for row in csv.DictReader(export.splitlines()):
        heard[row["round"]].add(row["mote"])
    if utility["kind"] == "set-weighted":
        return sum(
            g["weight"]
            for motes in heard.values()
            for g in utility["sets"]
            if motes >= set(g["nodes"])
        )
    if utility["kind"] != "coverage":
        return None
    rows = map(str.split, (SHARED / "data/intel-lab/mote_locs.txt").read_text().splitlines())
    places = {mote: (float(x), float(y)) for mote, x, y in rows}
    return sum(
        any(math.dist(spot, places[mote]) <= utility["radius"] for mote in motes)
        for motes in heard.values()
        for spot in places.values()
    )


for case in sys.argv[1:]:
    name, policy, seed = case.split(":")
    site = SHARED / f"sites/{name}.toml"
    with tempfile.TemporaryDirectory() as state:
        began = time.monotonic()
        tiny = ("--lifetime", "2 days", "--battery", "11 mAh")
        result = json.loads(
            motewise(
                "simulate",
                site,
                *tiny,
                "--policy",
                policy,
                "--seed",
                seed,
                "--state",
                state,
                "--json",
            )
        )
        seconds = time.monotonic() - began
        again = recompute(site, motewise("export", "--state", state))
    motes = result.pop("motes")
    flat = sum(mote["died_round"] is not None for mote in motes)
    duty = sum(mote["radio_duty"] for mote in motes) / len(motes)
    print(
        case,
        result,
        f"recomputed {again}, flat {flat}, radio on {duty:.2%}, {seconds:.0f} s",
        flush=True,
    )
