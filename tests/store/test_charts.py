import random

import pytest

from basestation.records import Batch, Correction, EnergySample, Reading
from basestation.store import Store, schema
from basestation.store.charts import Charts, bucket_width_s

START_S, HOUR_S, DAY_S, PERIOD_S = 1_800_057_600, 3600, 86_400, 600
WEEK = (START_S, START_S + 7 * DAY_S)
WIDTHS_S = [60, 900, HOUR_S, 5 * HOUR_S, DAY_S]


def reading(number, value, mote="a", **more):
    return Reading(START_S + PERIOD_S * number, number, mote, "t", value, "Cel", **more)


def noise(numbers):
    rng = random.Random(1)
    return [reading(number, round(rng.uniform(-5, 5), 6)) for number in numbers]


def stored(folder, readings):
    with Store.open(folder, durable=False) as store:
        store.commit(Batch(readings), len)


def line(folder, width_s, span_s=WEEK):
    with Store.open(folder) as store:
        return Charts(store.connection).line("a", "t", span_s, width_s, PERIOD_S)


def points(drawn):
    return {pair for pair in zip(drawn.times_s, drawn.values, strict=True) if pair[1] is not None}


def extremes(folder, width_s):
    """Worked out plainly, from all that is stored."""
    buckets = {}
    with Store.open(folder) as store:
        for r in store.readings(motes=["a"]):
            buckets.setdefault(r.time_s // width_s, []).append((r.value, r.time_s + r.offset_s))
    return {end(bucket)[::-1] for bucket in buckets.values() for end in (min, max)}


@pytest.mark.parametrize("width_s", WIDTHS_S)
def test_each_bucket_gives_its_extremes_whatever_the_order_of_arrival(tmp_path, width_s):
    readings = noise(range(1000))
    readings += [reading(5, 99.0, "b"), reading(1001, None, fault="absent")]
    readings += [reading(7, 80.0, place=1, offset_s=0.5), *readings[:50]]
    random.Random(2).shuffle(readings)
    stored(tmp_path, readings)
    drawn = line(tmp_path, width_s)
    assert points(drawn) == extremes(tmp_path, width_s)
    assert (START_S + 7 * PERIOD_S + 0.5, 80.0) in points(drawn)
    assert drawn.times_s == sorted(drawn.times_s) and None not in drawn.values
    assert drawn.thinned == (width_s > 60)


@pytest.mark.parametrize("width_s", WIDTHS_S)
@pytest.mark.parametrize("stride", [1, 12])
def test_a_silence_breaks_the_line_and_a_slow_schedule_does_not(tmp_path, width_s, stride):
    stored(tmp_path, noise(n for n in range(0, 1000, stride) if not 300 < n < 480))
    drawn = line(tmp_path, width_s)
    assert drawn.values.count(None) == 1
    at = drawn.values.index(None)
    assert drawn.times_s[at - 1] <= START_S + 300 * PERIOD_S
    assert drawn.times_s[at + 1] >= START_S + 480 * PERIOD_S


def test_short_runs_far_apart_are_not_joined(tmp_path):
    stored(tmp_path, noise(n for n in range(1000) if n % 144 < 5))
    assert line(tmp_path, HOUR_S).values.count(None) == 6
    stored(tmp_path / "two", noise([0, 100]))
    assert line(tmp_path / "two", 60).values.count(None) == 1


@pytest.mark.parametrize("width_s", WIDTHS_S[2:])
@pytest.mark.parametrize("by_s", [100_001, -7_201])
def test_summaries_follow_corrected_and_deleted_readings(tmp_path, by_s, width_s):
    stored(tmp_path, noise(range(600)))
    with Store.open(tmp_path) as store:
        store.commit(Batch(corrections=[Correction(START_S + 2.3 * DAY_S, by_s)]), len)
    assert points(line(tmp_path, width_s)) == extremes(tmp_path, width_s)
    with Store.open(tmp_path) as store, store.connection as db:
        db.execute("DELETE FROM readings WHERE value > 4 OR round BETWEEN 100 AND 300")
    assert points(line(tmp_path, width_s)) == extremes(tmp_path, width_s)


def test_readings_from_before_the_summaries_are_summarised(tmp_path, mocker):
    mocker.patch.object(schema, "MIGRATIONS", schema.MIGRATIONS[:2])
    with Store.open(tmp_path) as store, store.connection as db:
        marks = ", ".join("?" * 10)
        db.executemany(
            f"INSERT INTO readings VALUES (NULL, {marks}, 0)", [r[:10] for r in noise(range(600))]
        )
    mocker.stopall()
    for width_s in (HOUR_S, DAY_S):
        assert points(line(tmp_path, width_s)) == extremes(tmp_path, width_s) != set()


def test_an_empty_store_has_no_extent_and_no_line(tmp_path):
    with Store.open(tmp_path) as store:
        assert Charts(store.connection).extent_s() is None
        assert Charts(store.connection).battery("a", 10) == []
    assert line(tmp_path, 60).values == line(tmp_path, DAY_S).values == []


def test_a_battery_curve_keeps_its_ends(tmp_path):
    with Store.open(tmp_path) as store:
        energy = [EnergySample(n, "a", {}, n, 100.0 - n, 1.0, None) for n in range(95)]
        store.commit(Batch(energy=energy), len)
        curve = Charts(store.connection).battery("a", 10)
    assert len(curve) <= 11 and (curve[0], curve[-1]) == ((0, 100, 1), (94, 6, 1))


@pytest.mark.parametrize(
    ("shown_s", "lines", "width_s"),
    [
        (DAY_S, 1, 86.4),
        (DAY_S, 20, 288),
        (DAY_S, 21, HOUR_S),
        (7 * DAY_S, 6, 604.8),
        (6 * HOUR_S, 200, HOUR_S),
        (DAY_S, 200, HOUR_S),
        (HOUR_S, 3000, 60),
        (365 * DAY_S, 1, 9 * HOUR_S),
        (365 * DAY_S, 200, 7 * DAY_S),
    ],
)
def test_buckets_are_whole_hours_or_days_where_readings_are_many(shown_s, lines, width_s):
    assert bucket_width_s(shown_s, lines, 60) == width_s
