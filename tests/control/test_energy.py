"""The battery estimator on synthetic discharges, whose curves it has not been told."""

from dataclasses import replace
from itertools import product
from random import Random

import numpy as np
import pytest

from basestation.control.energy import Estimator, state_j, used_j
from basestation.control.state.ledger import Ledger
from basestation.control.state.meter import Cell, Meter
from basestation.emulator.cells import SLOPING_LITHIUM_ION
from basestation.planning.batteries import first_budget_j, spendable_share
from basestation.site.model import MONTH_S
from tests.sites import make_site

CURVES = {
    "the profile's": None,
    "sloping": SLOPING_LITHIUM_ION,
    "early knee": ((0, 3.0), (0.04, 3.3), (0.12, 3.55), (0.3, 3.68), (0.55, 3.8), (1, 4.2)),
}


@pytest.fixture
def mote(tmp_path):
    return make_site(tmp_path, "g-a", battery="100 mAh").motes["a"]


def discharge(mote, curve, drain, offset_v, until):
    """Gives the estimator, and the share of the label that the mote truly has left to meter."""
    cell, meter = replace(mote.battery, curve=curve or mote.battery.curve), Meter()
    estimator, random = Estimator(mote, meter, Cell()), Random(0)
    total = (1 - cell.share_at(cell.floor_v + max(-offset_v, 0))) / drain
    for used in np.linspace(0, until * total, 45):
        meter.totals["cpu"] = round(1e6 * used * cell.capacity_c / mote.board.cpu_ma)
        assert not estimator.observe(
            cell.volts_at(1 - drain * used) + offset_v + random.gauss(0, 0.004)
        )
    assert estimator._cell.full
    return estimator, (1 - until) * total


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize(("until", "within"), [(0.5, 0.09), (0.8, 0.07), (0.95, 0.03)])
def test_the_estimate_closes_in_and_its_safe_figure_is_safe(mote, curve, until, within):
    for drain, offset_v in product((0.8, 1.0, 1.25), (-0.02, 0.02)):
        estimator, left = discharge(mote, CURVES[curve], drain, offset_v, until)
        outlook, label_j = estimator.outlook(), mote.battery.energy_j
        assert outlook.likely_j / label_j == pytest.approx(left, abs=within)
        assert outlook.safe_j / label_j < left + 0.005


def test_a_small_cell_that_reads_low_is_found_out_by_half_way(mote):
    estimator, left = discharge(mote, SLOPING_LITHIUM_ION, 1.7, -0.07, 0.5)
    assert estimator.outlook().likely_j / mote.battery.energy_j == pytest.approx(left, abs=0.04)


def test_a_stored_ledger_gives_the_same_outlook_and_a_recharge_is_seen(mote):
    estimator, _ = discharge(mote, SLOPING_LITHIUM_ION, 1.1, 0, 0.7)
    stored = Ledger.from_json(Ledger(meter=estimator._meter, cell=estimator._cell).to_json())
    again = Estimator(mote, stored.meter, stored.cell)
    assert again.outlook() == estimator.outlook()
    assert again.observe(4.18)
    assert again.outlook().likely_j > 0.85 * mote.battery.energy_j


def between_reports(mote, planned_share, true_share):
    """A cell as on its label, with three voltages before the meter's second report."""
    battery, meter = mote.battery, Meter()
    estimator, label_j = Estimator(mote, meter, Cell()), mote.battery.energy_j
    estimator.observe(battery.volts_at(1))
    for part in (0.25, 0.5, 0.75):
        volts = battery.volts_at(1 - part * true_share)
        estimator.note_unmetered(volts, part * planned_share * label_j)
    meanwhile = estimator.outlook().likely_j / label_j
    meter.totals["cpu"] = round(1e6 * true_share * battery.capacity_c / mote.board.cpu_ma)
    estimator.weigh_unmetered(planned_share * label_j, used_j(mote, meter))
    estimator.observe(battery.volts_at(1 - true_share))
    return estimator, meanwhile


def test_a_mote_that_works_harder_than_planned_is_not_taken_for_a_small_cell(mote):
    estimator, meanwhile = between_reports(mote, planned_share=0.06, true_share=0.2)
    assert meanwhile > 0.9
    assert estimator.outlook().likely_j / mote.battery.energy_j == pytest.approx(0.785, abs=0.04)
    assert [used for used, _ in estimator._cell.voltages] == pytest.approx([0, 0.2], abs=0.001)


def test_voltages_between_reports_count_once_the_meter_bears_the_plan_out(mote):
    estimator, _ = between_reports(mote, planned_share=0.195, true_share=0.2)
    used = [used for used, _ in estimator._cell.voltages]
    assert used == pytest.approx([0, 0.05, 0.1, 0.15, 0.2], abs=0.001)


def test_self_discharge_is_counted(mote):
    charge, spend = 1.0, spendable_share(mote.battery, 12 * MONTH_S) / 1200
    for _ in range(1200):
        charge = charge * 0.99**0.01 - spend
    assert charge == pytest.approx(0, abs=1e-3)
    assert first_budget_j(mote, 12 * MONTH_S) < 0.95 * first_budget_j(mote)

    mote = replace(mote, board=replace(mote.board, deep_sleep_ma=0))
    meter = Meter()
    estimator = Estimator(mote, meter, Cell())
    fresh_j = estimator.outlook().likely_j
    meter.totals["deep"] = int(12_000 * MONTH_S)
    lost_j = fresh_j - estimator.outlook().likely_j
    assert lost_j == pytest.approx((1 - 0.99**12) * mote.battery.energy_j)
    assert used_j(mote, meter) == 0


def test_the_imports_after_a_boot_draw_the_processors_current(mote):
    board = mote.board
    meter = Meter(totals={"boots": 10, "boot": int(10 * (board.boot_ms + 1000))})
    expected_j = 10 * (board.boot_mc + board.cpu_ma) * 3.7 / 1000
    assert state_j(mote, meter)["boot"] == pytest.approx(expected_j)
