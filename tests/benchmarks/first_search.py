"""The 1,000-mote plan against release 0.1.0's search: `python -m tests.benchmarks.first_search`.

That search is read from git history, and runs on today's costs, budgets and cycle of blocks.
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from types import ModuleType

from basestation import load_site, plan_site
from basestation.planning import layout, rivals
from basestation.planning.draft import Draft
from basestation.planning.model import Request
from basestation.planning.planner import make_plan
from tests.benchmarks.grids import write_grid

RELEASE = "e7b05b5"
MODULES = ("search", "mixing", "filling")
RENAMED = {"spell": "block", "Spell": "Block", "since_muster": "since_check_in"}
RENAMED |= {f"basestation.planning.{name}": f"released_{name}" for name in MODULES}


def load_released(name):
    source = subprocess.check_output(
        ["git", "show", f"{RELEASE}:basestation/planning/{name}.py"],
        cwd=Path(__file__).parent,
        text=True,
    )
    for old, new in RENAMED.items():
        source = source.replace(old, new)
    module = sys.modules[f"released_{name}"] = ModuleType(f"released_{name}")
    exec(source, vars(module))
    return module


def released_value(site):
    """The steps are those that the release took on a large site."""
    _, mixing, filling = map(load_released, MODULES)
    draft = Draft(Request(site, "plan"), make_plan)
    draft._reroute_check_ins()
    costs, budget_j, cycle = draft.costs, draft.budget_j, draft.cycle()
    mixer = mixing.Mixer(costs.network, budget_j, cycle.rounds)
    mixer.add(rivals.everyone(costs.network, budget_j))
    mixer.seed(120)
    mixer.improve(20)
    return layout.value_of(filling.fill(costs, mixer, cycle, budget_j, False))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        site = load_site(write_grid(Path(folder), 1000))
    then, now = released_value(site), plan_site(site).value
    print(f"{now:,.0f} against {then:,.0f}: {now / then:.2f} times")
