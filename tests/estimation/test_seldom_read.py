import numpy as np
import pytest

from basestation.estimation.estimator import estimate
from basestation.estimation.filling import FilledTable
from basestation.estimation.fitting import fit
from basestation.estimation.live import LiveField
from basestation.estimation.plausibility import Plausibility
from basestation.estimation.seldom_read import doubts
from basestation.estimation.usual import usual_values
from basestation.store import Store
from tests.fields import field, in_turn, rms, scattered, store_field, tracks_of

PERIOD_S = 300
ROUNDS = np.arange(300)
LEVELS = np.random.default_rng(100).uniform(16.4, 19.6, 12)
NOISE = np.random.default_rng(101).normal(0, 0.002, (len(ROUNDS), 12))
TRUTH = LEVELS - 4 * np.cos(2 * np.pi * ROUNDS / 288)[:, None] + NOISE
SELDOM = slice(4)


def seldom(*firsts):
    """Four motes are read 1, 2, 10 and 24 times running, and the others for two hours in three."""
    read = (ROUNDS[:, None] // 12 + np.arange(12)) % 3 > 0
    for mote, (first, count) in enumerate(zip(firsts, (1, 2, 10, 24), strict=True)):
        read[:, mote] = (first <= ROUNDS) & (first + count > ROUNDS)
    return read


@pytest.fixture
def store(tmp_path):
    with Store.open(tmp_path, durable=False) as store:
        yield store


def test_doubt_goes_by_the_time_that_readings_cover():
    read = np.column_stack([ROUNDS < 0, ROUNDS < 36, ROUNDS % 24 == 0, ROUNDS >= 0])
    assert doubts(tracks_of(TRUTH[:, :4], read, PERIOD_S)) == pytest.approx([1, 0.75, 0, 0])


def test_the_hour_at_which_a_mote_was_read_is_no_part_of_its_level():
    levels = usual_values(tracks_of(TRUTH, seldom(75, 140, 210, 0), PERIOD_S), cyclic=True)[0]
    assert np.ptp(levels - LEVELS) < 0.15


@pytest.mark.parametrize("rounds", [130, 300])
def test_seldom_read_motes_follow_the_site_live_and_in_the_filled_table(store, rounds):
    truth = TRUTH[:rounds]
    store_field(store, truth, seldom(120, 30, 6, 36)[:rounds], period_s=PERIOD_S)
    (table,) = FilledTable(store)
    errors = np.abs(table.values - truth)
    assert errors.max() < 0.3
    assert (errors < 1.96 * table.sigmas)[:, SELDOM][table.estimated[:, SELDOM]].all()
    assert rms(table.sigmas[:, SELDOM]) < truth.std() / 2
    live = {now.mote: now.value for now in LiveField().now(store)}
    assert [live[f"m{mote}"] for mote in range(12)] == pytest.approx(truth[-1], abs=0.5)


def test_a_mote_that_was_never_read_stays_among_the_others():
    read = seldom(120, 30, 6, 36)
    read[:, 0] = False
    tracks = tracks_of(TRUTH, read, PERIOD_S)
    found = estimate(fit(tracks), tracks, ROUNDS * float(PERIOD_S))
    assert found.values[:, 0] == pytest.approx(TRUTH[:, 1:].mean(axis=1), abs=0.3)
    assert LEVELS.std() < found.sigmas[:, 0].min() <= found.sigmas[:, 0].max() < np.ptp(TRUTH) / 2


def test_their_bands_allow_for_gusts_and_unequal_daily_swings():
    inside = []
    for seed in range(100, 106):
        truth = field(scattered(12, seed), len(ROUNDS), seed, period_s=PERIOD_S)
        read = in_turn(truth.shape, 6)
        read[:, SELDOM] = seldom(120, 30, 200, 36)[:, SELDOM]
        tracks = tracks_of(truth, read, PERIOD_S)
        found = estimate(fit(tracks), tracks, ROUNDS * float(PERIOD_S))
        inside += [(np.abs(found.values - truth) < 1.96 * found.sigmas)[:, SELDOM]]
    assert 0.88 < np.mean(inside) < 0.99


@pytest.mark.parametrize(("fault", "alerted"), [(0, []), (15, ["m0"])])
def test_a_mote_that_is_read_again_raises_an_alert_only_if_it_is_wrong(store, fault, alerted):
    read, values = seldom(140, 30, 6, 36), TRUTH.copy()
    read[288:, SELDOM] = True
    values[288:, 0] += fault
    plausibility = Plausibility(LiveField())
    store_field(store, values[:288], read[:288], period_s=PERIOD_S)
    plausibility.alerts(store)
    store_field(store, values[288:], read[288:], 288, PERIOD_S)
    assert [alert.mote for alert in plausibility.alerts(store)] == alerted
