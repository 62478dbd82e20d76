"""Keeps the readings of a mote's sensors apart, where two of them measure one quantity.

A task that is not named gives plain names, such as `temperature`. Where two sensors of a mote
would share one, those that the user has named put their names first, as in `inside.temperature`.
If that is not enough, the first listed keeps the plain names, so that adding a sensor leaves the
stored series as they were. A task gives the same names on every mote that has it.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

from basestation.errors import InputError
from basestation.sensing.tasks import sensor_outputs
from basestation.site.model import Sensor, Task


def distinguished(
    tasks: Sequence[Task],
    sensors: Mapping[str, Sensor],
    together: Collection[tuple[int, ...]],
    where: str,
    warnings: list[str],
) -> list[Task]:
    """`together` has, for each kind of mote, the places in `tasks` of those that it runs."""
    tasks = list(tasks)
    pairs = sorted({pair for places in together for pair in combinations(places, 2)})

    def shared_names(first: int, second: int) -> list[str]:
        one, other = (
            {channel.sensor for *_, channel in sensor_outputs(sensors[task.sensor], task)}
            for task in (tasks[first], tasks[second])
        )
        return sorted(one & other)

    def is_plain(place: int) -> bool:
        return tasks[place].name == tasks[place].sensor and not tasks[place].qualified

    clashing = [
        (a, b) for a, b in pairs if tasks[a].sensor != tasks[b].sensor and shared_names(a, b)
    ]
    for place in {place for pair in clashing for place in pair}:
        sensor = sensors[tasks[place].sensor]
        if is_plain(place) and sensor.name != sensor.driver:
            tasks[place] = replace(tasks[place], qualified=True)
    for first, second in clashing:
        if is_plain(second) and (names := shared_names(first, second)):
            tasks[second] = replace(tasks[second], qualified=True)
            warnings.append(
                f"{where}: {tasks[first].sensor!r} and {tasks[second].sensor!r} both measure "
                f"{names[0]}, so the second's readings are named after it; give it a `name`"
            )
    for first, second in pairs:
        if names := shared_names(first, second):
            raise InputError(
                f"{where}: the tasks {tasks[first].name!r} and {tasks[second].name!r} both give "
                f"readings called {names[0]!r}; give one of them another `name`"
            )
    return tasks
