import json
import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from basestation import wording
from basestation.cli.summaries import print_sweep
from basestation.planning.planner import plan_site
from basestation.reports.layout import layout_of
from basestation.reports.pages import site_page, sweep_page
from basestation.reports.sentences import limiting_motes
from basestation.simulation.run import simulate
from tests.pages.looking import MARKUP, assert_reads_well, traces
from tests.sites import CHAIN, make_site, write_site


@pytest.fixture
def opened(page, tmp_path):
    def open_report(text, plots):
        (tmp_path / "report.html").write_text(text, "utf-8")
        page.goto((tmp_path / "report.html").as_uri())
        expect(page.locator(".js-plotly-plot")).to_have_count(plots)
        assert_reads_well(page)

    return open_report


def test_a_simulation_report_opens_alone_and_shows_names_as_text(page, opened, tmp_path):
    site = make_site(tmp_path, "g-a")
    motes = dict(site.motes) | {"a": replace(site.motes["a"], label=MARKUP)}
    site = replace(site, name=MARKUP, motes=motes, warnings=(MARKUP,))
    outcome = simulate(site, duration_s=600)
    opened(site_page(site, outcome.first_plan, outcome), plots=3)
    expect(page.locator("h1")).to_have_text(f"{MARKUP}: simulation")
    expect(page.locator("#map")).to_contain_text(MARKUP[:17])
    expect(page.locator("main")).to_contain_text("Every mote was still running after 10 minutes.")
    delivered = traces(page, "Utility so far")["delivered (emulated)"]
    assert delivered["x"][-1] == 10
    assert delivered["y"][-1] == outcome.summary["utility"]["delivered"] > 0


def test_a_short_run_of_a_long_life_claims_only_what_it_saw(tmp_path):
    site = make_site(tmp_path, "g-a", lifetime="1 year", battery="100 Ah")
    outcome = simulate(site, duration_s=1500)
    assert [round(number) for number, _ in outcome.left["a"]] == [0, 10, 20]
    outcome.summary["readings"] |= {"missed": 7, "stored": 24}
    text = site_page(site, outcome.first_plan, outcome)
    assert re.findall(r'<p class="big \w+">(.*?)</p>', text) == [
        "7 not taken, 1 not stored",
        "So far",
    ]
    assert text.count('"x_end": 25.0') == 2


def test_a_simulations_map_has_the_links_that_its_motes_found(tmp_path):
    site = replace(make_site(tmp_path, "g-a"), links_measured=False)
    outcome = simulate(site, duration_s=120)
    assert set(outcome.links) == {("a", "g"), ("g", "a")}
    outcome = replace(outcome, links=dict.fromkeys(outcome.links, 0.321))
    text = site_page(site, outcome.first_plan, outcome)
    assert '"delivery": 0.321' in text and "where plan guesses them" in text


def test_a_plan_report_leads_with_how_often_and_what_to_change(tmp_path, motewise):
    site = write_site(tmp_path, "g-a", lifetime="30 days", battery="100 mAh", check_in="1 h")
    said = motewise("plan", site, "--report", tmp_path / "plan.html", "--json")[1]
    (mote,) = json.loads(said)["motes"]
    text = (tmp_path / "plan.html").read_text("utf-8")
    answers = re.findall(r'<p class="big ">(.*?)</p>', text)
    assert 0 < mote["share"] < 1
    assert answers == [
        f"Every {wording.duration(60 / mote['share'])}",
        wording.duration(mote["longest_silence_s"]),
        "1 battery",
    ]
    assert "The shortest period that lasts 30 days is" in text


def test_a_plan_report_has_no_exponent_and_no_false_plural(tmp_path):
    site = make_site(tmp_path, "g-a", lifetime="1 year", battery="100 Ah")
    text = site_page(site, plan_site(site))
    assert "1 mote, with a round of readings every minute for 1 year." in text
    assert "1 kind of round" in text and "525,600 times" in text


def test_no_battery_limits_a_plan_that_has_all_there_is(tmp_path):
    site = make_site(tmp_path, "g-a", battery="1 Ah")
    plan = replace(plan_site(site), prices={"a": 1.0})
    assert plan.value == site.rounds and limiting_motes(site, plan) == []


def sweep_row(hourly, days=365, period_s=60, **more):
    case = {"policy": "plan", "battery": None, "conditions": "field", "latency_s": 0, "seed": 0}
    run = {"rounds": days * 86_400 // period_s, "delivered": 24 * days * hourly, "flat": 0}
    return case | run | {"days": days, "period_s": period_s} | more


def test_a_sweep_report_names_the_best_and_draws_the_mean_of_seeds(page, opened):
    rows = [sweep_row(1, policy="all", flat=2), sweep_row(2), sweep_row(3, seed=1)]
    opened(sweep_page("orchard", [*rows, sweep_row(7, days=30)]), plots=1)
    expect(page.locator(".big")).to_have_text(["plan", "Not in 1 run"])
    assert traces(page, "Utility delivered")["plan"] == {"x": [30, 365], "y": [7, 2.5]}


def test_a_sweep_report_tells_periods_and_latencies_apart(page, opened):
    rows = [sweep_row(10, period_s=300), sweep_row(20), sweep_row(30, latency_s=3600)]
    opened(sweep_page("orchard", rows), plots=0)
    expect(page.locator("dt")).to_have_text(
        [
            "plan, period 1 minute, latency 1 hour",
            "plan, period 1 minute, latency none",
            "plan, period 5 minutes, latency none",
        ]
    )
    expect(page.locator("dd")).to_have_text(["30", "20", "10"])


def test_a_sweeps_table_fits_a_terminal_and_cuts_nothing_off(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    print_sweep([sweep_row(1, days=1 / 12), sweep_row(1, days=1 / 12, period_s=900)])
    said = " ".join(capsys.readouterr().out.split())
    assert "In every run: lifetime 2 hours, latency none," in said
    assert "plan 1 minute 2 0 plan 15 minutes 2 0" in said
    print_sweep([sweep_row(1, conditions=letter * 100) for letter in "XY"])
    assert capsys.readouterr().out.count("X") == 100


def test_a_sweep_report_claims_no_winner_of_a_tie_and_no_lifetime_that_was_not_run():
    text = sweep_page("orchard", [sweep_row(1, policy=name, rounds=60) for name in ("plan", "all")])
    assert re.findall(r'<p class="big .*?>(.*?)</p>', text) == ["2 are level", "So far"]


def test_motes_with_no_position_stand_in_order_of_hops(tmp_path):
    places, to_scale = layout_of(make_site(tmp_path, CHAIN + " x-y"))
    assert not to_scale and len(set(places.values())) == 6
    assert [places[mote][0] for mote in "gabcxy"] == [0, 1, 2, 3, 4, 4]
