"""motewise's public API: the names in `__all__`. Everything else may change between releases."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from basestation.errors import InputError
    from basestation.loading import load_site
    from basestation.planning.planner import plan_site
    from basestation.problemfile import load_problem
    from basestation.selection.paths import split_flows
    from basestation.selection.problem import Link, Node, Problem, Solution
    from basestation.selection.solving import solve

__all__ = [
    "InputError",
    "Link",
    "Node",
    "Problem",
    "Solution",
    "load_problem",
    "load_site",
    "plan_site",
    "solve",
    "split_flows",
]

# Imported on first use, so that the command starts quickly.
_MODULES = (
    "errors",
    "selection.problem",
    "selection.solving",
    "selection.paths",
    "problemfile",
    "loading",
    "planning.planner",
)


def __getattr__(name: str) -> Any:
    for module in _MODULES if name in __all__ else ():
        if found := getattr(import_module(f"basestation.{module}"), name, None):
            return found
    raise AttributeError(f"module 'basestation' has no attribute {name!r}")
