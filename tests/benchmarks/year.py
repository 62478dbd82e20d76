"""A year on 2000 mAh, with the memory in use each month: `python -m tests.benchmarks.year SITE`."""

import resource
import sys
import time

from basestation import load_site
from basestation.simulation.run import simulate

site = load_site(sys.argv[1], "365 days", "2000 mAh")


def progress(rounds):
    if rounds % (30 * 86_400 // site.period_s) == 0:
        day, peak_mb = rounds * site.period_s // 86_400, resource.getrusage(0).ru_maxrss >> 10
        print(f"day {day}: at most {peak_mb} MB, {time.process_time():.0f} s of CPU", flush=True)


summary = simulate(site, progress=progress).summary
flat = [mote["id"] for mote in summary.pop("motes") if mote["died_round"] is not None]
print(summary, "flat:", flat, resource.getrusage(0).ru_maxrss >> 10, "MB")
