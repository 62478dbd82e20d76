import math
from types import SimpleNamespace

import numpy as np
import pytest
from fastapi.testclient import TestClient

from basestation.estimation import series, stored
from basestation.estimation.background import remember_site
from basestation.estimation.live import LiveField
from basestation.store import Store
from basestation.store.export import iso_time
from basestation.web.app import build_app
from tests.fields import START_S, field, in_turn, rms, scattered, store_field
from tests.sites import make_site

TRUTH = field(scattered(4, 100), 240, 100, reach_m=200)
READ = in_turn(TRUTH.shape, 4)


@pytest.fixture
def store(tmp_path):
    with Store.open(tmp_path, durable=False) as store:
        yield store


def test_the_api_gives_the_newest_round_and_a_series(store, tmp_path):
    app = build_app(SimpleNamespace(field=LiveField()), tmp_path, "token", True)
    api = TestClient(app, "http://127.0.0.1")
    assert api.get("/api/estimates").json() == []
    store_field(store, TRUTH, READ)
    now = api.get("/api/estimates").json()
    assert [(each["mote"], each["round"], each["estimated"]) for each in now] == [
        (f"m{m}", 239, not READ[-1, m]) for m in range(4)
    ]
    for each, truth in zip(now, TRUTH[-1], strict=True):
        assert abs(each["value"] - truth) < 3 * each["sigma"] + 0.001

    asked = {"mote": "m0", "sensor": "temperature", "since": iso_time(START_S + 6000)}
    times_s, values, sigmas = np.array(api.get("/api/estimates/series", params=asked).json()).T
    assert times_s.tolist() == [START_S + 60 * n for n in range(100, 240)]
    assert ((sigmas == 0) == READ[100:, 0]).all()
    assert rms(values - TRUTH[100:, 0]) < 1.5 * rms(sigmas)
    assert len(api.get("/api/estimates/series", params=asked | {"points": 7}).json()) == 7
    refused = api.get("/api/estimates/series", params=asked | {"mote": "nobody"})
    assert (refused.status_code, "nobody" in refused.text) == (422, True)


@pytest.mark.parametrize("short_rounds", [2048, 50])
def test_a_series_ends_in_the_live_estimate_even_among_silent_motes(
    store, tmp_path, monkeypatch, short_rounds
):
    monkeypatch.setattr(series, "_SHORT_ROUNDS", short_rounds)
    monkeypatch.setattr(series, "_LAST_ROUNDS", 10)
    remember_site(store, make_site(tmp_path, " ".join(f"g-m{m}" for m in range(16))))
    truth = field(scattered(12, 100), 100, 100, reach_m=100)
    store_field(store, truth, in_turn(truth.shape, 6))
    estimator = LiveField()
    for now in estimator.now(store):
        found = estimator.series(store, now.mote, now.sensor, -math.inf, math.inf, 20)
        assert len({time_s for time_s, *_ in found}) == 20
        assert found[-1] == pytest.approx((now.time_s, now.value, now.sigma), abs=2e-4)


def test_the_model_is_refitted_only_as_readings_grow(store):
    models, estimator = [], LiveField()
    for first, end in (0, 40), (40, 44), (44, 100):
        store_field(store, TRUTH[first:end], READ[first:end], first)
        models.append(estimator.models(store)[0][1])
    assert models[0] is models[1]
    assert models[1] is not models[2]


def test_a_long_series_follows_seasons_that_the_model_has_not_seen(store, monkeypatch):
    for module in series, stored:
        monkeypatch.setattr(module, "FIT_ROUNDS", 100)
    monkeypatch.setattr(series, "_SHORT_ROUNDS", 100)
    monkeypatch.setattr(series, "_LAST_ROUNDS", 10)
    truth = field(scattered(4, 100), 600, 101, reach_m=200, memory=3, daily=0)
    truth += 30 * np.linspace(1, -0.2, 600).clip(0)[:, None]
    read = in_turn(truth.shape, 4)
    read[200:300, 0] = False
    store_field(store, truth, read, period_s=3600)
    found = LiveField().series(store, "m0", "temperature", -math.inf, math.inf, 50)
    times_s, values, _ = np.array(found).T
    assert rms(values - truth[((times_s - START_S) // 3600).astype(int), 0]) < 1.5
