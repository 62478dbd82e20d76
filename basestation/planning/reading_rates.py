"""How often a plan reads each mote and each sensor."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from basestation.planning.model import Plan
from basestation.planning.patterns import Mask
from basestation.site.model import Site


class MoteRate(NamedTuple):
    readings: int
    share: float  # of the plan's rounds
    longest_silence_s: int | None  # from one reading to the next; None if it is never read


class SensorRate(NamedTuple):
    motes: int
    share: float  # the mean over those motes
    quietest: str  # the one with the longest silence
    longest_silence_s: int | None


def mote_rates(site: Site, plan: Plan) -> dict[str, MoteRate]:
    """Of every mote that has a task, with the longest silences first."""
    samples, never = plan.samples(), np.zeros(plan.cycle_rounds, bool)
    rates = {m.id: _rate(site, plan, samples.get(m.id, never)) for m in site.field_motes if m.tasks}
    return dict(sorted(rates.items(), key=lambda item: -(item[1].longest_silence_s or np.inf)))


def sensor_rates(site: Site, rates: dict[str, MoteRate]) -> dict[str, SensorRate]:
    """By the sensor's name. A mote that is read runs all of its tasks."""
    holders = defaultdict(list)
    for mote in rates:
        for sensor in dict.fromkeys(task.sensor for task in site.motes[mote].tasks):
            holders[sensor].append(mote)
    return {
        sensor: SensorRate(
            len(motes),
            sum(rates[mote].share for mote in motes) / len(motes),
            motes[0],
            rates[motes[0]].longest_silence_s,
        )
        for sensor, motes in sorted(holders.items())
    }


def _rate(site: Site, plan: Plan, samples: Mask) -> MoteRate:
    rounds = plan.end_round - plan.first_round
    samples = np.roll(samples, plan.origin_round - plan.first_round)
    cycles, rest = divmod(max(rounds, 0), len(samples))
    readings = int(cycles * samples.sum() + samples[:rest].sum())
    if not readings:
        return MoteRate(0, 0.0, None)
    # Two cycles hold every gap. The lifetime's start and end count as readings.
    seen = np.flatnonzero(np.resize(samples, min(rounds, 2 * len(samples))))
    ends = [rounds] if rounds <= 2 * len(samples) else []
    longest = int(np.diff([-1, *seen, *ends]).max())
    return MoteRate(readings, readings / rounds, longest * site.period_s)
