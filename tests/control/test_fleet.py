"""What cells learn from each other, on synthetic discharges."""

import numpy as np
import pytest

from basestation.control.discharge import Discharge
from basestation.control.fleet import Fleet
from tests.sites import make_site

USED = 0.08  # of the label: too little for one cell to show its size


@pytest.fixture
def battery(tmp_path):
    return make_site(tmp_path, "g-a", battery="100 mAh").motes["a"].battery


def first_cells_total(battery, drains):
    fleet, noise = Fleet(), np.random.default_rng(0)
    cells = [Discharge(battery, True, fleet, str(number)) for number in range(len(drains))]
    for cell, drain in zip(cells, drains, strict=True):
        for used in np.linspace(0, USED, 9):
            cell.observe(used, battery.volts_at(1 - drain * used) + noise.normal(0, 0.004))
        cell.total()
    return cells[0].total()


def true_total(battery, drain):
    return (1 - battery.share_at(battery.floor_v)) / drain


def test_a_weak_batch_is_found_out_sooner_than_one_weak_cell(battery):
    alone, together = (first_cells_total(battery, [1.5] * count) for count in (1, 12))
    true = true_total(battery, 1.5)
    assert abs(together.likely - true) < 0.7 * abs(alone.likely - true)
    assert together.safe < true


def test_one_weak_cell_does_not_condemn_the_others(battery):
    total = first_cells_total(battery, [1.0] * 11 + [2.0])
    assert total.likely == pytest.approx(true_total(battery, 1), abs=0.04)


def test_many_cells_count_for_little_more_than_a_dozen(battery):
    dozen, hundred = (first_cells_total(battery, [1.0] * count) for count in (12, 100))
    assert hundred.sigma > 0.95 * dozen.sigma
