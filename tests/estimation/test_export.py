import csv
import json
from datetime import datetime

import numpy as np
import openpyxl
import pytest

from basestation import InputError
from basestation.estimation import filling
from basestation.estimation.background import Background, remember_site
from basestation.estimation.groups import MOST_MOTES, groups_of
from basestation.records import Batch, Reading, RoundResult
from basestation.site.series import read_series
from basestation.store import Store
from basestation.store.export import iso_time
from tests.fields import START_S, field, in_turn, interpolated, rms, scattered, store_field
from tests.sites import make_site

TRUTH = field(scattered(4, 100), 120, 100, reach_m=200)
READ = in_turn(TRUTH.shape, 4)


@pytest.fixture
def state(tmp_path):
    with Store.open(tmp_path / "state", durable=False) as store:
        store_field(store, TRUTH, READ)
    return tmp_path / "state"


@pytest.fixture
def export(state, motewise):
    def rows(*options):
        code, text, errors = motewise("export", "--state", state, *options)
        assert code == 0, errors
        return list(csv.DictReader(text.splitlines()))

    return rows


def test_every_mote_and_round_has_a_row_and_readings_are_untouched(export, monkeypatch):
    monkeypatch.setattr(filling, "_WINDOW_ROUNDS", 32)
    stored, rows = export(), export("--filled")
    assert [(r["round"], r["mote"]) for r in rows] == [
        (str(n), f"m{m}") for n in range(120) for m in range(4)
    ]
    keys = "time", "round", "mote", "sensor", "value", "unit"
    measured = [row for row in rows if row["estimated"] == "0"]
    assert [[r[k] for k in keys] for r in measured] == [[r[k] for k in keys] for r in stored]
    assert all((float(row["sigma"]) > 0) == (row["estimated"] == "1") for row in rows)
    values = np.reshape([float(row["value"]) for row in rows], TRUTH.shape)
    assert rms(values - TRUTH) < rms(interpolated(TRUTH, READ) - TRUTH)
    assert export() == stored


def test_a_part_of_the_table_has_the_same_figures(export):
    span = "--since", iso_time(START_S + 600), "--until", iso_time(START_S + 1200)
    whole = [r for r in export("--filled") if r["mote"] == "m2" and 10 <= int(r["round"]) < 20]
    assert export("--filled", "--mote", "m2", *span) == whole
    assert export("--filled", "--since", "2099-01-01") == []


def test_rounds_keep_their_own_times_when_the_period_changes(state, export):
    rounds = [RoundResult(120 + n, START_S + 7200 + 3600 * n, 0) for n in range(3)]
    with Store.open(state) as store:
        store.commit(Batch(rounds=rounds), len)
    rows = export("--filled", "--mote", "m0")[-3:]
    assert [row["time"] for row in rows] == [iso_time(each.time_s) for each in rounds]
    assert float(rows[1]["sigma"]) > 1.5 * float(rows[0]["sigma"])


def test_motes_that_never_reported_and_motes_that_left_have_rows(state, export, tmp_path):
    with Store.open(state) as store:
        remember_site(store, make_site(tmp_path, "g-m0 g-new"))
    first = {(r["mote"], r["sensor"]): r for r in export("--filled") if r["round"] == "0"}
    assert {mote for mote, _ in first} == {"m0", "m1", "m2", "m3", "new"}
    assert float(first["new", "temperature"]["sigma"]) > float(first["m1", "temperature"]["sigma"])


def test_a_sensor_that_only_ever_failed_has_empty_values(state, export):
    with Store.open(state) as store:
        store.commit(Batch([Reading(START_S, 0, "m0", "soil", None, "V", fault="absent")]), len)
    rows = export("--filled", "--sensor", "soil")
    assert {(r["value"], r["unit"], r["estimated"], r["sigma"]) for r in rows} == {
        ("", "V", "1", "")
    }


