"""Opens a site for use: what its file says, and what the file leaves to the planner."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

from basestation.planning.intervals import with_chosen_check_in
from basestation.site import loading
from basestation.site.model import Site

_Arguments = ParamSpec("_Arguments")


def _choosing_check_in(load: Callable[_Arguments, Site]) -> Callable[_Arguments, Site]:
    @wraps(load, assigned=("__name__", "__qualname__", "__doc__", "__annotations__"))
    def chosen(*arguments: _Arguments.args, **keys: _Arguments.kwargs) -> Site:
        return with_chosen_check_in(load(*arguments, **keys))

    return chosen


load_site = _choosing_check_in(loading.load_site)
