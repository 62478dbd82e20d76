"""The fitted costs, against the emulator's truth on sites that they were not fitted to."""

from dataclasses import replace

import pytest

from basestation.planning import constants
from basestation.planning.exchanges import exchange, shortest_slot_ms
from basestation.planning.guards import guard_listening
from basestation.planning.overheads import asleep_ma
from basestation.planning.slots import check_in_places
from protocol import timing
from protocol.schedule import call_ms
from tests.sites import make_site
from tools.refit import fitting
from tools.refit.runs import generated, planning_with, running, used_j


@pytest.mark.parametrize(
    ("period_s", "code_time"), [(60, 1), (300, 1), (60, 2), (1200, 1), (21_600, 1)]
)
def test_a_plan_predicts_the_energy_of_a_held_out_site(period_s, code_time):
    check_in_s = max(period_s, 3600)
    first = 1 if period_s < 3600 else 2  # clocks learn their rates in the first long sleep
    end = first + 3 * check_in_s // period_s
    with running(generated(7, 100, period_s, check_in_s, code_time), 100) as rig:
        rig.run_to_round(first - 0.5)
        before_j = used_j(rig)
        rig.run_to_round(end - 0.5)
        true_j = {mote: after - before_j[mote] for mote, after in used_j(rig).items()}
        (plan,) = rig.controller.state.plans.kept
    planned_j = plan.spend_j(first, end)
    assert sum(planned_j.values()) == pytest.approx(sum(true_j.values()), rel=0.1)
    relays = {*plan.rounds[0].parents.values(), *plan.check_in_parents.values()} - {"g"}
    assert relays
    assert all(planned_j[relay] > 0.93 * true_j[relay] for relay in relays)


def test_the_fit_recovers_a_constant_from_the_energy_that_it_gives():
    stored = constants.current()
    sample, _ = fitting.sample_rounds(generated(7, 100, 60, 900, 1), 100)
    with planning_with(replace(stored, fit=replace(stored.fit, wait_ms=77))):
        planned_j, *_ = sample.compared()
    sample = replace(sample, true_j=dict(zip(sample.parents, planned_j, strict=True)))
    assert fitting.fitted(stored, ["wait_ms"], [sample]).fit.wait_ms == pytest.approx(77, rel=0.01)


@pytest.mark.parametrize("code_time", [0.5, 1, 3])
def test_a_slot_holds_an_exchange_whose_code_is_twice_as_slow(code_time):
    slow_ms = exchange(1, 1, 2 * code_time, 2 * code_time).child_ms
    assert slow_ms <= shortest_slot_ms(code_time) < 1.2 * slow_ms


def test_slower_boards_get_longer_turns_within_the_same_step():
    parents = {f"m{number}": "g" for number in range(1, 5)}
    last_ms = [
        max(map(call_ms, check_in_places(generated(4, 100, 60, 3600, each), parents).values()))
        for each in (0.5, 2, 10)
    ]
    assert last_ms[0] < last_ms[1] < last_ms[2] < timing.STEP_MS


def test_a_long_guard_is_polled_at_about_a_fifth_of_the_cost(tmp_path):
    board = make_site(tmp_path, "g-a").motes["a"].board

    def listened_share(every_s):
        guard_ms = (timing.LEARNT_PPM + timing.swing_ppm(every_s, every_s)) * every_s / 1000
        return guard_listening(board, every_s, 0, False).child_ms / guard_ms

    assert listened_share(3600) == pytest.approx(1, abs=0.2)
    assert listened_share(8 * 3600) == pytest.approx(0.2, abs=0.04)


def test_sleep_includes_the_divider_and_the_gauge(tmp_path):
    mote = replace(make_site(tmp_path, "g-a").motes["a"], gauge="max17048")
    assert asleep_ma(mote) == pytest.approx(0.043 + 0.002 + 0.003, abs=0.0002)
