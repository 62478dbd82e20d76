import json

import numpy as np
import pytest

from basestation import InputError, plan_site
from basestation.estimation.filling import FilledTable
from basestation.estimation.own_error import recent_error
from basestation.planning.accuracy.knowledge import longest_gap
from basestation.planning.batteries import first_budget_j
from basestation.planning.model import Plan, Request
from basestation.planning.planner import make_plan
from basestation.planning.slots import mote_blocks
from basestation.simulation.run import simulate
from basestation.store import Store
from protocol.schedule import NO_PARENT
from tests.fields import field, in_turn, rms, scattered, store_field
from tests.sites import make_site

MOTES = "m0", "m1", "m2", "m3"
STAR = "g-m0 g-m1 g-m2 g-m3"
TREE = "g-m0 g-m1 m0-m2 m1-m2 m2-m3"
# Mote m0 is five times as restless as the others.
FIELD = 20 + field(scattered(4, 100), 480, 100, reach_m=60, memory=60, daily=0) * [1, 0.2, 0.2, 0.2]


def accuracy_site(folder, edges=TREE, more="", history=True, **keys):
    for name, rows in ("past", FIELD[:120]), ("now", FIELD[240:]):
        lines = [f"{60 * n}," + ",".join(f"{v:.3f}" for v in row) for n, row in enumerate(rows)]
        (folder / f"{name}.csv").write_text("\n".join(["time (s)," + ",".join(MOTES), *lines]))
    utility = 'kind = "accuracy"\n' + 'history = "past.csv"\n' * history + more
    usual = {"lifetime": "2 days", "battery": "11 mAh", "check_in": "1 h", "latency": "15 min"}
    return make_site(folder, edges, utility=utility, readings="now.csv", **usual | keys)


def rounds_of(block):
    return range(block.offset, block.offset + block.turns * block.stride, block.stride)


@pytest.mark.parametrize("latency", ["none", "15 min", "1 h"])
def test_duties_keep_to_the_samples_the_latency_and_the_batteries(tmp_path, latency):
    site = accuracy_site(tmp_path, history=False, latency=latency)
    plan = plan_site(site)
    assert Plan.from_json(plan.to_json()) == plan
    addresses = {mote: number for number, mote in enumerate(site.motes)}
    its, sends = mote_blocks(site, plan, addresses), {}
    for mote in MOTES:
        samples = sorted(n for block in its[mote] if block.sense for n in rounds_of(block))
        assert set(samples) == set(np.flatnonzero(plan.samples()[mote]))
        sends[mote] = {
            n for block in its[mote] if block.parent != NO_PARENT for n in rounds_of(block)
        }
        leaving = [*sends[mote], 60 + min(sends[mote], default=0), 59.75]
        waits = [min(at for at in leaving if at >= n) - n for n in samples]
        assert 60 * max(waits) <= site.latency_s
    budget_j = first_budget_j(site.motes["m0"], site.lifetime_s)
    assert 0.9 * budget_j < max(plan.planned_j.values()) <= budget_j
    assert all(
        sends[mote] <= sends.get(send.parent, sends[mote]) for mote, send in plan.sends.items()
    )


def test_neighbours_take_turns_and_beat_reading_everyone_together(tmp_path):
    site = accuracy_site(tmp_path, STAR, latency="1 h")
    plan = plan_site(site)
    assert len({samples.tobytes() for samples in plan.samples().values()}) == 4
    assert plan.expected_error.value < plan_site(site, "throttle").expected_error.value


def test_the_restless_mote_is_spared_the_relaying(tmp_path):
    plan = plan_site(accuracy_site(tmp_path))
    assert (plan.sends["m2"].parent, plan.check_in_parents["m2"]) == ("m1", "m1")


