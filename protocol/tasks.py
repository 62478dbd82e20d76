"""Sampling tasks and their results, as lists of numbers. Values are in thousandths of a unit."""

from protocol.errors import Refused
from protocol.fields import pack_numbers, unpack_numbers

MAX_TASKS = 4
MAX_SAMPLES = 1000
RAW_PER_PART = 32  # at five bytes each, these fit a record
_VALUE_LIMIT = 1 << 33  # what five bytes hold

STEPS = ("raw", "mean", "min", "max", "rms", "threshold")
RAW, MEAN, MIN, MAX, RMS, THRESHOLD = range(6)
FAULTS = ("missing", "faulty", "too slow", "hung", "out of range", "wrong chip")
MISSING, FAULTY, TOO_SLOW, HUNG, OUT_OF_RANGE, WRONG_CHIP = range(6)


def fits(value: int) -> bool:
    """Whether a record can hold what a driver gave. Anything but an integer is an error."""
    if not isinstance(value, int):
        raise ValueError("a driver must give integers")
    return abs(value) < _VALUE_LIMIT


def fold(value: int) -> int:
    """A signed number as a small unsigned one."""
    return 2 * value if value >= 0 else -2 * value - 1


def unfold(number: int) -> int:
    return -(number + 1) // 2 if number & 1 else number // 2


class Task:
    """A burst from one sensor. Each output is [channel, quantity, step, folded threshold]."""

    def __init__(self, sensor: str, samples: int, rate_hz: int, outputs: list[list[int]]) -> None:
        self.sensor = sensor
        self.samples = samples
        self.rate_hz = rate_hz
        self.outputs = outputs


def pack_tasks(tasks: list[Task]) -> bytes:
    numbers = []
    for task in tasks:
        name = list(task.sensor.encode())
        outputs = [number for output in task.outputs for number in output]
        numbers += [task.samples, task.rate_hz, len(name), len(outputs)] + name + outputs
    return pack_numbers(numbers)


def unpack_tasks(data: bytes) -> list[Task]:
    numbers = unpack_numbers(data)
    tasks = []
    while numbers:
        samples, rate_hz, name_size, outputs_size = numbers[:4]
        start, end = 4 + name_size, 4 + name_size + outputs_size
        outputs = [numbers[at : at + 4] for at in range(start, end, 4)]
        tasks.append(Task(bytes(numbers[4:start]).decode(), samples, rate_hz, outputs))
        numbers = numbers[end:]
    return tasks


def pack_values(channel: int, first_index: int, values: list[int]) -> bytes:
    return pack_numbers([channel, len(values), first_index] + [fold(value) for value in values])


def pack_fault(channel: int, fault: int) -> bytes:
    return pack_numbers([channel, 0, fault])


def unpack_results(payload: bytes) -> list[tuple[int, int, list[int]]]:
    """(channel, first index, values) each; with no values, the middle number is the fault."""
    numbers = unpack_numbers(payload)
    results = []
    while numbers:
        if len(numbers) < 3 or len(numbers) < 3 + numbers[1]:
            raise Refused("result cut short")
        end = 3 + numbers[1]
        results.append((numbers[0], numbers[2], [unfold(number) for number in numbers[3:end]]))
        numbers = numbers[end:]
    return results
