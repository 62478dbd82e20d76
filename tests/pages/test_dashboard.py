"""The dashboard in Chromium, in a time zone five and a half hours ahead of UTC."""

import csv
import re
from dataclasses import replace
from datetime import datetime
from functools import partial
from unittest.mock import Mock, patch

import httpx
import pytest
from playwright.sync_api import expect

from basestation.records import Alert, Batch, Event
from basestation.web import dashboard
from tests.daemon.waiting import PATIENCE_S
from tests.pages.looking import MARKUP, assert_reads_well, traces
from tests.pages.stand_in import DAY_S, NOW_S, StandIn, served
from tests.sites import make_site

get = partial(httpx.get, trust_env=False, timeout=PATIENCE_S)
ROUNDS, SILENT = 432, range(380, 400)  # three days, in which mote b once falls silent
STOPPED = range(421, 433)  # and e has sent nothing for two hours
SENSORS = [("temperature", "Cel", 15), ("pressure", "Pa", 101_325)]


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    site = make_site(folder, period="10 min", lifetime="30 days", battery="2 Ah")
    motes = dict(site.motes) | {"c": replace(site.motes["c"], label=MARKUP)}
    daemon = StandIn(replace(site, name=MARKUP, motes=motes), ROUNDS)
    missing = {(1, number) for number in SILENT} | {(4, number) for number in STOPPED}
    batch = daemon.history(SENSORS, lambda *reading: reading in missing)
    batch.events.append(Event(NOW_S, "error", "c", MARKUP))
    batch.events.append(Event(NOW_S - 60, "error", "c", "stored late"))
    daemon.state = folder / "state"
    with served(daemon, daemon.state, batch) as daemon.url:
        yield daemon


@pytest.fixture
def daemon(network):
    before = network.now
    yield network
    network.now, network.storing = before, True


@pytest.fixture
def visit(page, daemon):
    def go(address):
        page.goto(daemon.url + "#activity")
        page.goto(daemon.url + address)
        refresh(page)

    return go


def refresh(page):
    """Spares the test the seconds until the next."""
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def drawn(page):
    expect(page.locator("[aria-busy]")).to_have_count(0)
    return {name: line for name, line in traces(page).items() if "(estimated)" not in name}


def test_the_first_screen_says_what_the_readings_are_and_whether_it_will_last(page, visit, daemon):
    visit("#overview")
    now, lasting = (page.get_by_role("region", name=n) for n in ("Readings now", "Will it last?"))
    for text in ("20.0 °C to 20.3 °C", "101,330 Pa", "4 motes, latest just now"):
        expect(now).to_contain_text(text)
    expect(lasting).to_contain_text("YesThe end date is 28 Jul 2027.")
    daemon.change("d", days_left=28, days_left_range=(25, 31))
    refresh(page)
    expect(lasting).to_contain_text("Probably")
    daemon.change("d", days_left=10, days_left_range=(9, 11))
    refresh(page)
    expect(lasting).to_contain_text("d may stop before 28 Jul 2027.")
    expect(page.get_by_role("row", name="too soon")).to_contain_text("11 Jul 2027")


def test_an_alert_comes_and_goes(page, visit, daemon):
    visit("#overview")
    wrong = page.get_by_role("region", name="Is anything wrong?")
    expect(wrong).to_contain_text("All is well")
    daemon.change(alerts=(Alert("sensor_stuck", "a", None, MARKUP, "Replace it.", NOW_S),))
    expect(wrong).to_contain_text(f"1 problemMote a: {MARKUP}Replace it. Since 1 Jul 2027, 17:30.")
    expect(page.get_by_role("row", name="1 alert")).to_have_count(1)
    daemon.change(alerts=())
    refresh(page)
    expect(wrong).to_contain_text("All is well")

    daemon.change(gateways={"g": False})
    daemon.change("e", state="lost")
    daemon.storing = False
    refresh(page)
    for text in ("3 problems", "cannot be stored", "g: No answer", "e: Lost"):
        expect(wrong).to_contain_text(text)


def test_all_is_not_yet_well_while_motes_are_joining(page, visit, daemon):
    daemon.change("a", state="waiting")
    daemon.change(phase="forming")
    visit("#overview")
    wrong = page.get_by_role("region", name="Is anything wrong?")
    expect(wrong).to_contain_text("Nothing so far4 of 5 motes in touch")