def test_the_history_is_kept_with_the_readings(state, tmp_path):
    (tmp_path / "past.csv").write_text("time,a\n2027-01-01 00:00,20.5\n2027-01-01 00:10,21\n")
    site = make_site(tmp_path, "g-a", utility='kind = "accuracy"\nhistory = "past.csv"')
    with Store.open(state) as store:
        remember_site(store, site)
        (group,) = [g for g in groups_of(Background.recall(store)) if g.history]
    assert (group.sensor, group.motes) == ("temperature", ("a",))
    assert np.array(group.history).tolist() == [[[0, 600], [20.5, 21]]]


def test_a_large_site_is_cut_into_groups_of_neighbours_up_to_a_limit():
    series = [(str(n), "temperature", "Cel") for n in range(MOST_MOTES + 1)]
    positions = {str(n): [n % 2 * 100.0, n / 10] for n in range(100)}
    groups = groups_of(Background(series[:100], positions))
    assert [{int(mote) % 2 for mote in group.motes} for group in groups] == [{0}, {1}]
    with pytest.raises(InputError, match="at most 1,000"):
        groups_of(Background(series))
    (group,) = groups_of(Background(series), [("0", "soil", "V")], sensors=["soil"])
    assert group.motes == ("0",)


def test_a_wide_table_has_a_column_per_series_and_reads_back(state, motewise, tmp_path):
    out = tmp_path / "wide.csv"
    assert motewise("export", "--state", state, "--wide", "--out", out)[:2] == (0, "")
    assert out.read_text().startswith("time,round,m0 temperature (degC),m1 temperature (degC),")
    table = np.genfromtxt(out, delimiter=",", skip_header=1)[:, 2:]
    np.testing.assert_allclose(table, np.where(READ, TRUTH.round(3), np.nan))
    assert read_series(out, [f"m{m}" for m in range(4)], []).columns == ("m0", "m1", "m2", "m3")


def test_a_wide_table_marks_its_estimates(export, motewise, state):
    row = export("--wide", "--filled")[1]
    lines = motewise("export", "--state", state, "--filled", "--format", "jsonl")[1].splitlines()
    long = json.loads(lines[4])
    assert (long["round"], long["mote"], long["estimated"]) == (1, "m0", 1)
    assert [row[f"m0 temperature {end}"] for end in ("(degC)", "estimated", "sigma (degC)")] == [
        str(long[key]) for key in ("value", "estimated", "sigma")
    ]


def test_names_stay_text_and_a_burst_keeps_its_samples(state, export, motewise, tmp_path):
    burst = [Reading(START_S, 0, '=1,"x"', "shake", n / 2, "V", n, n / 4) for n in range(3)]
    with Store.open(state) as store:
        store.commit(Batch(burst), len)
    rows = export("--wide", "--sensor", "shake")
    assert [row['\'=1,"x" shake (V)'] for row in rows] == ["0.0", "0.5", "1.0"]
    assert export("--filled", "--sensor", "shake")[0]["mote"] == '\'=1,"x"'
    motewise("export", "--state", state, "--out", tmp_path / "all.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "all.xlsx").active
    assert (sheet["C1"].value, sheet["C1"].data_type) == ('=1,"x" shake (V)', "s")
    assert sheet["A2"].value == datetime.fromisoformat(iso_time(START_S)[:-1])
    assert sheet["D2"].value == round(TRUTH[0, 0], 3)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--filled", "--format", "senml"], "cannot mark"),
        (["--wide", "--format", "jsonl"], "no columns"),
        (["--filled", "--faults"], "no place"),
        (["--out", "STATE/motewise.db"], "belongs to the state folder"),
        (["--out", "STATE/absent/x.csv"], "choose another place"),
        (["--out", "STATE"], "choose another place"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_lost(state, export, motewise, options, said):
    options = [option.replace("STATE", str(state)) for option in options]
    code, _, errors = motewise("export", "--state", state, *options)
    assert (code, said in errors) == (2, True)
    assert len(export()) == READ.sum()
