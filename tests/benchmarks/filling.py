"""Time and memory of `export --filled`, and the time of a year's series in the API.

python -m tests.benchmarks.filling [ROUNDS ...]
"""

import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from basestation.estimation.live import LiveField
from basestation.store import Store
from tests.fields import field, in_turn, scattered, store_field

MOTES = 54
PERIOD_S = 300
YEAR = 365 * 86_400 // PERIOD_S
READ_ONE_IN = 8


def make_state(folder, rounds):
    values = field(scattered(MOTES, 100), rounds, 100, period_s=PERIOD_S)
    read = in_turn(values.shape, READ_ONE_IN)
    with Store.open(folder, durable=False) as store:
        for first in range(0, rounds, 1000):
            some = slice(first, first + 1000)
            store_field(store, values[some], read[some], first, PERIOD_S)


def measure(rounds):
    with tempfile.TemporaryDirectory() as folder:
        run_apart("make", folder, rounds)
        out = Path(folder) / "filled.csv"
        command = "-m", "basestation", "export", "--state", folder, "--filled", "--out", str(out)
        _, status, used = os.wait4(
            os.posix_spawn(sys.executable, [sys.executable, *command], os.environ), 0
        )
        with out.open() as lines:
            assert (status, sum(1 for _ in lines)) == (0, 1 + rounds * MOTES)
        print(
            f"{rounds:,} rounds of {MOTES} motes: {used.ru_utime + used.ru_stime:.0f} s of CPU, "
            f"{used.ru_maxrss / 1024:.0f} MB"
        )
        run_apart("api", folder)


def run_apart(*arguments):
    """In a process of its own, or the export would inherit this one's peak of memory."""
    subprocess.run([sys.executable, "-m", __spec__.name, *map(str, arguments)], check=True)


def api(folder):
    live = LiveField()
    with Store.open(folder) as store:
        for name, work in (
            ("fit", lambda: live.models(store)),
            ("now", lambda: live.now(store)),
            ("series", lambda: live.series(store, "m7", "temperature", -math.inf, math.inf, 500)),
        ):
            began_s = time.process_time()
            work()
            print(f"  {name}: {time.process_time() - began_s:.2f} s")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["make", folder, rounds]:
            make_state(Path(folder), int(rounds))
        case ["api", folder]:
            api(Path(folder))
        case counts:
            for rounds in map(int, counts or (YEAR // 10, YEAR)):
                measure(rounds)
