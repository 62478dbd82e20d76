"""The battery estimator on cells whose voltage says nothing for most of their life."""

from random import Random

import numpy as np
import pytest

from basestation.control.discharge import Discharge
from basestation.site.model import Battery

WITH_A_KNEE = ((0, 2.8), (0.05, 3.5), (0.1, 3.6), (1, 3.6))
WHOLLY_LEVEL = ((0, 3.6), (1, 3.6))


def totals(curve, drain, until, full=True):
    """The estimate after each voltage, and the truth."""
    cell, random = Battery("cell", 100, 3.6, curve, 3.0, 3.3), Random(0)
    true, discharge, found = (1 - cell.share_at(3.0)) / drain, Discharge(cell, full), []
    for used in np.linspace(0, until * true, 50):
        discharge.observe(used, cell.volts_at(1 - drain * used) + random.gauss(0.015, 0.004))
        found.append(discharge.total())
    return found, true


@pytest.mark.parametrize("curve", [WITH_A_KNEE, WHOLLY_LEVEL])
@pytest.mark.parametrize("full", [True, False], ids=["first cell", "replacement"])
def test_on_the_level_it_keeps_to_the_label(curve, full):
    found, _ = totals(curve, drain=1.0, until=0.6, full=full)
    assert all(0.95 < total.likely < 1.08 and 0.6 < total.safe < 0.82 for total in found)


@pytest.mark.parametrize("drain", [0.8, 1.0, 1.25])
def test_the_knee_shows_the_true_capacity(drain):
    found, true = totals(WITH_A_KNEE, drain, until=0.97)
    assert found[-1].likely == pytest.approx(true, abs=0.02)
