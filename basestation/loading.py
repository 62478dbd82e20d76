"""Opens a site for use: what its file says, and what the file leaves to the planner."""

import os
from typing import Any

from basestation.planning.intervals import with_chosen_check_in
from basestation.site import loading
from basestation.site.model import Site


def load_site(
    path: str | os.PathLike[str],
    lifetime: str | None = None,
    battery: str | None = None,
    *,
    utility: dict[str, Any] | None = None,
    period: str | None = None,
    latency: str | None = None,
) -> Site:
    """Read a site file. The other arguments replace what it says of them.

    Raises InputError, naming every problem that does not hide behind another.
    """
    return with_chosen_check_in(
        loading.load_site(path, lifetime, battery, utility=utility, period=period, latency=latency)
    )
