"""Edits to a running site."""

import shutil
from itertools import pairwise

import pytest

from basestation import InputError
from basestation.store.database import FILE_NAME
from tests.sites import CHAIN, make_site


def times_s(rig, mote, sensor="temperature"):
    return [reading.time_s for reading in rig.store.readings(motes=[mote], sensors=[sensor])]


def steps_s(rig, mote):
    return [round(later - earlier) for earlier, later in pairwise(times_s(rig, mote))]


def surveyed_site(folder, motes, **keys):
    rows = {"g": "0,0", "a": "20,0", "b": "0,20", "c": "20,20"}
    (folder / "motes.csv").write_text("id,x,y\n" + "".join(f"{m},{rows[m]}\n" for m in motes))
    return make_site(folder, links=None, motes="motes.csv", lifetime="6 h", **keys)


@pytest.mark.parametrize("restart", [False, True])
def test_a_removed_mote_falls_idle_and_keeps_its_history(network, tmp_path, restart):
    rig = network(site=surveyed_site(tmp_path, "gab"))
    rig.run_to_round(35)
    if restart:
        rig.faults.base_station_off(120)
    rig.change_site(surveyed_site(tmp_path, "ga"))
    rig.run_to_round(90)
    assert {("a", number) for number in range(15, 89)} <= rig.stored()
    of_b = {pair for pair in rig.taken if pair[0] == "b"}
    assert ("b", 30) in of_b and of_b <= rig.stored() and max(of_b)[1] < 52
    assert [mote.id for mote in rig.controller.status().motes] == ["g", "a"]
    rig.change_site(surveyed_site(tmp_path, "gabc"))
    rig.run_to_round(200)
    assert {(mote, 198) for mote in "abc"} <= rig.stored() and not rig.events("error")


def test_a_removed_relays_children_find_another(network, tmp_path):
    rig = network(lifetime="4 h")
    rig.run_to_round(25)
    relay = rig.controller.state.plans.check_in_parents["c"]
    rig.faults.power_cut(relay)
    edges = " ".join(f"{a}-{b}" for a, b in rig.site.links if relay not in (a, b) and a < b)
    rig.change_site(make_site(tmp_path, edges, lifetime="4 h"))
    rig.run_to_round(100)
    assert {(mote, 98) for mote in "cde"} <= rig.stored() and not rig.controller.status().alerts


@pytest.mark.parametrize(
    ("period", "check_in", "restart"),
    [(300, "10 min", False), (20, "10 min", True), (420, "49 min", False), (60, "25 min", True)],
)
def test_the_period_and_the_check_in_can_change(network, tmp_path, period, check_in, restart):
    rig = network(CHAIN, lifetime="5 h")
    rig.run_to_round(23)
    if restart:
        rig.faults.base_station_off(120)
    end_s = rig.controller.status().end_s
    rig.change_site(
        make_site(tmp_path, CHAIN, lifetime="5 h", period=f"{period} s", check_in=check_in)
    )
    rig.run(3 * 3600)
    for mote in "abc":
        steps = steps_s(rig, mote)
        assert set(steps[:25]) == {60} and set(steps[-15:]) == {period}
        assert max(steps) <= max(period, 60)
    status = rig.controller.status()
    assert (status.period_s, status.alerts) == (period, ()) and 0 <= end_s - status.end_s < period
    assert rig.controller.state.check_ins.every_s == rig.site.check_in_s
    (utility,) = rig.store.utility(1)
    assert utility.delivered == pytest.approx(utility.planned, rel=0.03)
    assert not rig.events("lost") and not rig.events("error")


def test_a_mote_that_misses_a_new_check_in_still_learns_of_it(network, tmp_path):
    rig = network(CHAIN, lifetime="2 days", period="10 min")
    rig.run_to_round(2.2)
    rig.change_site(
        make_site(tmp_path, CHAIN, lifetime="2 days", period="10 min", check_in="70 min")
    )
    while not rig.controller.state.check_ins.changed_s:
        rig.run(5)
    rig.faults.link_outage("c", lasting_s=700)
    rig.run(4 * 3600)
    assert rig.status_of("c").state == "active" and not rig.events("lost")


def test_a_replaced_relay_is_found_by_its_children_and_is_no_rival(network):
    rig = network(CHAIN, lifetime="4 h")
    rig.run_to_round(15.5)
    rig.faults.replace_board("b")
    rig.run_to_round(110)
    late = [r for r in rig.store.readings() if r.round > 80]
    assert len(late) >= 3 * 28 and max(reading.delay_s for reading in late) < 60
    assert [event.mote for event in rig.events("replaced")] == ["b"]
    assert not any("Two boards" in event.text for event in rig.events("alert"))