def test_a_motes_page_has_its_own_events_in_order_and_all_of_its_battery(page, visit, daemon):
    daemon.change("c", battery_j=daemon.site.motes["c"].battery.energy_j / 1.1, used_j=1)
    visit("#mote?id=c")
    events = page.get_by_role("region", name="Events").locator("li span")
    expect(events).to_have_text([MARKUP, "Stored late", "Joined"])
    battery = page.get_by_role("img", name="Battery left").element_handle()
    page.wait_for_function("plot => plot.layout?.yaxis.range[1] > 110", arg=battery)


def test_a_cure_shows_its_command_without_backticks(page, visit, daemon):
    cure = "Run `motewise update`."
    daemon.change(alerts=(Alert("sensor_failing", "a", None, "It is new.", cure, NOW_S),))
    visit("#mote?id=a")
    expect(page.locator(".troubles")).to_contain_text("Run motewise update. Since")


def test_a_sensor_is_shown_with_the_name_that_the_user_gave_it(page, visit, daemon, tmp_path):
    sensors = ['"sht4x"', '"adc"\nname = "soil"\npin = 4', '"bme280"\nname = "mast"']
    extra = "".join(f"[[sensors]]\ndriver = {each}\n" for each in sensors)
    assert dashboard.sources_of(make_site(tmp_path, extra=extra)) == {"voltage": "soil"}
    with patch.object(dashboard, "sources_of", return_value={"pressure": "mast"}):
        visit("#charts")
        expect(page.get_by_label("Sensor").get_by_role("button")).to_have_text(
            ["Temperature", "Pressure (mast)"]
        )


def test_a_name_on_the_map_keeps_clear_of_routes_and_other_motes(page, visit):
    visit("#activity")
    side = """async ([joined, others]) => (await import("./static/shared/labels.js"))
        .labelSides([{ x: 100, y: 100, text: "north", joined }, ...others], 200, 200)[0]"""
    up, down = {"x": 100, "y": 0}, {"x": 100, "y": 200}
    east = {"x": 162, "y": 100, "text": "east", "joined": []}
    cases = [[], []], [[up], []], [[up, down], []], [[up, down], [east]]
    sides = [page.evaluate(side, case) for case in cases]
    assert sides == ["top center", "bottom center", "middle right", "middle left"]


def test_motes_that_join_together_take_one_line_of_the_events(page, visit):
    visit("#activity")
    events = page.get_by_role("region", name="Events").locator("li span")
    expect(events).to_have_count(3)
    expect(events.last).to_have_text(f"Motes e, d, {MARKUP}, b, a: each joined")


def test_a_chosen_mote_with_no_readings_does_not_bring_up_all_the_others(page, visit):
    visit("#charts?mote=g")
    expect(page.get_by_text("No readings in this time")).to_be_visible()
    expect(page.get_by_label("Motes to compare").locator("[aria-pressed=true]")).to_have_text("g")


def test_the_table_sorts_by_keyboard_and_filters(page, visit):
    visit("#overview")
    names, heading = page.locator("tbody th a"), page.get_by_role("button", name="Temperature")
    heading.press("Enter")
    expect(names).to_have_text(["e", "a", "b", MARKUP, "d", "g"])
    refresh(page)
    page.keyboard.press("Enter")
    expect(names).to_have_text(["d", MARKUP, "b", "a", "e", "g"])
    page.get_by_label("Find a mote").fill("ONERROR")
    expect(names).to_have_text([MARKUP])
    page.get_by_label("Find a mote").clear()


def test_two_motes_are_compared_over_a_range_and_downloaded(page, visit):
    visit("#charts")
    for name in ("a", "b", "6 h"):
        press(page, name)
    lines = drawn(page)
    assert list(lines) == ["a", "b"]
    assert (lines["a"]["y"][-1], lines["b"]["y"][-1]) == (20, 20.1)
    expect(page.get_by_label("From")).to_have_value("2027-07-01T11:30")
    with page.expect_download() as download:
        press(page, "Download CSV")
    rows = list(csv.DictReader(download.value.path().read_text().splitlines()))
    saved = {
        (row["mote"], datetime.fromisoformat(row["time"]).timestamp(), float(row["value"]))
        for row in rows
    }
    assert saved == {
        (mote, x / 1000, y)
        for mote, line in lines.items()
        for x, y in zip(line["x"], line["y"], strict=True)
        if x / 1000 >= NOW_S - 6 * 3600
    }
    assert len(rows) == 37 + 33  # the silence of b ends within these hours

    press(page, "7 days")
    lines = drawn(page)
    assert len(lines["a"]["y"]) == ROUNDS + 1
    assert [line["y"].count(None) for line in lines.values()] == [0, 1]
    assert page.url.endswith("#charts?mote=a&mote=b&last=7+days")


