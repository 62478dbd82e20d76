"""Slow sites and readings that wait: `python -m tests.benchmarks.latency PART [--seed N]`.

Shares of readings and delays are counted from the database, and energy from the emulator's truth.
"""

import argparse
import shutil
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from basestation import load_site, plan_site, wording
from basestation.planning.outlook import full_life, with_times
from basestation.planning.reading_rates import mote_rates
from basestation.selection.utilities import Additive
from basestation.simulation.run import simulate
from basestation.store import Store
from tests.benchmarks.sites import site_path

SLOW = {"period": "1 h", "latency": "6 h"}
CHART = Path(__file__).parents[2] / "docs/life.png"


def run(site, seed, duration_s=None):
    """Prints a line. Gives the outcome, and by mote the rounds that were stored."""
    began_s, stored, late = time.process_time(), defaultdict(set), set()
    with tempfile.TemporaryDirectory() as folder:
        outcome = simulate(site, seed=seed, state_dir=Path(folder), duration_s=duration_s)
        with Store.open(Path(folder), create=False) as store:
            for reading in store.readings():
                stored[reading.mote].add(reading.round)
                if reading.delay_s > max(site.latency_s, site.period_s):
                    late.add((reading.mote, reading.round))
    summary, counts = outcome.summary, sorted(map(len, stored.values()))
    motes, rounds = summary["motes"], summary["rounds"]
    print(
        f"{site.name}, {site.period_s} s, latency {site.latency_s:.0f} s, seed {seed}: "
        f"{sum(counts):,} stored, {sum(counts) / rounds / len(motes):.1%} of all; "
        f"{1 - len(late) / sum(counts):.2%} in time; "
        f"the least read mote has {counts[0] * len(counts) / sum(counts):.2f} of the mean; "
        f"{sum(mote['died_round'] is not None for mote in motes)} flat, "
        f"{sum(mote['crashes'] for mote in motes)} crashes, {summary['plans']} plans; "
        f"{time.process_time() - began_s:.0f} s",
        flush=True,
    )
    return outcome, stored


def slow(seed):
    site = load_site(site_path("intel-everything"), "548 days", **SLOW)
    rates = mote_rates(site, plan_site(site)).values()
    print(f"548 days on 2000 mAh: {sum(rate.share for rate in rates) / len(rates):.1%} planned")
    run(load_site(site_path("intel-everything"), "14 days", "51 mAh", **SLOW), seed)


def daily(seed):
    """The first ten days of the longest life that has a period under three hours."""
    site = load_site(site_path("intel-everything"), "880 days", period="2 h", latency="1 day")
    outcome, _ = run(site, seed, 10 * 86_400)
    planned_j = outcome.first_plan.spend_j(0, outcome.summary["rounds"])
    true_j = sum(m["used_j"] for m in outcome.summary["motes"] if m["id"] in planned_j)
    print(f"planned over true energy is {sum(planned_j.values()) / true_j:.3f}")


def full(seed):
    run(load_site(site_path("intel-everything"), "548 days", **SLOW), seed)


def gain(seed):
    for name in ("intel-everything", "grenoble"):
        totals = []
        for latency in ("none", "15 min"):
            site = load_site(site_path(name), "2 days", "11 mAh", latency=latency)
            site = replace(
                site, utility=Additive(dict.fromkeys(site.motes, 1)), utility_given=False
            )
            totals.append(sum(map(len, run(site, seed)[1].values())))
        print(f"{name}: {totals[1] / totals[0]:.2f} times the readings")


def costs(seed):
    """The batteries are so large that the first plan stays in force. Forming is included."""
    for period, lifetime in (("1 min", "6 h"), ("20 min", "2 days"), ("6 h", "8 days")):
        outcome, _ = run(load_site(site_path("intel-coverage"), lifetime, period=period), seed)
        planned_j = outcome.first_plan.planned_j
        true_j = sum(m["used_j"] for m in outcome.summary["motes"] if m["id"] in planned_j)
        print(f"{period}: planned over true energy is {sum(planned_j.values()) / true_j:.3f}")


def vineyard(seed):
    for latency in ("none", "1 h"):
        site = load_site(site_path("vineyard"), latency=latency)
        plan = plan_site(site)
        longest_s = max(rate.longest_silence_s for rate in mote_rates(site, plan).values())
        covered = plan.value / site.rounds / len(site.utility.sets)
        print(
            f"latency {latency}: planned to cover {covered:.1%}, silent for {longest_s} s at most"
        )
    outcome, stored = run(site, seed, 4 * 86_400)
    gap = max(b - a for rounds in stored.values() for a, b in pairwise(sorted(rounds)))
    covered = outcome.summary["utility"]["delivered"] / outcome.summary["rounds"]
    print(f"covered {covered / len(site.utility.sets):.1%}, silent for {gap * site.period_s} s")


def chart(_):
    import plotly.graph_objects as go
    from playwright.sync_api import sync_playwright

    site, figure = load_site(site_path("intel-everything"), "2 years"), go.Figure()
    periods_s = [60 * minutes for minutes in (1, 2, 5, 10, 15, 30, 60, 120, 180, 360)]
    for latency_s in (86_400, 21_600, 3600, 900, 0):
        days = [full_life(with_times(site, p, latency_s)).seconds / 86_400 for p in periods_s]
        name = wording.duration(latency_s) if latency_s else "none"
        print(name, [round(each) for each in days])
        figure.add_scatter(x=periods_s, y=days, name=name)
    figure.add_hline(730, line_dash="dot", line_color="gray", annotation_text="two years")
    ticks = [f"{p // 60} min" if p < 3600 else f"{p // 3600} h" for p in periods_s]
    figure.update_xaxes(title="Period", type="log", tickvals=periods_s, ticktext=ticks)
    figure.update_yaxes(title="Days on 2000 mAh", rangemode="tozero")
    figure.update_layout(
        title="Planned life with every mote read in every round (Intel Lab, 52 motes)",
        legend_title="Latency",
        template="plotly_white",
        margin={"t": 50, "b": 50},
    )
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 820, "height": 460})
        page.set_content(figure.to_html(config={"staticPlot": True}, default_height="440px"))
        page.wait_for_selector(".main-svg")
        page.screenshot(path=CHART)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (slow, daily, full, gain, costs, vineyard, chart)}
    parser = argparse.ArgumentParser()
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seed", type=int, default=100)
    arguments = parser.parse_args()
    parts[arguments.part](arguments.seed)
