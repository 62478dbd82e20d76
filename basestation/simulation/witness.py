"""Counts what truly happens in a simulation. A reading here is one mote's sampling in one round."""

from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from itertools import groupby
from operator import attrgetter
from typing import Any

from basestation.control import energy
from basestation.emulator import supply
from basestation.planning.batteries import volts
from basestation.records import Batch
from basestation.simulation.rig import Rig


class Witness:
    """Of the first `rounds` rounds. Make it once the network has formed, before round 0."""

    def __init__(self, rig: Rig, rounds: int) -> None:
        self._rig = rig
        self._rounds = rounds
        self.scheduled = self.missed = self.taken = 0
        self._last_round: dict[str, int] = {}
        self._unstored_s: dict[tuple[str, int], float] = {}  # when each was taken
        self._errors_ms: Counter[float] = Counter()
        self._delays_s: Counter[float] = Counter()
        self._start_s, self._period_s = rig.round_start_s(0), rig.site.period_s
        self.next_round = 0  # the round to watch
        rig.world.sample_watchers.append(self._sampled)
        rig.commit_watchers.append(self._committed)

    def watch(self, rounds: int) -> None:
        """Run until so many rounds of the first period have passed, whatever the period is by then."""
        rig = self._rig
        while rig.round_start_s(self.next_round) < self._start_s + (rounds - 0.5) * self._period_s:
            number = self.next_round
            rig.run_to_round(number + 0.9)
            round_ = rig.controller.state.plans.round_at(number)
            for mote in round_.sense if round_ else ():
                self.scheduled += 1
                self.missed += self._last_round.get(mote) != number
            self.next_round = max(rig.nearest_round(rig.round_start_s(number + 1)), number + 1)

    def readings(self) -> dict[str, Any]:
        stored = on_time = 0
        for _, values in groupby(self._rig.store.readings(), attrgetter("round", "mote")):
            stored += 1
            on_time += next(values).delay_s < self._rig.site.period_s
        return {
            "scheduled": self.scheduled,
            "missed": self.missed,
            "taken": self.taken,  # includes those of motes that still follow an older plan
            "stored": stored,
            "stored_in_own_round": on_time,
            "delay_s": _quantiles(self._delays_s),
        }

    def utility_by_tenth(self) -> list[float]:
        utility, tenths = lru_cache(1024)(self._rig.site.utility.__call__), [0.0] * 10
        for number, readings in groupby(self._rig.store.readings(), attrgetter("round")):
            passed = round((self._rig.round_start_s(number) - self._start_s) / self._period_s)
            tenth = min(max(10 * passed // self._rounds, 0), 9)
            tenths[tenth] += utility(frozenset(reading.mote for reading in readings))
        return tenths

    def skew_ms(self) -> dict[str, float]:
        """How far from the start of their round samples were truly taken."""
        return _quantiles(self._errors_ms)

    def motes(self) -> list[dict[str, Any]]:
        rig, rows = self._rig, []
        for mote in rig.site.field_motes:
            chip = rig.world.boards[mote.id].chip
            chip.settle()
            flat_us, state_us = chip.supply.flat_us, chip.supply.state_us
            died = (
                None
                if flat_us is None
                else max(0, int((flat_us / 1e6 - self._start_s) // self._period_s))
            )
            rows.append(
                {
                    "id": mote.id,
                    "battery_j": mote.battery.energy_j if mote.battery else None,
                    "used_j": chip.supply.used_nc / 1e9 * volts(mote),
                    "metered_j": energy.used_j(mote, rig.controller.state.ledgers[mote.id].meter),
                    "died_round": died,
                    "radio_duty": (state_us[supply.LISTEN] + state_us[supply.SEND]) / sum(state_us),
                    "crashes": chip.crashes,
                    "updated": rig.world.updated(mote.id),
                }
            )
        return rows

    def _sampled(self, mote: str, time_s: float) -> None:
        number = self._rig.nearest_round(time_s)
        start_s = self._rig.round_start_s(number)
        ended = start_s >= self._start_s + (self._rounds - 0.5) * self._period_s
        if self._last_round.get(mote) != number and not ended:
            self._last_round[mote] = number
            self._unstored_s[mote, number] = time_s
            self.taken += 1
            self._errors_ms[round(1000 * abs(time_s - start_s))] += 1

    def _committed(self, batch: Batch) -> None:
        for reading in batch.readings:
            taken_s = self._unstored_s.pop((reading.mote, reading.round), None)
            if taken_s is not None:
                self._delays_s[round(self._rig.world.now_s - taken_s, 1)] += 1


def _quantiles(counts: Mapping[float, int]) -> dict[str, float]:
    """Of values and how often each occurred; 0 if there are none."""
    found: dict[str, float] = {}
    seen, total = 0, sum(counts.values())
    for value, count in sorted(counts.items()) or [(0, 0)]:
        seen += count
        for name, share in (("median", 0.5), ("p99", 0.99), ("max", 1)):
            if seen >= share * total:
                found.setdefault(name, value)
    return found
