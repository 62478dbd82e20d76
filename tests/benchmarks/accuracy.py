"""The true error of the filled table and the live estimate, against slower periods.

    python -m tests.benchmarks.accuracy WORK [--field F] [--seeds N] RUN ...

It needs the Intel Berkeley Lab's positions, links and temperatures in ../shared. Each run
emulates the first day of two on 11 mAh with a latency of 15 minutes. A RUN is `history` or
`no-history` (an accuracy plan), `variance`, or a period such as "8 min", at which every mote is
read as often as it can be and gaps are filled by linear interpolation.

WORK keeps each run's readings and figures, so a command that was interrupted goes on where it
stopped. After changing the estimator, `--rescore` is enough; after any other change, use a new WORK.
"""

import argparse
import json
import shutil
import tempfile
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from basestation import load_site
from basestation.estimation.background import remember_site
from basestation.estimation.filling import FilledTable
from basestation.estimation.live import LiveField
from basestation.planning.model import Request
from basestation.planning.planner import make_plan
from basestation.records import Batch, RoundResult
from basestation.simulation.run import simulate
from basestation.site.topology import hops
from basestation.store import Store
from tests.benchmarks.sites import LAB
from tests.fields import field, rms

MINUTES = 1440
FAULT_BELOW_C = 13  # the laboratory's faults, which fall towards 0
SYNTHETIC = {
    "rough": {"reach_m": 12, "memory": 12},
    "unrelated": {"reach_m": 0, "memory": 120, "daily": 0},
}
UTILITIES = {
    "history": 'kind = "accuracy"\nhistory = {history}',
    "no-history": 'kind = "accuracy"',
    "variance": 'kind = "variance"\nhistory = {history}',
}


def days_of(name, work):
    """The files of the history and of the day that is replayed."""
    if name == "intel":
        return LAB / "temperature-day1.csv", LAB / "temperature-day2.csv"
    places = np.loadtxt(LAB / "mote_locs.txt")
    values = 10 + field(places[:, 1:], 2 * MINUTES, 100, **SYNTHETIC[name])
    paths = work / f"{name}-1.csv", work / f"{name}-2.csv"
    times = np.datetime64("2004-03-01T00:00") + np.arange(2 * MINUTES)
    for day, path in enumerate(paths):
        rows = [["time", *(f"{mote:.0f}" for mote in places[:, 0])]]
        rows += [[str(times[n]), *values[n].round(2)] for n in np.arange(MINUTES) + day * MINUTES]
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return paths


def site_of(run, name, work):
    history, replayed = days_of(name, work)
    keys = {
        "period": "1 min" if run in UTILITIES else run,
        "latency": "15 min",
        "lifetime": "2 days",
        "battery": "11 mAh",
        "board": "xiao-esp32c3",
        "gateways": ["1"],
        "motes": str(LAB / "mote_locs.txt"),
        "links": str(LAB / "connectivity.txt"),
        "readings": str(replayed),
    }
    text = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    if run in UTILITIES:
        text += "[utility]\n" + UTILITIES[run].format(history=json.dumps(str(history)))
    (path := work / f"{name} {run}.toml").write_text(text)
    return load_site(path)


def errors_of(values, truth):
    return {"mean": rms(np.nanmean(values - truth, axis=1)), "all": rms(values - truth)}


def interpolated(store, site, motes):
    """It is spared the faults, which the estimator has to find for itself."""
    columns = []
    for mote in motes:
        rows = store.readings(motes=[mote], sensors=["temperature"])
        kept = [(r.round * site.period_s / 60, r.value) for r in rows if r.value >= FAULT_BELOW_C]
        columns.append(np.interp(np.arange(MINUTES), *np.transpose(kept or [(0, np.nan)])))
    return np.transpose(columns)


def scores(values, sigmas, truth):
    inside = (np.abs(values - truth) <= 1.96 * sigmas)[(sigmas > 0) & np.isfinite(truth)]
    return errors_of(values, truth) | {"inside": inside.mean()}


