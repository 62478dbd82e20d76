"""From a model and readings to estimates, with error bars that have been checked.

The model's variances are first scaled by how much the readings near each time have changed.
Afterwards each reading is compared with its estimate from all the other readings, and the error
bars near it are widened or narrowed to fit those misses.
"""

from collections.abc import Sequence

import numpy as np

from basestation.estimation.model import Estimates, FieldModel, Floats, Track
from basestation.estimation.restlessness import CHANGE_REACH, change_ratios, local_means
from basestation.estimation.screening import without_spikes
from basestation.estimation.smoother import smooth

_MISS_REACH = 8.0  # intervals between readings
_MISS_STEADINESS = 8.0
_LARGEST_MISS = 4.0  # sigmas; a larger one counts as this
_DOUBT = 1.05  # on sigma, since the model and its scales are themselves estimates
_FORECAST_DOUBT = 1.15  # instead, after a mote's newest reading: a calm may have ended unseen


def estimate(
    model: FieldModel, tracks: Sequence[Track], times_s: Floats, motes: slice = slice(None)
) -> Estimates:
    """At `times_s`, from readings before and after. A reading's own time gets an estimate too."""
    anomalies = without_spikes(model, model.anomalies(tracks))
    steps_s = np.unique(np.concatenate([times_s, *(track.times_s for track in anomalies)]))
    table = np.full((len(steps_s), model.size), np.nan)
    for mote, track in enumerate(anomalies):
        table[np.searchsorted(steps_s, track.times_s), mote] = track.values
    rows = np.searchsorted(steps_s, times_s)
    wanted = np.zeros(table.shape, bool)
    wanted[rows, motes] = True
    scales = local_means(change_ratios(model, anomalies), steps_s, CHANGE_REACH, model.steadiness)
    result = smooth(model, steps_s, table, wanted, *scales)
    misses = [
        Track(steps_s, np.minimum(column**2, _LARGEST_MISS**2)).where(np.isfinite(column))
        for column in result.misses.T
    ]
    _, correction = local_means(misses, times_s, _MISS_REACH, _MISS_STEADINESS)
    values = result.means[rows] + model.usual_at(times_s)
    newest_s = np.array([track.times_s.max(initial=-np.inf) for track in anomalies])
    doubt = np.where(times_s[:, None] > newest_s, _FORECAST_DOUBT, _DOUBT)
    sigmas = doubt * np.sqrt(result.variances[rows] * correction)
    return Estimates(values[:, motes], sigmas[:, motes])
