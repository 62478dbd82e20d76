"""Time and memory against the size of users' files: `python -m tests.benchmarks.reading`."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from basestation import load_site
from tests.benchmarks.grids import write_grid


def write_history(folder, days):
    """Twenty motes, every ten minutes."""
    site, rng = write_grid(folder, 20), np.random.default_rng(0)
    times = np.datetime64("2025-01-01T00:00") + 10 * np.arange(round(144 * days))
    rows = (",".join([str(at), *map(str, rng.normal(20, 3, 20).round(2))]) for at in times)
    (folder / "history.csv").write_text(
        "\n".join([",".join(["time", *map(str, range(20))]), *rows])
    )
    text = site.read_text().partition("[utility]")[0]
    site.write_text(text + '[utility]\nkind = "variance"\nhistory = "history.csv"')
    return site


for write, size in (
    (write_grid, 1000),
    (write_grid, 10_000),
    (write_history, 36.5),
    (write_history, 365),
):
    with tempfile.TemporaryDirectory() as folder:
        site = write(Path(folder), size)
        load_site(site)  # the first time also imports
        began = time.process_time()
        load_site(site)
        seconds = time.process_time() - began
        tracemalloc.start()
        load_site(site)
        print(
            write.__name__,
            size,
            f"{seconds:.2f} s, {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB",
        )
        tracemalloc.stop()
