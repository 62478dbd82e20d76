"""What there is to measure at each mote."""

import math
from random import Random

import numpy as np

from basestation.site.model import Site

_DAY_S = 86_400
# The mean and daily swing of the synthetic field.
_SYNTHETIC = {
    "temperature": (18.0, 4.0),
    "humidity": (55.0, -12.0),
    "pressure": (101_000.0, 150.0),
    "illuminance": (600.0, 600.0),
}
_VIBRATION_HZ = 13


class Field:
    """Temperatures replay the site's `readings` in a loop; everything else is synthetic."""

    def __init__(self, site: Site, mote_id: str, start_s: float) -> None:
        self._start_s = start_s
        self._bias = Random(mote_id).uniform(-0.4, 0.4)
        self._times_s = self._values = np.empty(0)
        if site.readings and mote_id in site.readings.columns:
            times_s = site.readings.times_s
            values = site.readings.values[:, site.readings.columns.index(mote_id)]
            known = np.isfinite(values)
            self._times_s, self._values = times_s[known], values[known]
            self._span_s = (
                times_s[-1] * len(times_s) / (len(times_s) - 1) if len(times_s) > 1 else 1
            )

    def value(self, quantity: str, world_s: float) -> float:
        time_s = world_s - self._start_s
        if quantity == "temperature" and len(self._values):
            return float(np.interp(time_s % self._span_s, self._times_s, self._values))
        if quantity == "voltage":
            return 1.2 + 0.5 * math.sin(math.tau * _VIBRATION_HZ * time_s)
        mean, swing = _SYNTHETIC[quantity]
        return max(0.0, mean + swing * (self._bias - math.cos(math.tau * time_s / _DAY_S)))