def filled(store, motes, truth):
    table = FilledTable(store, sensors=["temperature"])
    places = [[mote for mote, *_ in table.series].index(mote) for mote in motes]
    _, *tables = zip(*table, strict=True)
    values, sigmas, _ = (np.vstack(each)[:, places] for each in tables)
    return scores(values, sigmas, truth) | {"expected from readings": rms(sigmas)}


def live(store, site, motes, truth):
    """Readings go into a new store as they were taken, and it is asked in every round."""
    estimator, found = LiveField(), np.full((MINUTES, len(motes), 2), np.nan)
    readings = store.readings(sensors=["temperature"])
    by_round = {number: list(its) for number, its in groupby(readings, lambda r: r.round)}
    with tempfile.TemporaryDirectory() as folder, Store.open(folder, durable=False) as growing:
        remember_site(growing, site)
        for number, time_s in store.round_times(range(MINUTES)):
            batch = Batch(by_round.get(number, []), rounds=[RoundResult(number, time_s, 0)])
            growing.commit(batch, len)
            if now := {e.mote: e for e in estimator.now(growing) if e.sensor == "temperature"}:
                found[number] = [(now[mote].value, now[mote].sigma) for mote in motes]
    figures = scores(found[..., 0], found[..., 1], truth)
    return {f"live {key}": figure for key, figure in figures.items()}


def kept(path, work, again=False):
    """What `work` gives, unless the file has it already."""
    if again or not path.exists():
        text = json.dumps(work())
        path.with_suffix(".part").write_text(text)
        path.with_suffix(".part").replace(path)
    return json.loads(path.read_text())


def measure(run, seed, options):
    site = site_of(run, options.field, options.work.resolve())
    state = options.work / f"{options.field} {run} {seed}"
    motes = [m for m in site.readings.columns if hops(site.gateways, site.links, ()).get(m)]
    truth = site.readings.values[:, [site.readings.columns.index(mote) for mote in motes]]
    truth = np.where(truth < FAULT_BELOW_C, np.nan, truth)

    def emulate():
        if state.exists():  # from a run that was interrupted
            shutil.rmtree(state)
        return simulate(site, seed=seed, state_dir=state, duration_s=60 * MINUTES).summary

    def score():
        reported = {mote for mote, *_ in store.series()}
        figures = {
            "readings": summary["readings"]["stored"],
            "delay p99": summary["readings"]["delay_s"]["p99"],
            "flat": sum(mote["died_round"] is not None for mote in summary["motes"]),
            "never read": len(set(motes) - reported),
        }
        if run not in UTILITIES:
            return figures | errors_of(interpolated(store, site, motes), truth)
        figures |= filled(store, motes, truth)
        if site.accuracy:
            figures["expected by plan"] = summary["accuracy"]["expected_error"]
        if run == "no-history":
            informed = make_plan(Request(site, state_dir=state))
            figures["by plan --state"] = informed.expected_error.value
        return figures

    summary = kept(state / "summary.json", emulate)
    with Store.open(state, create=False) as store:
        figures = kept(state / "figures.json", score, options.rescore)
        if options.live and run in UTILITIES:
            work = partial(live, store, site, motes, truth)
            figures |= kept(state / "live.json", work, options.rescore)
    return figures


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("work", type=Path)
    parser.add_argument("runs", nargs="+")
    parser.add_argument("--field", default="intel", choices=["intel", *SYNTHETIC])
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--live", action="store_true")
    parser.add_argument("--rescore", action="store_true")
    options = parser.parse_args()
    options.work.mkdir(exist_ok=True)
    for run in options.runs:
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            figures = ", ".join(
                f"{k} {round(v, 3)}" for k, v in measure(run, seed, options).items()
            )
            print(f"{options.field}, {run}, seed {seed}: {figures}", flush=True)


if __name__ == "__main__":
    main()
