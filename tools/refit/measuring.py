"""Measures the time of the firmware's code, and the current of a mote's parts."""

import json
import tempfile
from collections import defaultdict
from collections.abc import Callable
from dataclasses import astuple, replace
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from basestation.emulator import supply
from basestation.emulator.conditions import Conditions
from basestation.emulator.site import build_world
from basestation.flashing.remote import SELF_TEST
from basestation.keys import Keyring
from basestation.planning.constants import Code
from basestation.sensing.drivers import BUILT_IN
from basestation.simulation.rig import Rig
from basestation.site.model import Sensor, Site
from protocol import frames
from tests.sites import make_site
from tools.refit.runs import NOMINAL, generated, plan_without_rounds, running

_MOTES, _SEED = 24, 1  # enough relays for a fair share of their exchanges to include a collection
_FEW_MOTES = 6
_BATCHES = (3, 12)  # rounds
_SELF_TEST_S = 30
_RECEIVED, _RADIO_OFF = -1, -2  # events, beside the kinds of frame that a board sends


class Event(NamedTuple):
    time_ms: float
    kind: int


def measure_code() -> Code:
    """What each time gains from a `code_time` of 0 to one of 1; the rest of it is not code."""
    free, usual = astuple(_times(0)), astuple(_times(1))
    return Code(*(whole - rest for whole, rest in zip(usual, free, strict=True)))


def measure_self_test_ms() -> dict[str, float]:
    result = self_test(generated(1, _SEED, 60, 3600, 1), "m1", NOMINAL)
    return {name: time_us / 1000 for name, time_us in result["timings_us"].items()}


def self_test(site: Site, mote: str, conditions: Conditions, engine: str = "cpython") -> Any:
    """What a board tells `motewise doctor`, with no network around it."""
    with (
        tempfile.TemporaryDirectory() as folder,
        build_world(site, Keyring.open(Path(folder), site), 0, conditions, engine) as world,
    ):
        world.air.links = {}
        chip = world.boards[mote].chip
        chip.flash.files["/main.py"] = SELF_TEST.format(slot=0).encode()
        while world.now_s < _SELF_TEST_S:
            world.run_until(_SELF_TEST_S)
        return json.loads("".join(chip.console))


def measure_idle_ma() -> dict[str, float]:
    """Of each part: what a sleeping mote draws with it, less what it draws without."""
    parts: dict[str, dict[str, object]] = {
        name: {"sensors": (Sensor(name, name),)} for name in BUILT_IN if name != "adc"
    }
    parts |= {name: {"current_sensor": name} for name in ("ina219", "ina226", "ina228")}
    parts["max17048"] = {"gauge": "max17048"}
    with tempfile.TemporaryDirectory() as folder:
        site = make_site(Path(folder), "g-a")
    bare = replace(site.motes["a"], sensors=(), tasks=())

    def asleep_ma(changes: dict[str, object]) -> float:
        with running(replace(site, motes={**site.motes, "a": replace(bare, **changes)}), 0) as rig:
            rig.run_to_round(0.5)
            return rig.world.boards["a"].chip.supply.current_ma[supply.DEEP]

    bare_ma = asleep_ma({})
    idle_ma = {name: asleep_ma(changes) - bare_ma for name, changes in parts.items()}
    return idle_ma | {"divider": bare_ma - bare.board.deep_sleep_ma}


def _times(code_time: float) -> Code:
    with running(generated(_MOTES, _SEED, 60, 3600, code_time), _SEED) as rig:
        rig.run_to_round(9.5)
        events = _record_events(rig)
        wake_ms = _radio_off_ms(rig, 30) / 30
    with running(generated(_MOTES, _SEED, 1200, 36_000, code_time), _SEED) as rig:
        rig.run_to_round(2.5)
        cold_wake_ms = _radio_off_ms(rig, 6) / 6
    site = generated(_MOTES, _SEED, 1200, 1200, code_time)
    with running(site, _SEED, plan_without_rounds) as rig:
        rig.run_to_round(2.5)
        syncs = _record_events(rig)["g"]
        check_in_ms = _radio_off_ms(rig, 6) / 6
    sample_ms, pack_ms = _sampling_ms(60, code_time)
    motes = [events[mote.id] for mote in site.field_motes]
    # Longer gaps between beacons are those of the wave, and those left for a neighbour.
    beacons_ms = sorted(_gaps_ms([syncs], frames.BEACON, frames.BEACON))
    return Code(
        answer_ms=fmean(_gaps_ms(motes, _RECEIVED, frames.REPLY)),
        accept_ms=fmean(_gaps_ms(motes, _RECEIVED, _RADIO_OFF)),
        beacon_ms=fmean(beacons_ms[: int(0.95 * len(beacons_ms))]),
        wake_ms=wake_ms,
        imports_ms=cold_wake_ms - wake_ms,
        check_in_ms=check_in_ms,
        sample_ms=sample_ms,
        sample_imports_ms=_sampling_ms(300, code_time)[0] - sample_ms,
        pack_ms=pack_ms,
    )


def _sampling_ms(period_s: int, code_time: float) -> tuple[float, float]:
    """Of a round that only samples; and what each record adds to the round that sends it."""
    site = generated(_FEW_MOTES, _SEED, period_s, 60 * period_s, code_time)
    sending_ms = []
    for batch in _BATCHES:
        with running(replace(site, latency_s=batch * period_s), _SEED) as rig:
            rig.run_to_round(batch - 0.5)
            sample_ms = _radio_off_ms(rig, batch - 1) / (batch - 1)
            sending_ms.append(_radio_off_ms(rig, 1))
    return sample_ms, (sending_ms[1] - sending_ms[0]) / (_BATCHES[1] - _BATCHES[0])


def _radio_off_ms(rig: Rig, rounds: int) -> float:
    """For how long the mean mote is awake with its radio off, in the coming rounds."""
    supplies = [rig.world.boards[mote.id].chip.supply for mote in rig.site.field_motes]
    before_us = fmean(each.state_us[supply.CPU] for each in supplies)
    rig.run(rounds * rig.site.period_s)
    return (fmean(each.state_us[supply.CPU] for each in supplies) - before_us) / 1000


def _record_events(rig: Rig) -> dict[str, list[Event]]:
    """By board. The lists grow as the world runs."""
    events: dict[str, list[Event]] = defaultdict(list)

    def note(name: str, kind: int) -> None:
        events[name].append(Event(rig.world.boards[name].chip.now_us / 1000, kind))

    def watch(name: str) -> None:
        chip = rig.world.boards[name].chip
        poll, enter = chip.poll, chip.enter

        def noted_poll(ready: Callable[[], object], timeout_ms: int) -> bool:
            if came := poll(ready, timeout_ms):
                note(name, _RECEIVED)
            return came

        def noted_enter(state: int) -> None:
            if state == supply.CPU:
                note(name, _RADIO_OFF)
            enter(state)

        chip.poll, chip.enter = noted_poll, noted_enter

    for mote in rig.site.field_motes:
        watch(mote.id)
    rig.world.air.tap = lambda sender, mac, frame: note(sender, frame[0])
    return events


def _gaps_ms(boards: list[list[Event]], first_kind: int, second_kind: int) -> list[float]:
    return [
        second.time_ms - first.time_ms
        for events in boards
        for first, second in pairwise(events)
        if (first.kind, second.kind) == (first_kind, second_kind)
    ]
