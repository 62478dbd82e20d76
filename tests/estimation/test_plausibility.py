import threading

import pytest

from basestation.daemon.field_watch import watch_field
from basestation.estimation.live import LiveField
from basestation.estimation.plausibility import Plausibility
from basestation.store import Store
from tests.daemon.waiting import PATIENCE_S
from tests.fields import START_S, field, in_turn, scattered, store_field
from tests.sites import make_site

PERIOD_S = 600
TRUTH = field(scattered(4, 100), 260, 100, reach_m=200, period_s=PERIOD_S)
READ = in_turn(TRUTH.shape, 2)


@pytest.fixture
def store(tmp_path):
    with Store.open(tmp_path, durable=False) as store:
        store_field(store, TRUTH[:160], READ[:160], period_s=PERIOD_S)
        yield store


def test_an_alert_needs_a_lasting_departure_and_outlasts_refits_until_that_ends(store):
    values = TRUTH.copy()
    values[168, 0] += 30  # once
    values[180:250, 2] -= 12
    plausibility, alerted = Plausibility(LiveField()), {}
    plausibility.alerts(store)
    for first in range(160, 260, 2):
        rounds = slice(first, first + 2)
        store_field(store, values[rounds], READ[rounds], first, PERIOD_S)
        alerted |= {(first, alert.mote): alert for alert in plausibility.alerts(store)}
    assert list(alerted) == [(first, "m2") for first in range(184, 250, 2)]
    alert = alerted[248, "m2"]
    assert (alert.kind, alert.since_s) == ("implausible", START_S + 180 * PERIOD_S)
    assert "°C below" in alert.text
    assert "m2" not in alert.text  # whatever shows an alert names its mote
    assert store.count() == READ.sum()


def test_the_daemons_thread_reports_a_late_batch_but_not_a_change_at_all_motes(store, tmp_path):
    site, stop, reports = make_site(tmp_path, "g-m0 g-m1 g-m2 g-m3"), threading.Event(), []
    values = TRUTH[160:180] - 4
    values[8:, 1] += 15

    def report(alerts):
        reports.append([alert.mote for alert in alerts])
        store_field(store, values, READ[160:180], 160, PERIOD_S)
        if alerts:
            stop.set()

    patience = threading.Timer(PATIENCE_S, stop.set)
    patience.start()
    watch_field(LiveField(), tmp_path, lambda: site, report, stop)
    patience.cancel()
    assert reports == [[], ["m1"]]
