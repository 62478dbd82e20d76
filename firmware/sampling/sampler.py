"""Runs the tasks of a round, and keeps their results or their faults."""

import time
from collections.abc import Callable
from typing import Any

from firmware.board.clock import Clock
from firmware.board.meter import CPU, SENSE, Meter
from firmware.board.power import WATCHDOG_MS, Watchdog
from firmware.sampling.drivers import Drivers
from firmware.sampling.faults import SensorFaults
from firmware.state import retained
from firmware.state.backlog import Backlog
from firmware.state.schedules import Round
from protocol import records, tasks

_DriverUse = Callable[[Callable[[], Any], tasks.Task], list[bytes] | int]


class Sampler:
    """`mark` notes in RTC memory which driver is running, for the boot after one has hung."""

    def __init__(
        self,
        drivers: Drivers,
        faults: SensorFaults,
        backlog: Backlog,
        clock: Clock,
        meter: Meter,
        watchdog: Watchdog,
        mark: Callable[[int], None],
    ) -> None:
        self.over_threshold = False  # in the last round; a fault of such a task counts too
        self._drivers = drivers
        self._faults = faults
        self._backlog = backlog
        self._clock = clock
        self._meter = meter
        self._watchdog = watchdog
        self._mark = mark
        self._encoded = b""
        self._tasks: list[tasks.Task] = []

    def prepare(self, coming: Round) -> None:
        """Load the drivers ahead of the round, so that its samples are on time."""
        for index, task in enumerate(self._tasks_of(coming)):
            suspended = self._faults.is_suspended(index, coming.start_s)
            if not suspended and not self._drivers.is_loaded(task.sensor):
                self._guarded(index, task, lambda read, _: [])

    def sample(self, begun: Round) -> None:
        """Take the round's samples, if it asks for any and is not half gone."""
        start_s, _, schedule = begun
        self.over_threshold = False
        late_ms = abs(self._clock.now_ms() - self._clock.ms_at(start_s))
        if late_ms >= 500 * schedule.period_s:
            return
        uncertainty_ms = self._clock.uncertainty_ms + late_ms
        meter = self._meter
        for index, task in enumerate(self._tasks_of(begun)):
            began_us = time.ticks_us()
            results = self._results(index, task, start_s)
            spent_us = time.ticks_diff(time.ticks_us(), began_us)
            meter.task_us[index] += spent_us
            if meter.state == CPU:  # with the radio on, its current is what counts
                meter.rebook(SENSE, spent_us)
            for channel, _, step, _ in task.outputs:
                if step == tasks.THRESHOLD and tasks.pack_values(channel, 0, [0]) not in results:
                    self.over_threshold = True
            for payload in _payloads(results):
                meter.task_bytes[index] += len(payload)
                self._backlog.add(start_s, records.SAMPLES, uncertainty_ms, payload)

    def _tasks_of(self, round_: Round) -> list[tasks.Task]:
        if round_.schedule.tasks != self._encoded:
            self._encoded = round_.schedule.tasks
            self._tasks = tasks.unpack_tasks(self._encoded)
        return self._tasks if round_.duty.sense else []

    def _results(self, index: int, task: tasks.Task, start_s: int) -> list[bytes]:
        outcome: list[bytes] | int = tasks.HUNG
        if not self._faults.is_suspended(index, start_s):
            outcome = self._guarded(index, task, self._measure)
            self._faults.returned(index, not isinstance(outcome, int))
        if isinstance(outcome, int):
            return [tasks.pack_fault(output[0], outcome) for output in task.outputs]
        return outcome

    def _guarded(self, index: int, task: tasks.Task, use: _DriverUse) -> list[bytes] | int:
        """What `use` makes of the task's driver, or a fault. The watchdog ends a hang."""
        self._mark(retained.FIRST_TASK + index)
        self._watchdog.set_timeout(self._drivers.limit_ms(task.sensor))
        try:
            outcome = use(self._drivers.reader(task.sensor), task)
        except (OSError, KeyError, ImportError):
            outcome = tasks.MISSING
        except (Exception, SystemExit) as error:  # a user's driver may raise anything
            reason = error.args[0] if error.args else ""
            outcome = tasks.FAULTS.index(reason) if reason in tasks.FAULTS else tasks.FAULTY
        self._watchdog.set_timeout(WATCHDOG_MS)
        self._mark(retained.RUNNING)
        if isinstance(outcome, int):
            self._drivers.discard(task.sensor)
        return outcome

    def _measure(self, read: Callable[[], Any], task: tasks.Task) -> list[bytes] | int:
        if task.samples == 1 and all(output[2] == tasks.RAW for output in task.outputs):
            values = read()
            return [
                tasks.pack_values(channel, 0, [values[quantity]])
                if tasks.fits(values[quantity])
                else tasks.pack_fault(channel, tasks.OUT_OF_RANGE)
                for channel, quantity, _, _ in task.outputs
            ]
        from firmware.sampling.bursts import run_burst

        results = run_burst(read, task, self._watchdog.feed)
        return tasks.TOO_SLOW if results is None else results


def _payloads(results: list[bytes]) -> list[bytes]:
    """The results, joined into as few records as will hold them."""
    payloads: list[bytes] = []
    for result in results:
        if payloads and len(payloads[-1]) + len(result) <= records.MAX_PAYLOAD_BYTES:
            payloads[-1] += result
        else:
            payloads.append(result)
    return payloads
