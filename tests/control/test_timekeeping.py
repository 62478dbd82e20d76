"""Network time and its stamps, against a host clock that is wrong in each way."""

import math

import pytest

from basestation.control.journal import Journal
from basestation.control.state.clock import NetworkClock
from basestation.control.state.utc import Doubt, UtcMap
from basestation.control.timekeeping import Timekeeper
from basestation.keys import Floor
from basestation.records import Batch, Correction, EnergySample, Event, Reading, RoundResult
from basestation.store import Store

UNIX_S = 1_800_000_000


class Host:
    """True time is UNIX_S + now_s, and the gateway's clock is `network_s`."""

    def __init__(self, error_s=0, vouched=True):
        self.clock, self.utc, self.now_s, self.network_s = NetworkClock(), UtcMap(), 0, 5000
        self.restart(error_s, vouched)
        self.time.start(self.network_s, 0)

    def restart(self, error_s, vouched, after_s=0):
        self.now_s, self.network_s = self.now_s + after_s, self.network_s + after_s
        self.clock = NetworkClock.from_json(self.clock.to_json())
        self.utc = UtcMap.from_json(self.utc.to_json())
        self.journal = Journal(self.utc)
        self.time = Timekeeper(self.clock, self.utc, Floor(), self.journal)
        self.time.tell(self.now_s, UNIX_S + self.now_s + error_s, vouched)

    def run(self, seconds, error_s=0, vouched=True, drift=0):
        for _ in range(seconds // 30):
            self.now_s, self.network_s = self.now_s + 30, self.network_s + 30 * (1 + drift)
            self.time.tell(self.now_s, UNIX_S + self.now_s + error_s, vouched)
            if self.time.observe(self.network_s, self.now_s):
                self.network_s = self.clock.network_s
        return self.journal.take()

    def set_gateway(self, heard_s=0):
        chosen_s = self.time.starting_time_s(None, heard_s, 600, self.now_s)
        if chosen_s:
            self.network_s = chosen_s
            self.time.start(chosen_s, self.now_s)
        return chosen_s

    def errors_s(self):
        """Of the first stamp, and of one made now."""
        now_s = self.utc.utc_s(self.network_s) - self.now_s
        return pytest.approx((self.utc.utc_s(5000) - UNIX_S, now_s - UNIX_S), abs=1)


def test_a_brief_glitch_is_told_but_moves_no_stamp():
    host = Host()
    host.run(86_400)
    batch = host.run(600, error_s=86_400)
    assert [event.kind for event in batch.events] == ["clock"] and host.time.alerts()
    assert not batch.corrections and not host.run(60).corrections and not host.time.alerts()


@pytest.mark.parametrize("error_s", [86_400, -3600, 45])
def test_a_long_one_is_followed_and_then_undone_exactly(error_s):
    host = Host()
    host.run(3600)
    assert host.run(3600, error_s).corrections == [(-math.inf, error_s)]
    host.restart(0, False, 100)
    assert host.run(300, vouched=False).corrections == [(-math.inf, -error_s)]


@pytest.mark.parametrize("error_s", [-10_800, 86_400])
def test_a_clock_that_was_wrong_from_the_start_is_corrected_back_to_the_start(error_s):
    host = Host(error_s, vouched=False)
    host.run(7200, error_s, vouched=False)
    host.run(600)
    assert host.errors_s() == (0, 0)


def test_a_stale_clock_that_is_never_put_right_spoils_nothing():
    host = Host()
    host.run(3600)
    host.restart(-10_800, False, 10_800)
    assert not host.run(86_400, -10_800, vouched=False).corrections
    assert host.errors_s() == (0, 0) and "behind" in host.time.alerts()[0].text


@pytest.mark.parametrize("drift", [50e-6, -50e-6])
def test_a_crystals_drift_is_followed_without_restamping(drift):
    host = Host()
    assert host.run(5 * 86_400, drift=drift) == Batch()
    assert host.errors_s() == (0, 0)


def test_after_a_mains_cut_a_motes_clock_is_used_and_its_error_corrected_from_then_on():
    host = Host()
    host.run(3600)
    host.restart(-10_800, False, 10_800)
    assert host.set_gateway() is None and host.time.alerts()
    assert host.set_gateway(heard_s=17) is None  # a recording, or a mote that has only just booted
    assert host.set_gateway(heard_s=host.network_s + 9)
    (correction,) = host.run(600).corrections
    assert correction.from_s > UNIX_S + 3600 and host.errors_s() == (0, 0)


@pytest.mark.parametrize("motes_kept_time", [True, False])
def test_with_no_mote_to_ask_a_guess_is_put_right_later(motes_kept_time):
    host = Host()
    host.run(3600)
    host.restart(-10_800, False, 10_800)
    assert host.set_gateway() is None
    host.now_s += 1400
    true_s = host.network_s + 1400
    assert host.set_gateway() < true_s - 10_000
    if motes_kept_time:
        host.time.note_record(true_s, 5, host.network_s)
    host.run(600)
    assert host.errors_s() == (0, 0)
    assert (host.network_s == pytest.approx(true_s + 600, abs=1)) == motes_kept_time


@pytest.mark.parametrize("error_s", [-3600, 3600])
def test_a_glitch_soon_after_a_guess_is_undone_and_never_folds_stamps_over_older_ones(error_s):
    host = Host()
    host.run(3600)
    host.restart(0, True, 5000)
    host.time.note_record(host.set_gateway() - 60, 1, host.network_s)
    (there,), (back,) = host.run(1800, error_s).corrections, host.run(1800).corrections
    assert (there.from_s == -math.inf) == (error_s < 0) and back.by_s == -there.by_s
    assert host.errors_s() == (0, 0)


def test_a_wrong_clock_that_was_followed_and_is_right_again_after_a_mains_cut():
    host = Host()
    host.run(3600)
    host.run(1800, 45)
    host.restart(0, True, 20_000)
    assert host.set_gateway() is None and host.set_gateway(host.network_s - 3)
    host.run(600)
    assert host.errors_s() == (0, 0)


def test_until_a_right_clock_confirms_a_motes_time_stamps_say_that_they_are_less_sure():
    host = Host()
    host.run(3600)
    host.restart(-50_000, False, 50_000)
    from_s = host.set_gateway(heard_s=host.network_s + 70)
    host.run(1800, -80, vouched=False)  # somebody sets it, but not well
    assert host.utc.stray_s(from_s - 10) == 0 and host.utc.stray_s(from_s + 10) > 80
    host.run(1800)
    assert host.errors_s() == (0, 0) and host.utc.stray_s(from_s + 10) == 0


@pytest.mark.parametrize("errors_s", [(-3600, -3555, -3600), (-3600, -3555, 45), (3600, 3645)])
def test_glitches_that_overlap_after_a_guess_are_all_undone(errors_s):
    host = Host()
    host.run(3600)
    host.restart(0, True, 5000)
    host.time.note_record(host.set_gateway() - 60, 1, host.network_s)
    for error_s in (*errors_s, 0):
        host.run(1800, error_s)
    assert host.errors_s() == (0, 0) and not host.utc.shifts


def test_a_clock_that_is_vouched_for_restarts_the_network_at_once():
    host = Host()
    host.run(3600)
    host.restart(0, True, 10_800)
    assert host.set_gateway() == 5000 + 3600 + 10_800


@pytest.mark.parametrize(
    ("correction", "times_s"),
    [
        (Correction(-math.inf, 60), [660, 720, 780]),
        (Correction(-math.inf, -60), [540, 600, 660]),
        (Correction(650, -60), [600, 600.001, 660]),
    ],
)
def test_the_store_moves_every_stamp_and_loses_no_row(tmp_path, correction, times_s):
    numbered = list(enumerate((600, 660, 720)))
    batch = Batch(
        [Reading(time_s, number, "a", "t", number, "Cel") for number, time_s in numbered],
        [EnergySample(time_s, "a", {}, 0, 0, 0, None) for _, time_s in numbered],
        [RoundResult(number, time_s, 1) for number, time_s in numbered],
        [Event(time_s, "kind", None, "") for _, time_s in numbered],
    )
    with Store.open(tmp_path) as store:
        store.commit(batch, len)
        store.commit(Batch(corrections=[correction]), len)
        assert [(r.time_s, r.value) for r in store.readings()] == list(
            zip(times_s, range(3), strict=True)
        )
        summaries = store._db.execute("SELECT first_s, last_s, rounds, stale FROM summaries")
        assert summaries.fetchall() == [(times_s[0], times_s[2], 3, 0)] * 2
        for rows in (store.energy("a"), store.utility(9), store.events(9)[::-1]):
            assert [row.time_s for row in rows] == pytest.approx(times_s, abs=0.01)


def test_what_is_not_yet_stored_is_corrected_too_and_a_failed_commit_keeps_the_correction():
    journal = Journal(UtcMap())
    journal.event(100, "kind", None, "before")
    journal.event(200, "kind", None, "after")
    journal.correct(Correction(150, 7))
    journal.put_back(journal.take())
    batch = journal.take()
    assert ([event.time_s for event in batch.events], batch.corrections) == ([100, 207], [(150, 7)])


@pytest.mark.parametrize("second", [Doubt(9000, -80, 80, 9000, 40), Doubt(9000, -500, None)])
def test_a_span_between_two_doubts_stays_unsure_once_the_clock_is_right(second):
    utc = UtcMap()
    utc.add_doubt(Doubt(5000, -20, 20, 5000, 10))
    utc.add_doubt(second)
    utc.settle_doubt()
    stored = UtcMap.from_json(utc.to_json())
    assert [stored.stray_s(time_s) for time_s in (4999, 5000, 8999, 9000)] == [0, 10, 10, 0]
