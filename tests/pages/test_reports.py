import json
import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from basestation import wording
from basestation.planning.planner import plan_site
from basestation.reports.layout import layout_of
from basestation.reports.pages import site_page, sweep_page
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


def test_a_sweep_report_names_the_best_and_draws_the_mean_of_seeds(page, opened):
    common = {"battery": None, "conditions": "field", "days": 365, "rounds": 1_000_000}
    rows = [
        common | {"policy": "all", "seed": 0, "delivered": 1e6, "flat": 2},
        common | {"policy": "plan", "seed": 0, "delivered": 2e6, "flat": 0},
        common | {"policy": "plan", "seed": 1, "delivered": 3e6, "flat": 0},
    ]
    opened(sweep_page("orchard", rows), plots=1)
    expect(page.locator(".big")).to_have_text(["plan", "Not in 1 run"])
    assert traces(page, "Utility delivered")["plan"] == {"x": [365], "y": [2.5]}


def test_motes_with_no_position_stand_in_order_of_hops(tmp_path):
    places, to_scale = layout_of(make_site(tmp_path, CHAIN + " x-y"))
    assert not to_scale and len(set(places.values())) == 6
    assert [places[mote][0] for mote in "gabcxy"] == [0, 1, 2, 3, 4, 4]
