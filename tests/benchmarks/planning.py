"""First plans against their bounds and rivals: `python -m tests.benchmarks.planning`.

Nothing is emulated. Times are CPU seconds.
"""

import resource
import tempfile
import time
from pathlib import Path

from basestation import load_site, plan_site
from basestation.planning.run_bound import run_bound
from tests.benchmarks.grids import write_grid
from tests.benchmarks.sites import BATTERY, SITES, site_path

RIVALS = ["greedy", "rotate", "slower", "throttle"]
CASES = [(name, None) for name in [*SITES, "intel-everything"]]
CASES += [(name, "15 min") for name in ("intel-coverage", "intel-distance", "intel-everything")]


def figure(value):
    return f"{value:,.0f}" if value >= 1000 else f"{value:.1f}"


def print_row(name, site, rivals):
    began = time.process_time()
    plan = plan_site(site)
    seconds = time.process_time() - began
    values = [plan_site(site, policy).value for policy in rivals]
    cells = [name, figure(plan.value), f"{plan.value / plan.bound:.1%}", figure(run_bound(site))]
    cells += [*map(figure, values), f"{plan.value / max(values):.2f}"] if values else []
    print("|", " | ".join(cells), f"| {seconds:.0f} |", flush=True)


def main():
    print("| Site | Plan | Of its bound | Run bound |", " | ".join(RIVALS), "| Lead | Seconds |")
    for name, latency in CASES:
        site = load_site(site_path(name), "2 days", BATTERY, latency=latency)
        print_row(f"{name}, {latency}" if latency else name, site, RIVALS)
    with tempfile.TemporaryDirectory() as folder:
        print_row("1,000 motes", load_site(write_grid(Path(folder), 1000)), [])
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10, "MB at most")


if __name__ == "__main__":
    main()
