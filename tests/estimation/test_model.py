import numpy as np
import pytest
from scipy.optimize import approx_fprime

from basestation.estimation import likelihood
from basestation.estimation.estimator import estimate
from basestation.estimation.fitting import fit
from basestation.estimation.likelihood import Blocks, Parameters, Surprise
from basestation.estimation.model import NO_READINGS, FieldModel, Track
from basestation.estimation.restlessness import local_means
from basestation.estimation.screening import without_spikes
from basestation.estimation.smoother import smooth
from tests.fields import field, in_turn, interpolated, rms, scattered, tracks_of

PLACES = scattered(10, 100)
TIMES_S = np.arange(480) * 60.0


def covered(found, truth, where):
    return np.mean(np.abs(found.values - truth)[where] < 1.96 * found.sigmas[where])


@pytest.fixture(scope="module")
def gusty():
    truth = field(PLACES, len(TIMES_S), 100, reach_m=40)
    read = in_turn(truth.shape, 6)
    return truth, read, fit(tracks_of(truth, read), positions=PLACES)


def test_the_smoother_agrees_with_conditioning_one_large_gaussian():
    random = np.random.default_rng(0)
    roots = random.normal(size=(3, 4, 4))
    model = FieldModel(90, 700, roots @ roots.mT, random.random((3, 4)), 0.1, np.zeros((7, 4)))
    times_s = np.cumsum(random.choice([30.0, 60, 600], 12))
    table = np.where(random.random((12, 4)) < 0.4, random.normal(size=(12, 4)), np.nan)
    found = smooth(model, times_s, table, np.ones((12, 4), bool), np.ones(12), np.ones((12, 4)))

    lags_s = np.abs(times_s[:, None] - times_s)
    fast, slow = np.exp(-lags_s / 90), np.exp(-lags_s / 700)
    in_time = fast, slow, (700 * slow - 90 * fast) / (700 - 90)
    whole = sum(map(np.kron, in_time, model.covariances)) + 0.1 * np.eye(48)
    read = np.isfinite(table.ravel())
    precision = np.linalg.inv(whole[read][:, read])
    weights = whole[~read][:, read] @ precision
    values = table.ravel()[read]
    variances = whole.diagonal()[~read] - (weights * whole[~read][:, read]).sum(axis=1)
    assert found.means.ravel()[~read] == pytest.approx(weights @ values)
    assert found.variances.ravel()[~read] == pytest.approx(variances)
    misses = precision @ values / np.sqrt(precision.diagonal())
    assert found.misses.ravel()[read] == pytest.approx(misses)


def test_the_gradient_of_the_likelihood_is_right(monkeypatch):
    monkeypatch.setattr(likelihood, "_BATCH_BLOCKS", 3)
    random = np.random.default_rng(0)
    present = random.random((4, 6)) < 0.9
    blocks = Blocks(
        random.uniform(0, 9, (4, 6)),
        random.integers(3, size=(4, 6)),
        random.normal(size=(4, 6)) * present,
        present,
        np.array([0, 1, 0, 1]),
        0.7,
    )
    roots = random.normal(size=(2, 2, 3, 3))
    surprise = Surprise(blocks, roots @ roots.mT)
    at = Parameters(*(random.normal(0, 0.5, shape) for shape in (2, 1, (3, 2), 3, 3, 3, (3, 3))))
    slopes = approx_fprime(at.flat(), lambda flat: surprise(at.like(flat))[0], 1e-6)
    assert surprise(at)[1].flat() == pytest.approx(slopes, rel=1e-3, abs=1e-4)


def test_related_motes_beat_interpolation_with_honest_error_bars(gusty):
    truth, read, model = gusty
    found = estimate(model, tracks_of(truth, read), TIMES_S)
    assert rms((found.values - truth)[~read]) < 0.95 * rms(
        (interpolated(truth, read) - truth)[~read]
    )
    assert 0.9 < covered(found, truth, ~read) < 0.98


def test_unrelated_motes_do_no_harm():
    truth = field(PLACES, len(TIMES_S), 101, reach_m=0, memory=200, daily=0)
    read = in_turn(truth.shape, 6)
    tracks = tracks_of(truth, read)
    found = estimate(fit(tracks, positions=PLACES), tracks, TIMES_S)
    assert rms((found.values - truth)[~read]) < 1.05 * rms(
        (interpolated(truth, read) - truth)[~read]
    )
    assert 0.9 < covered(found, truth, ~read) < 0.98


def test_a_gap_is_filled_from_neighbours_and_its_band_widens(gusty):
    truth, read, model = gusty
    read = read.copy()
    read[100:400, 0] = False
    found = estimate(model, tracks_of(truth, read), TIMES_S)
    gap = slice(100, 400), 0
    assert rms((found.values - truth)[gap]) < 0.7 * rms((interpolated(truth, read) - truth)[gap])
    assert found.sigmas[200:300, 0].min() > np.median(found.sigmas[:100, 0])