def test_a_relay_with_little_to_spare_is_not_overloaded_by_its_branch(tmp_path):
    site = accuracy_site(tmp_path, "g-m0 m0-m1 m0-m2 m0-m3", history=False, latency="1 h")
    ample = dict.fromkeys(MOTES, 1000.0)
    free = make_plan(Request(site, budget_j=ample))
    budget_j = free.background_j["m0"] * site.rounds + 2
    plan = make_plan(Request(site, budget_j=ample | {"m0": budget_j}))
    assert plan.planned_j["m0"] <= budget_j
    assert set(plan.samples()) >= {"m1", "m2", "m3"}


def test_within_is_met_with_fewer_readings_and_most_at_the_restless_mote(tmp_path):
    site = accuracy_site(tmp_path, STAR, 'within = "0.27 °F"', battery="100 mAh", latency="1 h")
    plan = plan_site(site)
    assert 0.1 < plan.expected_error.value <= 0.12
    counts = {mote: samples.sum() for mote, samples in plan.samples().items()}
    assert 30 > counts["m0"] > 2 * counts["m1"]


def test_an_error_out_of_reach_gets_a_lifetime_that_meets_it(tmp_path):
    (warning,) = plan_site(accuracy_site(tmp_path, more='within = "0.05 °C"')).warnings
    lifetime = warning.split("a lifetime of about ")[1].removesuffix(" would meet it")
    plan = plan_site(accuracy_site(tmp_path, more='within = "0.05 °C"', lifetime=lifetime))
    assert (plan.warnings, plan.expected_error.value <= 0.05) == ((), True)


def test_floors_hold_however_loose_the_aim(tmp_path):
    silence = '[floors]\nmote_silence = "10 min"'
    site = accuracy_site(tmp_path, more="within = 5", extra=silence, battery="30 mAh")
    assert {longest_gap(samples) for samples in plan_site(site).samples().values()} <= {8, 9, 10}
    with pytest.raises(InputError, match="silence cannot be kept"):
        plan_site(accuracy_site(tmp_path, history=False, extra=silence.replace("10", "1")))
    site = accuracy_site(tmp_path, history=False, extra="[floors]\nutility = 1", battery="40 mAh")
    assert plan_site(site).counts().total() == site.rounds


def test_with_no_history_a_later_plan_learns_from_the_stored_readings(tmp_path):
    site = accuracy_site(
        tmp_path, STAR, 'within = "0.15 °C"', False, lifetime="16 h", latency="1 h"
    )
    first = plan_site(site)
    assert first.expected_error.assumed
    assert len({samples.sum() for samples in first.samples().values()}) == 1
    with Store.open(tmp_path / "state") as store:
        store_field(store, FIELD, in_turn(FIELD.shape, 4))
    later = make_plan(Request(site, first_round=480, state_dir=tmp_path / "state", in_force=first))
    assert not later.expected_error.assumed
    assert later.expected_error.of_plan_in_force < later.expected_error.value <= 0.15
    assert later.samples()["m0"].sum() > 2 * later.samples()["m1"].sum()


def test_emulated_motes_follow_the_plan_and_the_error_is_as_expected(tmp_path):
    site = accuracy_site(tmp_path)
    summary = simulate(site, seed=100, duration_s=4 * 3600).summary
    readings, accuracy = summary["readings"], summary["accuracy"]
    assert readings["stored"] == readings["scheduled"]
    assert readings["delay_s"]["median"] < site.latency_s
    assert 0.5 < accuracy["true_error"] / accuracy["expected_error"] < 2
    assert 0.7 < accuracy["true_error"] / accuracy["error_from_readings"] < 1.4
    assert 0.88 < accuracy["within_95"] < 0.99


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ('within = "0.3 kg"', "0.3 °C"),
        ('within = "0 °C"', "above 0"),
        ("within = true", "above 0"),
        ('sensor = "temprature"', "temperature"),
        ("weights = {}", "weights"),
    ],
)
def test_bad_keys_are_explained(tmp_path, more, said):
    with pytest.raises(InputError, match=said):
        accuracy_site(tmp_path, more=more, history=False)