def test_estimates_are_drawn_and_downloaded_apart_from_readings(page, visit, daemon):
    visit("#charts?mote=b&mote=g")  # the gateway has no such sensor
    expect(page.get_by_text("estimated, not measured")).to_be_visible()
    lines = traces(page)
    silent = [1000 * (daemon.start_s + 600 * number) for number in SILENT]
    assert lines["b (estimated)"]["x"] == silent
    assert not any(y for x, y in zip(*lines["b"].values(), strict=True) if x in silent)
    with page.expect_download() as download:
        press(page, "Download estimates")
    rows = csv.DictReader(download.value.path().read_text().splitlines())
    assert [float(row["estimate"]) for row in rows] == lines["b (estimated)"]["y"]
    press(page, "Estimates")
    expect(page.get_by_text("estimated, not measured")).to_be_hidden()
    assert list(traces(page)) == ["b"]


def test_an_old_reading_shows_its_age_and_an_estimate(page, visit):
    visit("#overview")
    cell = page.locator("tr", has_text="2 hours ago").locator("[data-heading=Temperature]")
    expect(cell).to_contain_text(re.compile(r"^19\.7.°C2 hours agoestimated 20\.\d ±.0\.\d.°C$"))


def test_hovering_and_zooming_use_the_local_time(page, visit):
    visit(f"#charts?mote=c&since={NOW_S - 8 * 3600}&until={NOW_S}")
    plot = page.get_by_role("img", name="Readings over time")
    area = plot.locator(".nsewdrag").bounding_box()
    drawn(page)
    left, width, y = area["x"], area["width"], area["y"] + 50
    page.mouse.move(left + width / 2, y)
    expect(plot).to_contain_text("1 Jul 2027, 13:30:00")
    expect(plot).to_contain_text(f"{MARKUP[:31]}… : 17.7 °C")
    page.mouse.down()
    page.mouse.move(left + 0.75 * width, y, steps=3)
    page.mouse.up()
    expect(page.get_by_label("From")).not_to_have_value("2027-07-01T09:30")
    times_s = [x / 1000 - NOW_S for line in drawn(page).values() for x in line["x"]]
    assert [times_s[0], times_s[-1]] == pytest.approx([-4 * 3600, -2 * 3600], abs=600)
    page.get_by_label("From").fill("2027-06-01T00:00")
    page.get_by_label("to", exact=True).fill("2027-06-02T00:00")
    expect(plot).to_contain_text("No readings in this time")


def test_in_a_crowd_each_line_stays_apart_and_tells_its_name(page, visit):
    lines = [
        {"mote": f"m{n}", "times_s": [NOW_S - 7200, NOW_S - 3600], "values": [n, n]}
        for n in range(22)
    ]
    lines[20]["mote"] = "c"
    with page.route("**/api/chart?*", lambda r: r.fulfill(json={"width_s": 1, "lines": lines})):
        visit("#charts?last=6+h")
        plot = page.get_by_role("img", name="Readings over time")
        expect(plot.locator(".js-line")).to_have_count(22)
        ends = plot.locator(".js-line").evaluate_all(
            "paths => paths.map(p => p.getBoundingClientRect()).map(box => [box.y, box.x])"
        )
        y, x = sorted(ends)[1]
        page.mouse.move(x, y)
        expect(plot).to_contain_text(f"{MARKUP[:31]}…: 20 °C")


@pytest.mark.parametrize(
    ("address", "plots", "text"),
    [
        ("#overview", 2, "flashed 2027"),
        ("#charts?sensor=pressure", 1, "101,3"),
        ("#map", 1, MARKUP[:17]),
        ("#activity", 1, f"{MARKUP}: {MARKUP}"),
        ("#mote?id=c", 4, "Checks in bya → g"),
        ("#mote?id=g", 0, "It is a gateway."),
        ("#mote?id=gone", 0, "The site has no mote “gone”."),
    ],
)
def test_each_page_fits_a_phone_and_shows_names_as_text(page, visit, address, plots, text):
    visit(address)
    expect(page.locator(".js-plotly-plot")).to_have_count(plots)
    expect(page.locator("main")).to_contain_text(text)
    expect(page.locator("h1")).to_have_text(MARKUP)
    assert_reads_well(page)


