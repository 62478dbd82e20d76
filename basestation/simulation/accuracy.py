"""Compares the filled table with what the emulated sensors would have read."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from basestation.emulator.devices.field import Field
from basestation.estimation.filling import FilledTable
from basestation.site.model import Site
from basestation.store import Store

_FIELD_QUANTITIES = ("temperature", "humidity", "pressure", "illuminance")
_SIGMAS_FOR_95 = 1.96


def true_error(
    site: Site, store: Store, motes: Collection[str], since_round_0_s: Callable[[int], float]
) -> dict[str, Any] | None:
    """Over these motes and every stored round. None if the sensor reads none of the fields."""
    assert site.accuracy
    sensor = site.accuracy.sensor
    quantity = next((part for part in sensor.split(".") if part in _FIELD_QUANTITIES), None)
    if quantity is None or not motes:
        return None
    table = FilledTable(store, motes=list(motes), sensors=[sensor])
    fields = [Field(site, mote, 0.0) for mote, *_ in table.series]
    rounds = estimates = inside = 0
    squares = mean_squares = variances = 0.0
    for window in table:
        times_s = map(since_round_0_s, window.rounds.numbers.tolist())
        errors = window.values - [[each.value(quantity, t) for each in fields] for t in times_s]
        rounds += len(errors)
        squares += np.mean(errors**2, axis=1).sum()
        mean_squares += (errors.mean(axis=1) ** 2).sum()
        variances += np.mean(window.sigmas**2, axis=1).sum()
        estimates += window.estimated.sum()
        inside += (window.estimated & (np.abs(errors) <= _SIGMAS_FOR_95 * window.sigmas)).sum()
    if not rounds or np.isnan(squares):
        return None
    return {
        "error_from_readings": float(np.sqrt(variances / rounds)),
        "true_error": float(np.sqrt(squares / rounds)),
        "true_error_of_mean": float(np.sqrt(mean_squares / rounds)),
        "within_95": float(inside / estimates) if estimates else None,
    }
