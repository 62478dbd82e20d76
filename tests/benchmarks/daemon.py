"""Intake, then the dashboard and export over ten million readings: `python -m tests.benchmarks.daemon`."""

import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import httpx

from basestation import load_site
from basestation.simulation.rig import EPOCH_S, Rig
from basestation.store import Store
from protocol import host, packets, records, reports, tasks
from protocol.lines import encode_line
from tests.benchmarks.grids import write_grid
from tests.daemon.waiting import reserved_port, wait_for

MOTES, ROUNDS = 50, 200_000


def intake(site, state):
    """One reading a packet, which is the costliest, and a durable commit for each thousand."""
    with Rig(site, state) as rig:
        rig.run_to_round(0.5)
        controller, keyring, lines = rig.controller, rig.keyring, []
        for number in range(1, 1001):
            second, sealed = controller.state.rounds.start_of(number), []
            record = records.pack_record(
                second << 8, records.SAMPLES, 9, tasks.pack_values(0, 0, [21_500])
            )
            for mote in site.field_motes:
                identity = keyring.mote_key(mote.id), keyring.addresses[mote.id]
                sealed.append(
                    packets.seal_report(*identity, 10**6, number, reports.pack_records(0, record))
                )
            lines.append(
                b"".join(
                    encode_line(host.pack_delivery(1000 * second, b"".join(sealed[at : at + 5])))
                    for at in range(0, MOTES, 5)
                )
            )
        with Store.open(state) as store:
            before, began = store.count(), time.monotonic()
            for at in range(0, len(lines), 20):
                controller.receive(site.gateways[0], b"".join(lines[at : at + 20]), rig.world.now_s)
                controller.commit(store)
            print(f"{(store.count() - before) / (time.monotonic() - began):,.0f} readings a second")


def fill(site, state):
    with closing(sqlite3.connect(state / "motewise.db")) as db, db:
        db.executescript(
            "PRAGMA synchronous = OFF; PRAGMA cache_size = -500000; CREATE TEMP TABLE m (mote)"
        )
        db.executemany("INSERT INTO m VALUES (?)", [(mote.id,) for mote in site.field_motes])
        rounds = ((n, EPOCH_S + 141 + 60 * n) for n in range(1001, 1001 + ROUNDS))
        db.executemany("INSERT INTO rounds VALUES (?, ?, 50, 50)", rounds)
        db.execute(
            "INSERT INTO readings SELECT NULL, time_s, round, mote, 'temperature', round % 30, 'Cel',"
            " 0, 0, 0.01, NULL, 0.2 FROM rounds CROSS JOIN m WHERE round > 1000"
        )


def serve(path, state, mote, port):
    command, address = [sys.executable, "-m", "basestation"], f"127.0.0.1:{port}"
    flags = ["--state", state, "--port", state / "unplugged", "--http", address]
    with (
        subprocess.Popen([*command, "serve", path, *flags], stderr=subprocess.DEVNULL) as daemon,
        httpx.Client(base_url=f"http://{address}", trust_env=False) as api,
    ):
        print(wait_for(lambda: api.get("/api/status").json()["readings"]), "readings")
        for route in (
            "",
            "api/status",
            "api/overview",
            "api/events",
            f"api/chart?mote={mote}&sensor=temperature&since_s={EPOCH_S}&until_s={EPOCH_S + 60 * ROUNDS}",
        ):
            slowest = max(api.get(route).raise_for_status().elapsed for _ in range(10))
            print(f"/{route}: at most {1000 * slowest.total_seconds():.0f} ms")
        daemon.terminate()
    for label, flags in (
        ("a day", ["--until", "2025-01-02"]),
        ("a month", ["--until", "2025-02-01"]),
    ):
        export = subprocess.Popen(
            [*command, "export", "--state", state, *flags], stdout=subprocess.DEVNULL
        )
        print(f"export of {label}:", peak_mb(export), "MB")


def peak_mb(process):
    """From /proc, since a child's own count starts at its parent's."""
    peak_kb = 0
    while process.poll() is None:
        for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
            peak_kb = int(line.split()[1]) if line.startswith("VmHWM") else peak_kb
        time.sleep(0.05)
    return peak_kb >> 10


with tempfile.TemporaryDirectory() as folder:
    path, state = write_grid(Path(folder), MOTES + 1), Path(folder, "state")
    site = load_site(path)
    intake(site, state)
    fill(site, state)
    with reserved_port() as port:
        serve(path, state, site.field_motes[0].id, port)
