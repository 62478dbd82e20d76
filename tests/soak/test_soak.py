import json

import pytest

from basestation.simulation.run import simulate
from basestation.site.loading import load_site
from basestation.soak import seasons
from basestation.soak.run import Soak, run_soak
from tests.sites import write_site

SMALL = (1, 4, 5)  # seeds whose sites have a few motes


@pytest.mark.parametrize("seed", SMALL)
def test_a_seeds_season_passes(seed):
    row = run_soak(Soak(seed, 36))
    assert not row["violations"] and row["stored"] > 0.9 * row["taken"] > 100


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="a guessed time is corrected for all motes, even one that kept the time from before it",
)
def test_a_mote_that_is_out_of_reach_while_the_time_is_guessed_keeps_its_dates():
    assert not run_soak(Soak(10094, 36))["violations"]


def test_a_seed_replays_exactly():
    assert run_soak(Soak(5, 6)) == run_soak(Soak(5, 6))


def test_seeds_invent_sites_that_load_and_every_kind_of_trouble(tmp_path):
    sizes, scenarios = set(), ""
    for seed in range(40):
        (folder := tmp_path / str(seed)).mkdir()
        seasons.write_season(folder, seed, 36)
        sizes.add(len(load_site(folder / seasons.SITE_FILE).motes))
        scenarios += (folder / seasons.SCENARIO_FILE).read_text()
    assert min(sizes) == 4 and 25 < max(sizes) <= 31
    for fault in ("power_cut", "move", "host_clock", "edit_site", "replace_board", "update"):
        assert f'"{fault}"' in scenarios


@pytest.mark.parametrize(
    ("broken", "kind"),
    [
        ("control.state.ledger.Contact.hear", "recovery"),
        ("control.readings.RecordBook.take", "undelivered"),
        ("control.downlink.Downlink._schedule", "idle"),
    ],
)
def test_it_finds_a_broken_controller(mocker, broken, kind):
    mocker.patch("basestation.soak.run._MOST_SETTLING_CHECK_INS", 24)
    mocker.patch(f"basestation.{broken}", return_value=[])
    assert any(found.startswith(kind) for found in run_soak(Soak(3, 1))["violations"])


def test_a_failing_seed_prints_its_scenario_and_writes_its_files(motewise, tmp_path):
    results = tmp_path / "results.jsonl"
    failure = {"case": "soak 3 36", "row": {"seed": 3, "violations": ["flat: mote m1"]}}
    results.write_text(json.dumps(failure) + "\n")
    code, said = motewise("soak", "--first-seed", 3, "--results", results, "--out", tmp_path)[:2]
    scenario = tmp_path / "3" / seasons.SCENARIO_FILE
    assert code == 1 and "flat: mote m1" in said and scenario.read_text() in said


def test_simulate_counts_across_a_new_period(tmp_path):
    site = load_site(write_site(tmp_path, "g-a", lifetime="1 h"))
    (tmp_path / "later").mkdir()
    write_site(tmp_path / "later", "g-a", lifetime="1 h", period="2 min")
    scenario = tmp_path / "scenario.toml"
    scenario.write_text(
        'faults = [{ at = "15 min", fault = "edit_site", file = "later/site.toml" }]'
    )
    readings = simulate(site, scenario=scenario).summary["readings"]
    assert [readings[key] for key in ("scheduled", "taken", "stored")] == [20 + 20] * 3
