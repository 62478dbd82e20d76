"""A burst of samples at a set rate, and the steps that reduce it."""

import time
from collections.abc import Callable
from typing import Any

from protocol import tasks


def run_burst(
    read: Callable[[], Any], task: tasks.Task, feed_watchdog: Callable[[], None]
) -> list[bytes] | None:
    """The task's results, or None if the sensor cannot keep the rate."""
    by_quantity: dict[int, list[int]] = {output[1]: [] for output in task.outputs}
    out_of_range = set()  # of quantities
    gap_us = 1_000_000 // task.rate_hz
    second_us = time.ticks_us()  # the start of the burst's present second
    for count in range(task.samples):
        place = count % task.rate_hz
        if count and not place:
            second_us = time.ticks_add(second_us, 1_000_000)
            feed_watchdog()
        due_us = time.ticks_add(second_us, place * 1_000_000 // task.rate_hz)
        wait_us = time.ticks_diff(due_us, time.ticks_us())
        if wait_us < -gap_us:
            return None
        if wait_us > 0:
            time.sleep_us(wait_us)
        values = read()
        for quantity, samples in by_quantity.items():
            if tasks.fits(values[quantity]):
                samples.append(values[quantity])
            else:
                out_of_range.add(quantity)
    results = []
    for channel, quantity, step, threshold in task.outputs:
        samples = by_quantity[quantity]
        if quantity in out_of_range:
            results.append(tasks.pack_fault(channel, tasks.OUT_OF_RANGE))
        elif step == tasks.RAW:
            for start in range(0, len(samples), tasks.RAW_PER_PART):
                part = samples[start : start + tasks.RAW_PER_PART]
                results.append(tasks.pack_values(channel, start, part))
        else:
            value = _reduce(samples, step, tasks.unfold(threshold))
            results.append(tasks.pack_values(channel, 0, [value]))
    return results


def _reduce(samples: list[int], step: int, threshold: int) -> int:
    count = len(samples)
    if step == tasks.MEAN:
        return (sum(samples) + count // 2) // count
    if step == tasks.MIN:
        return min(samples)
    if step == tasks.MAX:
        return max(samples)
    if step == tasks.RMS:
        return _square_root(sum(sample * sample for sample in samples) // count)
    return 1000 * sum(sample > threshold for sample in samples)


def _square_root(square: int) -> int:
    root, better = square, (square + 1) // 2
    while better < root:
        root, better = better, (better + square // better) // 2
    return root