def test_nothing_is_assumed_of_other_sensors(tmp_path):
    sensors = '[[sensors]]\ndriver = "sht4x"'
    site = accuracy_site(tmp_path, more='sensor = "humidity"', history=False, extra=sensors)
    plan = plan_site(site)
    assert (plan.expected_error, set(plan.samples())) == (None, set(MOTES))


def test_the_commands_give_the_expected_and_the_true_error(tmp_path, motewise):
    accuracy_site(tmp_path, "g-m0", history=False)
    path = tmp_path / "site.toml"
    planned = json.loads(motewise("plan", path, "--json")[1])["accuracy"]
    expected = f"{planned['expected_error']:.2g} °C. With no history, that is only a guess"
    assert expected in motewise("plan", path)[1]
    state = "--state", tmp_path / "state"
    report = "--report", tmp_path / "report.html"
    printed = motewise("simulate", path, "--for", "1 h", *state, *report)[1]
    assert "True error (emulated)" in printed
    assert "True error (emulated)" in (tmp_path / "report.html").read_text()
    status = json.loads(motewise("status", path, *state, "--json")[1])["accuracy"]
    error = f"{status['error_from_readings']:.2g} °C."
    assert f"the expected error was {error}" in printed
    assert f"from those readings: {error}" in motewise("status", path, *state)[1]
    assert "too few readings" in motewise("plan", path, *state)[2]


def test_stored_readings_or_their_export_replace_the_guess(tmp_path, motewise):
    site = accuracy_site(tmp_path, STAR, history=False, lifetime="16 h", battery="3 mAh")
    guess, path, state = plan_site(site), tmp_path / "site.toml", tmp_path / "state"
    rough = 20 + 3 * field(scattered(4, 100), 480, 101, memory=12, daily=0)
    cycle = np.column_stack([guess.samples()[mote] for mote in MOTES])
    with Store.open(state) as store:
        store_field(store, rough, np.tile(cycle, (480 // len(cycle), 1)))
        true = rms(np.vstack([window.values for window in FilledTable(store)]) - rough)
        assert recent_error(store, "temperature", MOTES) == pytest.approx(true, rel=0.25)
    assert guess.expected_error.value < true / 2

    planned = json.loads(motewise("plan", path, "--state", state, "--json")[1])["accuracy"]
    assert (planned["expected_error"], planned["assumed"]) == (pytest.approx(true, rel=0.25), False)
    path.write_text(path.read_text().replace('"accuracy"', '"accuracy"\nhistory = "past.csv"'))
    motewise("export", "--state", state, "--out", tmp_path / "past.csv")
    planned = json.loads(motewise("plan", path, "--json")[1])["accuracy"]
    assert planned["expected_error"] == pytest.approx(true, rel=0.25)
    for shape in [], ["--wide"]:
        motewise("export", "--state", state, "--filled", *shape, "--out", tmp_path / "past.csv")
        assert "without --filled" in motewise("check", path)[2]


def test_only_an_accuracy_plan_takes_a_state_folder(tmp_path, motewise):
    make_site(tmp_path, "g-a")
    code, _, errors = motewise("plan", tmp_path / "site.toml", "--state", tmp_path)
    assert (code, "accuracy" in errors) == (2, True)


def test_a_history_of_several_sensors_gives_the_one_that_is_planned_for(tmp_path):
    def site_with(kind):
        rows = [f"{t},a,temperature,20\n{t},a,{kind},55\n" for t in (0, 60)]
        (tmp_path / "past.csv").write_text("time (s),mote,sensor,value\n" + "".join(rows))
        utility = 'kind = "accuracy"\nhistory = "past.csv"\nsensor = "humidity"'
        return make_site(tmp_path, "g-a", utility=utility, extra='[[sensors]]\ndriver = "sht4x"')

    assert site_with("humidity").history.values.tolist() == [[55], [55]]
    with pytest.raises(InputError, match='sensor = "rh"'):
        site_with("RH")
