"""Times the refusal of bad requests by a daemon with 1 GB: `python -m tests.benchmarks.refusals`."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx

from basestation.records import Batch, Reading
from basestation.store import Store
from tests.daemon.waiting import reserved_port, wait_for
from tests.sites import write_site
from tests.web.bad_requests import bad_requests

CAP_BYTES = 10**9  # of address space, which is stricter than a cap on resident memory
CLIENTS = 12


def cpu_s(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def refuse_all(api, state, daemon):
    token, times = (state / "api-token").read_text().strip(), {}
    headers = {"Authorization": f"Bearer {token}"}
    api.put("/api/lifetime", json={"lifetime": "9 h"}, headers=headers).raise_for_status()
    before = (state / "changes.json").read_bytes()
    for name, bad in bad_requests(oversize_mb=100).items():
        began_s, used_s = time.monotonic(), cpu_s(daemon)
        status = bad.send(api, token).status_code
        times[name] = time.monotonic() - began_s, cpu_s(daemon) - used_s
        assert status == bad.status, (name, status)
    assert (state / "changes.json").read_bytes() == before
    print(f"{len(times)} requests were refused, and changed nothing. The slowest:")
    for name in sorted(times, key=times.get, reverse=True)[:6]:
        print("{:.2f} s, with {:.2f} s of the daemon's CPU: {}".format(*times[name], name))


def ask_for_the_largest_pages(api):
    def size(_):
        return len(api.get("/api/readings?limit=100000").raise_for_status().content)

    with ThreadPoolExecutor(CLIENTS) as clients:
        print(
            f"{CLIENTS} clients at once got {min(clients.map(size, range(CLIENTS))):,} bytes each"
        )


def print_peak(process):
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    mb = {line.split()[0]: int(line.split()[1]) * 1024 / 1e6 for line in lines if line[:2] == "Vm"}
    print(f"peaks so far: {mb['VmHWM:']:.0f} MB resident, {mb['VmPeak:']:.0f} MB of address space")


def main(folder, port):
    site, state = write_site(folder, "g-a a-b"), folder / "state"
    with Store.open(state) as store:
        readings = [Reading(1.7e9 + n, 0, "a", "temperature", 21.5, "Cel") for n in range(100_000)]
        store.commit(Batch(readings=readings), len)
    flags = ["--state", state, "--port", folder / "unplugged", "--http", str(port)]
    with (
        subprocess.Popen(
            [sys.executable, "-m", "basestation", "serve", site, *flags],
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES)),
        ) as daemon,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=120) as api,
    ):
        try:
            wait_for(lambda: daemon.poll() is not None or api.get("/api/status").is_success)
            refuse_all(api, state, daemon)
            print_peak(daemon)
            ask_for_the_largest_pages(api)
            print_peak(daemon)
        finally:
            daemon.terminate()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, reserved_port() as port:
        main(Path(folder), port)
