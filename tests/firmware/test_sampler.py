"""What a round's tasks put in the backlog, with a driver that the test controls."""

import sys
from types import SimpleNamespace

import pytest

from firmware.board.power import WATCHDOG_MS
from firmware.sampling.drivers import Drivers
from firmware.sampling.sampler import Sampler
from firmware.state import retained
from firmware.state.schedules import Round
from protocol import records, tasks
from tests.firmware.parts import DUTY, START_S, schedule, wait_until

ONE = tasks.Task("probe", 1, 1, [[7, 0, tasks.RAW, 0]])


class Bench:
    """A sampler, and its one sensor. A reading gives `values`, or raises them."""

    def __init__(self, chip, core):
        self.values, self.read_ms = (21_500, -3), 0
        self.set_ups, self.reads = 0, []
        self.mark, self.timeout_ms = retained.RUNNING, WATCHDOG_MS
        self._chip, self._backlog = chip, core.backlog
        drivers = Drivers({"probe": ["probe_driver", {}]}, {"probe": 100}, core.buses)
        self.sampler = Sampler(
            drivers, core.faults, core.backlog, core.clock, core.meter, self,
            lambda mark: setattr(self, "mark", mark),
        )  # fmt: skip

    def set_up(self, *_):
        self.set_ups += 1
        return self

    def read(self):
        self.reads.append((self.mark, self.timeout_ms))
        self._chip.wait(self.read_ms)
        if isinstance(self.values, BaseException):
            raise self.values
        return self.values

    def set_timeout(self, timeout_ms):
        self.timeout_ms = timeout_ms

    def feed(self):
        pass

    def sample(self, begun):
        """Gives the new records."""
        self.sampler.sample(begun)
        new = list(map(records.unpack_record, self._backlog.unsent()))
        self._backlog.mark_sent(self._backlog.last_key)
        return new

    def results(self, begun):
        return [
            each for *_, payload in self.sample(begun) for each in tasks.unpack_results(payload)
        ]


@pytest.fixture
def bench(chip, core, monkeypatch):
    bench = Bench(chip, core)
    monkeypatch.setitem(sys.modules, "probe_driver", SimpleNamespace(Driver=bench.set_up))
    return bench


def round_of(*wanted, start_s=START_S, sense=1):
    made = schedule()
    made.tasks = tasks.pack_tasks(list(wanted))
    return Round(start_s, DUTY._replace(sense=sense), made)


def test_results_are_dated_at_the_rounds_start_and_their_time_is_metered(bench, core):
    both = tasks.Task("probe", 1, 1, [[1, 1, tasks.RAW, 0], [2, 0, tasks.RAW, 0]])
    bench.read_ms = 9
    [(key, kind, _, payload)] = bench.sample(round_of(both))
    assert (key, kind) == (START_S * records.PARTS_PER_SECOND, records.SAMPLES)
    assert tasks.unpack_results(payload) == [(1, 0, [-3]), (2, 0, [21_500])]
    assert (core.meter.task_us[0], core.meter.task_bytes[0]) == (9000, len(payload))


def test_a_long_burst_is_split_into_full_records_and_loses_nothing(bench):
    found = bench.sample(round_of(tasks.Task("probe", 100, 50, ONE.outputs)))
    parts = [tasks.unpack_results(payload) for *_, payload in found]
    assert [[first for _, first, _ in each] for each in parts] == [[0], [32], [64, 96]]
    assert [value for each in parts for *_, values in each for value in values] == 100 * [21_500]


def test_a_burst_that_cannot_keep_its_rate_is_a_fault(bench):
    bench.read_ms = 50
    assert bench.results(round_of(tasks.Task("probe", 10, 100, ONE.outputs))) == [
        (7, tasks.TOO_SLOW, [])
    ]


@pytest.mark.parametrize(
    ("values", "fault"),
    [
        (OSError(), tasks.MISSING),
        (ZeroDivisionError(), tasks.FAULTY),
        (SystemExit(), tasks.FAULTY),
        ((21.5,), tasks.FAULTY),
        (ValueError("CRC"), tasks.FAULTY),
        (ValueError("wrong chip"), tasks.WRONG_CHIP),
        (ValueError("out of range"), tasks.OUT_OF_RANGE),
        ((), tasks.FAULTY),
    ],
)
def test_a_fault_is_recorded_and_the_driver_is_set_up_again(bench, core, values, fault):
    bench.values = values
    assert (bench.results(round_of(ONE)), core.faults.failing()) == ([(7, fault, [])], 1)
    bench.values = (5,)
    assert bench.results(round_of(ONE)) == [(7, 0, [5])]
    assert (core.faults.failing(), bench.set_ups) == (0, 2)


@pytest.mark.parametrize("samples", [1, 2])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_value_too_large_for_a_record_costs_only_its_own_quantity(bench, samples, sign):
    bench.values = (sign * 8_589_934_592, sign * 8_589_934_591)
    both = tasks.Task("probe", samples, 10, [[1, 0, tasks.RAW, 0], [2, 1, tasks.RAW, 0]])
    assert bench.results(round_of(both)) == [
        (1, tasks.OUT_OF_RANGE, []),
        (2, 0, samples * [bench.values[1]]),
    ]


def test_an_unknown_sensor_does_not_stop_the_next_task(bench):
    absent = tasks.Task("absent", 1, 1, [[1, 0, tasks.RAW, 0]])
    assert bench.results(round_of(absent, ONE)) == [(1, tasks.MISSING, []), (7, 0, [21_500])]


def test_a_driver_runs_marked_and_under_its_own_time_limit(bench):
    bench.sample(round_of(ONE, ONE))
    assert bench.reads == [(retained.FIRST_TASK, 20_400), (retained.FIRST_TASK + 1, 20_400)]
    assert (bench.mark, bench.timeout_ms) == (retained.RUNNING, WATCHDOG_MS)


def test_preparing_sets_a_driver_up_once_without_reading(bench):
    bench.sampler.prepare(round_of(ONE))
    assert (bench.set_ups, bench.reads) == (1, [])
    bench.sample(round_of(ONE))
    assert bench.set_ups == 1


def test_a_suspended_driver_is_left_alone_until_its_hour_is_over(bench, chip, core):
    for _ in range(2):
        core.faults.hung(0, START_S)
    bench.sampler.prepare(round_of(ONE))
    assert (bench.results(round_of(ONE)), bench.set_ups) == ([(7, tasks.HUNG, [])], 0)
    wait_until(chip, START_S + 3600)
    assert bench.results(round_of(ONE, start_s=START_S + 3600)) == [(7, 0, [21_500])]


def test_a_late_sample_says_how_late_and_none_is_taken_in_the_second_half(bench, chip):
    chip.wait(29_999)
    [(_, _, uncertainty_ms, _)] = bench.sample(round_of(ONE))
    assert uncertainty_ms >= 29_999
    chip.wait(1)
    assert bench.sample(round_of(ONE)) == []


def test_a_relay_that_does_not_sense_loads_no_driver(bench):
    bench.sampler.prepare(round_of(ONE, sense=0))
    assert (bench.sample(round_of(ONE, sense=0)), bench.set_ups) == ([], 0)
