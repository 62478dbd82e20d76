"""The error that a running site expects of its filled table, judging by its own readings."""

from collections.abc import Collection

import numpy as np

from basestation.estimation.filling import FilledTable
from basestation.estimation.model import DAY_S
from basestation.store import Store

_MOST_ROUNDS = 2048


def recent_error(store: Store, sensor: str, motes: Collection[str]) -> float | None:
    """The root mean square of `sigma` over the last day, or less of it if rounds are short.

    None until some mote has been read twice, since nothing is known of change before that.
    """
    numbers = store.rounds_between()[-_MOST_ROUNDS:]
    if not numbers or not any(len(store.values_before(m, sensor, np.inf, 2)) > 1 for m in motes):
        return None
    since_s, until_s = store.time_span(numbers[0], numbers[-1])
    table = FilledTable(store, max(since_s, until_s - DAY_S), motes=list(motes), sensors=[sensor])
    error = np.sqrt(np.mean(np.vstack([window.sigmas for window in table]) ** 2))
    return float(error) if np.isfinite(error) else None