def test_a_label_shows_at_once_and_costs_no_plan(network, tmp_path):
    rig = network("g-a", lifetime="1 day")
    rig.run_to_round(20)
    (tmp_path / "motes.csv").write_text("id,label\ng,\na,North <plot>\n")
    plans = rig.plans_made
    rig.change_site(make_site(tmp_path, "g-a", motes="motes.csv", lifetime="1 day"))
    rig.run_to_round(40)
    assert (rig.status_of("a").label, rig.plans_made) == ("North <plot>", plans)


def test_a_new_sensor_is_read_once_the_update_has_brought_its_driver(network, tmp_path):
    rig = network("g-a", lifetime="4 h")
    rig.run_to_round(5)
    both = '[[sensors]]\ndriver = "sht4x"\n[[sensors]]\ndriver = "bh1750"'
    rig.change_site(make_site(tmp_path, "g-a", both, lifetime="4 h"))
    rig.run_to_round(30)
    (alert,) = rig.controller.status().alerts
    assert alert.sensor == "bh1750" and "motewise update" in alert.cure
    rig.faults.update()
    rig.run_to_round(90)
    assert len({sensor for _, sensor, _ in rig.store.series()}) == 3
    assert max(steps_s(rig, "a")) <= 120 and not rig.controller.status().alerts


@pytest.mark.parametrize("after", ["stop", "continue"])
def test_after_the_lifetime(network, after):
    rig = network(CHAIN, lifetime="62 min", after_lifetime=after)
    rig.run_to_round(200.5)
    status, last = rig.controller.status(), 61 if after == "stop" else 200
    assert {(mote, number) for mote in "abc" for number in range(last + 1)} == rig.taken
    assert status.phase == ("finished" if after == "stop" else "running")
    assert [alert.kind for alert in status.alerts] == ["lifetime_ending"] * (after == "stop")


def test_a_site_that_cannot_be_planned_leaves_the_old_plan_running(network, tmp_path, mocker):
    rig = network("g-a")
    rig.run_to_round(5)
    site = rig.site
    mocker.patch.object(rig, "_planner", side_effect=InputError("the floors cannot be met"))
    rig.change_site(make_site(tmp_path, "g-a", period="5 min"))
    rig.run_to_round(30)
    assert [alert.kind for alert in rig.controller.status().alerts] == ["no_plan"]
    rig.faults.base_station_off(30)
    rig.run_to_round(42.5)
    assert (rig.controller.status().period_s, len(rig.events("alert"))) == (60, 1)
    mocker.stopall()
    rig.change_site(site)
    rig.run_to_round(60)
    assert not rig.controller.status().alerts and not rig.finish()


@pytest.mark.parametrize(
    "broken",
    [
        "health.HealthBook._count",
        "replanning.Replanner.review",
        "cut_off.CutOff.orders",
        "trouble.MoteWatch.trouble",
    ],
)
def test_a_fault_in_one_part_is_told_once_and_stops_no_collection(network, mocker, broken):
    rig = network("g-a")
    rig.run_to_round(5)
    mocker.patch(f"basestation.control.{broken}", side_effect=KeyError("b"))
    rig.run_to_round(60.5)
    assert len(rig.events("error")) == 1 and rig.taken == rig.stored()
    assert rig.status_of("a").backlog <= 11


def test_a_lifetime_that_no_battery_can_reach_is_refused(network, tmp_path):
    rig = network("g-a", lifetime="3 days")
    rig.run_to_round(15)
    rig.change_site(make_site(tmp_path, "g-a", lifetime="300 days"))
    rig.run_to_round(40.5)
    assert "no_plan" in [alert.kind for alert in rig.controller.status().alerts]
    assert ("a", 40) in rig.stored()


def test_motes_stop_if_the_lifetime_is_cut_to_before_now(network, tmp_path):
    rig = network("g-a")
    rig.run_to_round(33)
    rig.change_site(make_site(tmp_path, "g-a", lifetime="20 min"))
    rig.run_to_round(70)
    assert max(rig.taken) == ("a", 39)


def test_a_restore_brings_back_motes_that_have_a_later_schedule(network, tmp_path):
    rig, backup = network("g-a", lifetime="9 h"), tmp_path / "backup"
    site = rig.site
    rig.run_to_round(15)
    backup.mkdir()
    rig.store.backup(backup / FILE_NAME)
    shutil.copy(rig.folder / "keys.json", backup)
    rig.change_site(make_site(tmp_path, "g-a", lifetime="9 h", period="5 min"))
    rig.run(3600)
    rig.invariants.forget_readings()
    rig.site = site
    rig.move_state(backup)
    rig.run(3600)
    assert rig.status_of("a").schedule == "applied" and steps_s(rig, "a")[-10:] == [60] * 10