def test_a_calm_site_narrows_the_bands_of_motes_that_report_but_not_of_a_silent_one():
    calm = Track(TIMES_S, np.full(len(TIMES_S), 0.1))
    _, means = local_means([calm, calm.where(slice(100))], TIMES_S[[50, 400]], 2, 0.5)
    assert means[:, 0].max() < 0.2
    assert means[0, 1] < 0.2 < 0.99 < means[1, 1]


@pytest.mark.parametrize("fault", [0.0, -1e6])
def test_a_faulty_value_spoils_neither_the_fit_nor_its_neighbours(gusty, fault):
    truth, read, model = gusty
    spoilt = truth.copy()
    spoilt[[120, 300, 306, 474], 0] = fault
    tracks = tracks_of(spoilt, read)
    clean = estimate(model, tracks_of(truth, read), TIMES_S)
    found = estimate(fit(tracks, positions=PLACES), tracks, TIMES_S)
    assert rms(found.values - truth) < 1.05 * rms(clean.values - truth)


@pytest.mark.parametrize(
    ("values", "dropped"),
    [
        ([0, 0, 0, -99, -99, 0], [3, 4]),
        ([0, -99, -99, -99, -99, 0, 0], [1, 2, 3, 4]),
        ([0, 0, -99, 0, -99, 0, 0], [2, 4]),
        ([99, 0, 0, 0, 99], [0, 4]),
        ([0, 0, 0, 99, 99], []),
    ],
)
def test_runs_that_come_back_are_faults_and_steps_are_not(gusty, values, dropped):
    track = Track(TIMES_S[: len(values)], np.array(values, float))
    (kept,) = without_spikes(gusty[2].of([0]), [track])
    assert np.setdiff1d(track.times_s, kept.times_s).tolist() == TIMES_S[dropped].tolist()


def test_a_lasting_step_is_followed_and_stays_at_its_mote(gusty):
    truth, read, model = gusty
    truth = truth.copy()
    truth[240:, 0] += 15
    errors = estimate(model, tracks_of(truth, read), TIMES_S).values - truth
    assert rms(errors[241:, 0]) < 1
    assert np.abs(errors[:, 1:]).max() < 2


@pytest.mark.parametrize(("jumping", "followed"), [(10, True), (1, False)])
def test_a_jump_in_the_newest_readings_is_believed_if_motes_agree(gusty, jumping, followed):
    truth, read, model = gusty
    truth = truth.copy()
    truth[-6:, :jumping] += 20
    error = estimate(model, tracks_of(truth, read), TIMES_S[-1:]).values[0, 0] - truth[-1, 0]
    assert (abs(error) < 6) == followed


def test_a_sudden_change_at_the_few_motes_just_read_is_expected_of_the_others():
    truth = field(PLACES, len(TIMES_S), 103, reach_m=40, daily=0) / 10
    read = in_turn(truth.shape, 6)
    model = fit(tracks_of(truth, read), positions=PLACES)
    truth[-2:] += 3
    found = estimate(model, tracks_of(truth, read), TIMES_S[-1:])
    unread = ~read[-2:].any(axis=0)
    errors = (found.values[0] - truth[-1])[unread]
    assert rms(errors) < 1


def test_a_moderate_jump_in_one_newest_reading_is_followed(gusty):
    _, _, model = gusty
    jump = 10 * np.sqrt(model.change_variance(0, np.array(60.0)))
    (kept,) = without_spikes(model.of([0]), [Track(TIMES_S[:4], np.array([0, 0, 0, jump]))])
    assert kept.values[-1] == jump


def test_a_daily_cycle_carries_a_mote_through_a_silent_day():
    truth = field(PLACES[:1], 6 * 48, 102, daily=10, memory=2, period_s=1800)
    read = np.arange(len(truth))[:, None] < 5 * 48
    tracks = tracks_of(truth, read, 1800)
    found = estimate(fit(tracks), tracks, np.arange(len(truth)) * 1800.0)
    assert rms((found.values - truth)[~read]) < 0.3 * truth.std()


def test_a_mote_that_was_never_read_keeps_its_offset_from_the_history(gusty):
    truth, read, _ = gusty
    offsets = np.array([6.0] + [0] * 9)
    history = tracks_of(truth + offsets - 10, read)
    tracks = [NO_READINGS, *tracks_of(truth, read)[1:]]
    found = estimate(fit(tracks, history), tracks, TIMES_S)
    assert rms(found.values[:, 0] - truth[:, 0] - 6) < 1.5


@pytest.mark.parametrize("values", [[20.0], [20.0, 20.5], [0.0] * 30, [0.0] * 29 + [1e5]])
def test_the_fewest_and_flattest_readings_still_give_estimates(values):
    tracks = [Track(TIMES_S[: len(values)], np.array(values)), NO_READINGS]
    model = fit(tracks)
    found = estimate(model, tracks, TIMES_S[:40])
    assert np.isfinite(found).all()
    assert found.values[0, 0] == pytest.approx(values[0], abs=0.01 * max(values) + 0.001)
    assert (found.sigmas > 0).all()


def test_there_is_no_model_without_readings():
    assert fit([NO_READINGS]) is None
