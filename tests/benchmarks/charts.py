"""Charts over ten million readings, in Chromium: `python -m tests.benchmarks.charts [FOLDER]`.

19 motes read every minute for a year, and 181 more join for the last day. A FOLDER keeps the
database, of 1.2 GB, for the next run.
"""

import os
import shutil
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from playwright.sync_api import sync_playwright

from basestation import load_site
from basestation.records import Batch
from basestation.store import Store, schema
from tests.benchmarks.grids import write_grid
from tests.pages.looking import traces
from tests.pages.stand_in import StandIn, served

MOTES, ALL_YEAR, ROUNDS, TRIES = 200, 19, 525_600, 5
SPIKE, SPIKE_ROUND, GAP_ROUNDS = 99, 123_457, (300_000, 302_880)
FRAME_AFTER_DRAWING = """async () => {
    const frame = () => new Promise(requestAnimationFrame);
    while (document.querySelector("[aria-busy]") || !document.querySelector(".scatterlayer path")) await frame();
    await frame();
}"""


def fill(daemon, state):
    """As release 0.1.0 would have, so that the time to upgrade is seen too."""
    with (
        mock.patch.object(schema, "MIGRATIONS", schema.MIGRATIONS[:1]),
        Store.open(state, durable=False) as store,
        store.connection as db,
    ):
        db.executescript("PRAGMA cache_size = -900000; CREATE TEMP TABLE m (mote)")
        db.executemany("INSERT INTO m VALUES (?)", [(m.id,) for m in daemon.site.field_motes])
        rounds = ((n, daemon.start_s + 60 * n) for n in range(1, ROUNDS + 1))
        db.executemany("INSERT INTO rounds VALUES (?, ?, 1, 1)", rounds)
        insert = f"""INSERT INTO readings SELECT NULL, time_s, round, mote, 'temperature',
            iif(round = {SPIKE_ROUND}, {SPIKE}, round(abs(round % 1440 - 720) / 72.0
                + m.rowid / 20.0 + random() % 100 / 500.0, 3)), 'Cel', 0, 0, 0.01, NULL, 0.2
            FROM rounds CROSS JOIN m WHERE """
        before = f"m.rowid <= {ALL_YEAR} AND round <= {ROUNDS - 1440}"
        db.execute(insert + before + " AND round NOT BETWEEN ? AND ?", GAP_ROUNDS)
        db.execute(insert + f"round > {ROUNDS - 1440}")
    began_s = time.process_time()
    with Store.open(state) as store:
        print(
            f"{store.count():,} readings, upgraded in {time.process_time() - began_s:.0f} s of CPU"
        )


@contextmanager
def timed(devtools, times):
    """Adds seconds by the clock, and of CPU in the server and the page's thread together."""

    def clocks():
        metrics = {
            m["name"]: m["value"] for m in devtools.send("Performance.getMetrics")["metrics"]
        }
        return time.monotonic(), time.process_time() + metrics["ThreadTime"]

    began = clocks()
    yield
    times.append([end - start for start, end in zip(began, clocks(), strict=True)])


def report(label, times):
    wall, cpu = (sorted(column) for column in zip(*times, strict=True))
    print(
        f"{label}: median {wall[len(wall) // 2]:.2f} s, at most {wall[-1]:.2f} s;"
        f" CPU {cpu[len(cpu) // 2]:.2f} s, at most {cpu[-1]:.2f} s"
    )


def measure(page, url, motes):
    mote = motes[0]
    devtools, times = page.context.new_cdp_session(page), []
    devtools.send("Performance.enable")
    with timed(devtools, times):
        page.goto(f"{url}#charts?mote={mote}&last=1+year")
        page.evaluate(FRAME_AFTER_DRAWING)
    report("A first visit, to a year of one mote", times)
    line = traces(page)[mote]
    assert SPIKE in line["y"] and line["y"].count(None) == 1

    twenty, fifty = ("&".join(f"mote={each}" for each in motes[:n]) for n in (20, 50))
    for label, choice, button in (
        ("A year of one mote", f"mote={mote}", "1 year"),
        (f"A day of {MOTES} motes", "", "24 h"),
        ("A day of 50 motes", fifty, "24 h"),
        ("A day of 20 motes, the most that is not read from summaries", twenty, "24 h"),
        ("A year of all", "", "1 year"),
    ):
        times = []
        for _ in range(TRIES):
            page.goto(f"{url}#charts?{choice}&last=1+h")
            page.wait_for_selector("button[aria-pressed=true]:text('1 h')")
            page.wait_for_timeout(1500)  # for the estimates, which follow the readings
            pressed = page.get_by_role("button", name=button).element_handle()
            with timed(devtools, times):
                pressed.evaluate("button => button.click()")
                page.evaluate(FRAME_AFTER_DRAWING)
            page.wait_for_timeout(1500)
        report(label, times)
    print(f"The machine's load was {os.getloadavg()[0]:.1f}, on {os.cpu_count()} cores")


with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    daemon = StandIn(load_site(write_grid(Path(folder), MOTES + 1)), ROUNDS)
    state = Path(sys.argv[1] if sys.argv[1:] else folder, "state")
    if not state.exists():
        fill(daemon, state)
    with served(daemon, state, Batch()) as url:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        measure(browser.new_page(), url, [mote.id for mote in daemon.site.field_motes])
