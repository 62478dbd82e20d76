import csv
import json

import pytest

from basestation import InputError
from basestation.emulator.conditions import load_conditions
from basestation.emulator.world import World
from basestation.flashing.image import filesystem_image
from basestation.simulation.run import simulate
from basestation.simulation.sweep import Case, run_case
from tests.sites import make_site, write_site


def test_part_of_a_lifetime_agrees_with_its_export(tmp_path, motewise):
    site, state = write_site(tmp_path, "g-a a-b", lifetime="5 h"), tmp_path / "state"
    flags = ("--for", "20 min", "--state", state, "--report", tmp_path / "page.html", "--json")
    summary = json.loads(motewise("simulate", site, *flags)[1])
    rows = csv.DictReader(motewise("export", "--state", state)[1].splitlines())
    stored = {(row["mote"], int(row["round"])) for row in rows}
    assert stored == {(mote, number) for mote in "ab" for number in range(20)}
    utility, readings = summary["utility"], summary["readings"]
    assert (summary["rounds"], readings["taken"], readings["stored"]) == (20, 40, 40)
    assert (utility["planned"], utility["delivered"], utility["by_tenth"]) == (40, 40, [4] * 10)
    assert 0 < readings["delay_s"]["median"] < 15
    assert [(mote["crashes"], mote["updated"]) for mote in summary["motes"]] == [(0, False)] * 2
    assert motewise("simulate", site, "--for", "5 s")[0] == 2


def test_the_delay_counts_an_outage(tmp_path, motewise):
    site, scenario = write_site(tmp_path, "g-a", lifetime="20 min"), tmp_path / "faults.toml"
    scenario.write_text('faults = [{at = "5 min", fault = "base_station_off", lasting = "5 min"}]')
    summary = json.loads(motewise("simulate", site, "--scenario", scenario, "--json")[1])
    assert summary["readings"]["delay_s"]["p99"] > 240


def test_the_summary_says_how_many_motes_took_an_update(tmp_path, motewise):
    site = write_site(tmp_path, "g-a", lifetime="30 days", battery="2000 mAh", check_in="20 min")
    scenario = tmp_path / "faults.toml"
    scenario.write_text('faults = [{at = "5 min", fault = "update"}]')
    assert "update" not in motewise("simulate", site, "--for", "10 min")[1]
    said = motewise("simulate", site, "--for", "1 h", "--scenario", scenario)[1]
    assert "1 of 1 mote took an update." in said


def test_a_fleet_boots_partly_from_images(tmp_path, motewise, micropython):
    site, images = (
        write_site(tmp_path, "g-a g-b", lifetime="3 min", check_in="1 h"),
        tmp_path / "images",
    )
    images.mkdir()

    def simulate(state):
        return motewise("simulate", site, "--images", images, "--state", tmp_path / state, "--json")

    assert "no ID.bin" in simulate("state")[2]
    motewise("image", site, "--mote", "a", "--state", tmp_path / "state", "--out", images / "a.bin")
    assert "another state folder" in simulate("other")[2]
    (images / "b.bin").write_bytes(bytes(2 * 2**20))
    assert "b.bin holds no motewise firmware" in simulate("state")[2]
    (images / "b.bin").unlink()
    summary = json.loads(simulate("state")[1])
    assert summary["readings"]["stored"] == 6
    assert not any(mote["updated"] for mote in summary["motes"])


@pytest.mark.parametrize("version", [0, 7])
def test_updated_is_read_from_the_image(tmp_path, micropython, version):
    board = make_site(tmp_path).motes["a"].board
    with World() as world:
        world.add_board("a", board, None, {"/slot.json": b'{"version": 3}'})
        world.flash("a", filesystem_image({"/slot.json": b'{"version": %d}' % version}, board))
        assert world.updated("a") == bool(version)


def test_a_sweep_resumes_from_its_results(tmp_path, motewise):
    site, results = write_site(tmp_path, "g-a", lifetime="10 min"), tmp_path / "results.jsonl"
    command = ("sweep", site, "--first-seed", 100, "--results", results, "--json")
    (first,) = json.loads(motewise(*command)[1])
    marked = results.read_text().replace('"plans": 1', '"plans": 99')
    results.write_text(marked + marked[:40])  # as after an interruption
    field, harsh = json.loads(
        motewise(*command, "--conditions", "field", "--conditions", "harsh")[1]
    )
    assert field == first | {"plans": 99}
    assert (harsh["seed"], harsh["code_time"], harsh["stored"]) == (100, 2, 10)
    assert harsh["used_j"] > field["used_j"]
    text = site.read_text()
    assert motewise("sweep", site, "--results", site)[0] == 2
    assert site.read_text() == text


def test_a_bad_scenario_leaves_the_state_folder_fit_for_use(tmp_path, motewise):
    scenario = tmp_path / "faults.toml"
    command = ("simulate", write_site(tmp_path, "g-a"), "--for", "2 min", "--state", tmp_path / "s")
    scenario.write_text('faults = [{at = "1 min", fault = "set_charge", mote = "a", share = -0.4}]')
    assert motewise(*command, "--scenario", scenario)[0] == 2
    assert motewise(*command)[0] == 0


def test_a_curve_in_millivolts_is_refused(tmp_path):
    (tmp_path / "cells.toml").write_text("curve = [[0, 3000], [1, 4200]]")
    with pytest.raises(InputError, match="curve, in volts"):
        load_conditions(tmp_path / "cells.toml")


def test_a_sweep_says_when_the_first_mote_went_flat(tmp_path):
    site = make_site(tmp_path, "g-a a-b", lifetime="3 h", battery="1 mAh")
    deaths = [mote["died_round"] for mote in simulate(site, policy="all").summary["motes"]]
    row = run_case(Case(site, None, "all", 0))
    assert row["first_flat_round"] == min(filter(None, deaths)) < row["rounds"]
    assert run_case(Case(site, None, "all", 0, duration_s=300))["first_flat_round"] is None


def test_a_site_that_continues_is_counted_over_its_lifetime_alone(tmp_path):
    site = make_site(tmp_path, "g-a", lifetime="20 min", after_lifetime="continue")
    summary = simulate(site).summary
    readings = summary["readings"]
    assert readings["stored"] == readings["taken"] == summary["utility"]["delivered"] == 20