def test_the_map_zooms_and_leads_to_a_mote(page, visit):
    visit("#map")
    gateway = page.locator(".scatterlayer .trace").last.locator(".point").first
    expect(gateway).to_be_visible()
    press(page, "Zoom in on the map")
    names = page.locator(".textpoint")
    expect(names.get_by_text("g", exact=True)).to_have_count(0)
    page.mouse.move(200, 200)
    page.mouse.down()
    page.mouse.move(900, 200, steps=3)
    page.mouse.up()
    expect(names.get_by_text("g", exact=True)).to_have_count(1)
    press(page, "Zoom out of the map")
    expect(names).to_have_count(6)
    gateway.hover(force=True)
    expect(page.locator(".hoverlayer")).to_contain_text("Gateway")
    gateway.click(force=True)
    expect(page.locator("main")).to_contain_text("It is a gateway.")


def test_charts_follow_the_colour_scheme(page, visit):
    visit("#map")
    paper = page.locator(".main-svg").first
    expect(paper).to_have_css("background-color", "rgb(255, 255, 255)")
    page.emulate_media(color_scheme="dark")
    expect(paper).to_have_css("background-color", "rgb(26, 32, 35)")
    page.emulate_media(color_scheme="light")


def test_a_download_in_parts_misses_and_repeats_nothing(daemon, mocker):
    mocker.patch.object(dashboard, "_READINGS_AT_ONCE", 333)
    query = {"sensor": "pressure", "since_s": 0, "until_s": NOW_S}
    _, *rows = get(daemon.url + "api/chart.csv", params=query).iter_lines()
    assert len(set(rows)) == len(rows) == 5 * (ROUNDS + 1) - len(SILENT) - len(STOPPED)


@pytest.mark.parametrize(
    ("since_s", "until_s", "status"),
    [(0, 1e12, 200), (5, 5, 422), ("nan", 5, 422), (0, "inf", 422), (-DAY_S, 5, 422)],
)
def test_a_chart_takes_any_span_that_makes_sense(daemon, since_s, until_s, status):
    query = {"sensor": "pressure", "since_s": since_s, "until_s": until_s, "mote": ["a", "gone"]}
    assert get(daemon.url + "api/chart", params=query).status_code == status


def test_a_new_network_asks_for_the_token_and_has_nothing_to_show(page, tmp_path):
    daemon = StandIn(make_site(tmp_path), 1)
    daemon.change(phase="waiting", time_s=None, end_s=None, links=())
    # Only 127.0.0.1 is served without the token.
    with served(daemon, tmp_path / "state", Batch(), "127.0.0.2") as url:
        page.goto(url)
        for token in ("wrong", (tmp_path / "state" / "api-token").read_text().strip()):
            expect(page.get_by_text("That is not the token")).to_be_visible(
                visible=token != "wrong"
            )
            page.get_by_label("Token").fill(token)
            press(page, "Sign in")
        expect(page.locator("main")).to_contain_text("None yet")
        expect(page.locator("main")).to_contain_text("The lifetime starts when a gateway answers.")
        assert_reads_well(page)
        page.get_by_role("link", name="Charts").click()
        expect(page.get_by_text("There are no readings yet.")).to_be_visible()


def test_a_page_of_another_origin_can_change_nothing_even_with_the_token(browser, daemon, tmp_path):
    attempt = """([url, token]) =>
        fetch(url, {method: "PUT", headers: {Authorization: token}}).then(r => r.status, () => 0)"""
    daemon.source = Mock()
    token = (daemon.state / "api-token").read_text().strip()
    with served(daemon, tmp_path, Batch()) as elsewhere, browser.new_page() as page:
        page.set_default_timeout(1000 * PATIENCE_S)
        for origin, status, changes in ((elsewhere, 0, 0), (daemon.url, 204, 1)):
            page.goto(origin + "health")
            assert page.evaluate(attempt, [daemon.url + "api/utility", f"Bearer {token}"]) == status
            assert daemon.source.change.call_count == changes
