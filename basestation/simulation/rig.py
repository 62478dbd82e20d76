"""Joins the controller, its store and an emulated world."""

import math
from collections.abc import Callable, Set
from dataclasses import replace
from pathlib import Path
from typing import cast

from basestation.control.controller import FORMING_S, Controller
from basestation.control.driving import store_batch
from basestation.emulator.conditions import FIELD, Conditions
from basestation.emulator.faults import Faults
from basestation.emulator.site import build_world
from basestation.errors import InputError
from basestation.estimation.background import remember_site
from basestation.flashing.bundle import Sources, make_update
from basestation.keys import Keyring
from basestation.planning.model import Plan, Request
from basestation.planning.planner import make_plan
from basestation.records import Batch
from basestation.site.model import Site
from basestation.store import Store
from basestation.update import Update

EPOCH_S = 1_735_689_600  # the world's time 0 is the start of 2025, so that runs repeat exactly
_COMMIT_WITHIN_S = 10.0
_AFTER_ANY_IMAGE_S = 4_102_444_800  # the year 2100: images bear the real time of their making
_PATIENCE_S = 86_400  # for a gateway's first answer


class PartialStore(Store):
    """Keeps no round from `end_round` on, so that a run can end early and still drain."""

    end_round = math.inf

    def commit(self, batch: Batch, utility: Callable[[Set[str]], float]) -> None:
        readings = [reading for reading in batch.readings if reading.round < self.end_round]
        rounds = [result for result in batch.rounds if result.round < self.end_round]
        super().commit(replace(batch, readings=readings, rounds=rounds), utility)


class Rig:
    """A whole network under test. Planning takes no virtual time."""

    def __init__(
        self,
        site: Site,
        state_dir: Path,
        *,
        policy: str = "plan",
        seed: int = 0,
        engine: str = "cpython",
        conditions: Conditions = FIELD,
        planner: Callable[[Request], Plan] = make_plan,
        images: Path | None = None,
    ) -> None:
        self.site = site
        self.keyring = Keyring.open(state_dir, site)
        self.world = build_world(site, self.keyring, seed, conditions, engine, FORMING_S, images)
        self.faults = Faults(self.world, self)
        self.store = cast(PartialStore, PartialStore.open(state_dir, durable=False))
        self.plans_made = 0
        self.serial_watchers: list[Callable[[str, str, bytes], None]] = []  # gateway, way, data
        self.commit_watchers: list[Callable[[Batch], None]] = []
        self.clock_errors = [(0.0, 0.0)]  # from this time on, the host's clock is ahead by this
        self._clock_error_s = 0.0
        self._round_0_s: float | None = None
        self._update: Update | None = None
        self._policy = policy
        self._planner = planner
        self._commit_s = 0.0
        self._serving = False
        self.start_base_station()

    def start_base_station(self) -> None:
        """Afresh, with only what the store holds."""
        self.keyring = Keyring.open(self.keyring.folder, self.site)
        self.controller = Controller(self.site, self.keyring, self.store.load_state(), self._policy)
        remember_site(self.store, self.site)
        self.controller.offer_update(self._update)
        self._serving = True
        for gateway in self.site.gateways:
            self.world.boards[gateway].chip.uart.read()
            self.controller.connected(gateway, self.host_s)
        self.world.pause()

    def stop_base_station(self) -> None:
        """Without warning: what it has not committed is gone."""
        self._serving = False

    def move_state(self, state_dir: Path) -> None:
        """Start the base station on another state folder, which must hold the same keys."""
        self.store.close()
        self.keyring = Keyring.open(state_dir, self.site)
        self.store = cast(PartialStore, PartialStore.open(state_dir, durable=False))
        self._round_0_s = None
        self.start_base_station()

    def change_site(self, site: Site) -> None:
        self.controller.change_site(site, self.keyring)
        self.site = site
        remember_site(self.store, site)

    def step_clock(self, step_s: float) -> None:
        if self.controller.memory.timebase:
            # The controller's idea of when rounds start is wrong until it next hears a gateway.
            self._round_0_s = self.round_start_s(0)
        self._clock_error_s += step_s
        self.clock_errors.append((self.world.now_s, self._clock_error_s))
        self.world.pause()

    def update_firmware(self, sources: Sources | None = None) -> None:
        """The offer outlasts a restart of the base station, as the daemon's file does."""
        built_s, compiled = _AFTER_ANY_IMAGE_S + int(self.world.now_s), self.world.engine.compiled
        self._update = make_update(self.site, self.keyring, compiled, built_s, sources)
        self.controller.offer_update(self._update)

    @property
    def host_s(self) -> float:
        """What the base station's clock shows."""
        return EPOCH_S + self.world.now_s + self._clock_error_s

    def run(self, seconds: float) -> None:
        world, end_s = self.world, self.world.now_s + seconds
        while world.now_s < end_s:
            until_s = end_s
            if self._serving:
                deadline_s = self.controller.deadline_s - EPOCH_S - self._clock_error_s
                until_s = min(end_s, deadline_s, self._commit_s)
            world.run_until(until_s)
            if self._serving:  # a fault may have stopped or started it meanwhile
                self._serve()
        if self._serving:
            self._commit()

    def run_to_round(self, number: float) -> None:
        """Until that round starts; fractions are allowed."""
        waited_s = 0
        while self.controller.memory.timebase is None:
            if waited_s > _PATIENCE_S:
                raise InputError(
                    f"{self.site.name}: no gateway answered; check its faults or image"
                )
            waited_s += self._serving
            self.run(1)
        self.run(self.round_start_s(0) + number * self.site.period_s - self.world.now_s)

    def round_start_s(self, number: int) -> float:
        """In the world's time."""
        if self._round_0_s is not None:
            return self._round_0_s + number * self.site.period_s
        memory = self.controller.memory
        return memory.time.host_time_s(memory.start_of(number)) - EPOCH_S - self._clock_error_s

    def _serve(self) -> None:
        controller, boards, now_s = self.controller, self.world.boards, self.host_s
        # Downlink packets are written from what is committed, so commit before the controller acts.
        if self.world.now_s >= self._commit_s or now_s >= controller.deadline_s:
            self._commit()
        for gateway in self.site.gateways:
            if data := boards[gateway].chip.uart.read():
                for watcher in self.serial_watchers:
                    watcher(gateway, "to host", data)
                controller.receive(gateway, data, now_s)
                self._commit_s = min(self._commit_s, self.world.now_s + _COMMIT_WITHIN_S)
        controller.advance(now_s)
        if request := controller.take_request():
            self.plans_made += 1
            controller.planned(self._planner(request), now_s)
        for gateway, data in controller.take_output():
            for watcher in self.serial_watchers:
                watcher(gateway, "from host", data)
            boards[gateway].chip.uart.write(data)

    def _commit(self) -> None:
        self._commit_s = math.inf
        if batch := store_batch(self.controller, self.store):
            for watcher in self.commit_watchers:
                watcher(batch)

    def close(self) -> None:
        self.world.close()
        self.store.close()

    def __enter__(self) -> "Rig":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
