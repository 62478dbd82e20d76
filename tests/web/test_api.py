import subprocess

import pytest
from prometheus_client.parser import text_string_to_metric_families

from basestation.records import Batch, Event, Reading
from tests.conftest import program
from tests.statuses import ENDING, LABEL, STUCK, network_status

# Each round has ties in time, mote and sensor, and arrives in another order than it is listed in.
KEYS = [(n, m, s, p) for n in range(4) for m in ("a", "b&é") for s in "st" for p in range(2)]


def reading(number, mote, sensor, place, value):
    return Reading(1.7e9 + 60.1 * number, number, mote, sensor, value, "V", place)


@pytest.fixture(scope="module", autouse=True)
def filled(web):
    readings = [reading(*key, value) for value, key in enumerate(KEYS)]
    events = [Event(1.7e9, "joined", "a", str(number)) for number in range(5)]
    web.store.commit(Batch(readings=readings[::-1], events=events), len)
    web.daemon.status = lambda: network_status(alerts=(STUCK, ENDING))


def pages(api, path, **query):
    answer = api.get(path, params=query)
    yield answer.json()
    while "next" in answer.links:
        answer = api.get(answer.links["next"]["url"])
        yield answer.json()


@pytest.mark.parametrize("order", ["oldest", "newest"])
@pytest.mark.parametrize("limit", [1, 3, 8, 32])
@pytest.mark.parametrize(("motes", "sensors"), [(["a", "b&é"], ["s", "t"]), (["b&é"], ["t"])])
def test_pages_hold_each_reading_once_and_none_is_empty(web, order, limit, motes, sensors):
    query = {"order": order, "limit": limit, "mote": motes, "sensor": sensors}
    found = list(pages(web.api, "/api/readings", since="2023-11-14T22:14:00Z", **query))
    wanted = [v for v, (n, m, s, _) in enumerate(KEYS) if n and m in motes and s in sensors]
    assert [row["value"] for page in found for row in page] == sorted(
        wanted, reverse=order == "newest"
    )
    assert all(0 < len(page) <= limit for page in found)


def test_a_reading_that_arrives_between_pages_shifts_nothing(web):
    web.store.commit(Batch(readings=[reading(n, "c", "s", 0, n) for n in range(3)]), len)
    walk = pages(web.api, "/api/readings", mote="c", order="newest", limit=2)
    first = next(walk)
    web.store.commit(Batch(readings=[reading(3, "c", "s", 0, 3)]), len)
    assert [row["value"] for row in first + next(walk)] == [2, 1, 0]


def test_events_are_paged_newest_first(web):
    found = pages(web.api, "/api/events", limit=2)
    assert ["".join(event["text"] for event in page) for page in found] == ["43", "21", "0"]


def test_one_motes_events_are_found_behind_any_number_of_others(web):
    events = [Event(1.7e9, "lost", mote, "") for mote in ["rare", *["b"] * 1001]]
    web.store.commit(Batch(events=events), len)
    found = web.api.get("/api/events", params={"mote": "rare", "limit": 2}).json()
    assert [event["mote"] for event in found] == ["rare"]


def test_alerts_are_listed_with_their_cures(web):
    alerts = web.api.get("/api/alerts").json()
    assert [(alert["mote"], alert["cure"]) for alert in alerts] == [
        ("a", "Check the probe."),
        (None, "Extend it."),
    ]
    assert web.api.get("/api/status").json()["alerts"] == alerts


def test_metrics_are_in_base_units_beside_the_legacy_ones(web):
    families = text_string_to_metric_families(web.api.get("/metrics").text)
    found = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
    wanted = {
        ("motewise_mote_days_left", "a"): 2,
        ("motewise_mote_battery_life_seconds", "a"): 172_800,
        ("motewise_mote_energy_used_joules_total", "a"): 5,
        ("motewise_mote_battery_volts", "b"): None,
        ("motewise_mote_state", "b", "resting"): 1,
        ("motewise_mote_state", "b", "lost"): 0,
        ("motewise_mote_info", LABEL, "a", ""): 1,
        ("motewise_gateway_up", "g"): 1,
        ("motewise_alerts", "sensor_stuck"): 1,
        ("motewise_alerts", "battery"): 0,
        ("motewise_alert_start_timestamp_seconds", "sensor_stuck", "a", "temperature"): 1.7e9,
    }
    assert {key: found.get(key) for key in wanted} == wanted


def test_promtool_faults_only_the_legacy_names(web):
    def faulted(path):
        command, text = [program("promtool"), "check", "metrics"], web.api.get(path).text
        checked = subprocess.run(command, input=text, capture_output=True, encoding="utf-8")
        return checked.returncode, {line.split()[0] for line in checked.stderr.splitlines()}

    assert faulted("/metrics?legacy=false") == (0, set())
    assert faulted("/metrics")[1] == {"motewise_mote_days_left", "motewise_mote_last_seen_s"}
