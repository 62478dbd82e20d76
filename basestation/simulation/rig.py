"""Joins the controller, its store and an emulated world."""

import math
from collections.abc import Callable, Set
from dataclasses import replace
from pathlib import Path
from typing import cast

from basestation.control.controller import Controller
from basestation.control.gateways import FORMING_S
from basestation.emulator.conditions import FIELD, Conditions
from basestation.emulator.faults import Faults
from basestation.emulator.site import build_world, follow_edit, set_out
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
    """A whole network under test. Planning takes no virtual time.

    The host is a Raspberry Pi: it doubts its clock from a start until that clock is first right.
    """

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
        self.has_time_server = True  # without one, the host never knows that its clock is right
        self.clock_error_s = 0.0  # how far the host's clock is ahead
        self.clock_stepped_s = -math.inf
        self._synchronised = False
        self._network_0_s = 0.0  # the world's time when network time was 0
        self._update: Update | None = None
        self._policy = policy
        self._planner = planner
        self._commit_s = 0.0
        self.serving = False
        self.start_base_station()

    def start_base_station(self) -> None:
        """Afresh, with only what the store holds."""
        self.keyring = Keyring.open(self.keyring.folder, self.site)
        self.controller = Controller(self.site, self.keyring, self.store.load_state(), self._policy)
        remember_site(self.store, self.site)
        self.controller.offer_update(self._update)
        self.serving, self._synchronised = True, False
        for gateway in self.site.gateways:
            self.world.boards[gateway].chip.uart.read()
            self.controller.gateways.connected(gateway, self.world.now_s)
        self.world.pause()

    def stop_base_station(self) -> None:
        """Without warning: what it has not committed is gone."""
        self.serving = False

    def move_state(self, state_dir: Path) -> None:
        """Start the base station on another state folder, which must hold the same keys."""
        self.store.close()
        self.keyring = Keyring.open(state_dir, self.site)
        self.store = cast(PartialStore, PartialStore.open(state_dir, durable=False))
        self.start_base_station()

    def change_site(self, site: Site) -> None:
        """A base station that is off finds the change when it starts."""
        self.keyring = Keyring.open(self.keyring.folder, site)
        follow_edit(self.world, self.site, site, self.keyring, FORMING_S)
        self.site = site
        if self.serving:
            self.controller.change_site(site, self.keyring)
        self.world.pause()
        remember_site(self.store, site)

    def replace_board(self, mote: str) -> None:
        if mote in self.site.motes:
            board = set_out(self.world, self.site, self.site.motes[mote], self.keyring, FORMING_S)
            board.chip.power(True)

    def step_clock(self, step_s: float) -> None:
        self.clock_error_s = round(self.clock_error_s + step_s, 6)
        self.clock_stepped_s = self.world.now_s
        self.world.pause()

    def update_firmware(self, sources: Sources | None = None) -> None:
        """The offer outlasts a restart of the base station, as the daemon's file does."""
        built_s, compiled = _AFTER_ANY_IMAGE_S + int(self.world.now_s), self.world.engine.compiled
        self._update = make_update(self.site, self.keyring, compiled, built_s, sources)
        self.controller.offer_update(self._update)

    @property
    def host_s(self) -> float:
        """What the base station's clock shows."""
        return EPOCH_S + self.world.now_s + self.clock_error_s

    def run(self, seconds: float) -> None:
        world, end_s = self.world, self.world.now_s + seconds
        while world.now_s < end_s:
            until_s = end_s
            if self.serving:
                until_s = min(end_s, self.controller.deadline_s, self._commit_s)
            world.run_until(until_s)
            if self.serving:  # a fault may have stopped or started it meanwhile
                self._serve()
        if self.serving:
            self._commit()

    def run_to_round(self, number: float) -> None:
        """Until that round starts; fractions are allowed."""
        waited_s = 0
        while not self.controller.state.rounds.epochs:
            if waited_s > _PATIENCE_S:
                raise InputError(
                    f"{self.site.name}: no gateway answered; check its faults or image"
                )
            waited_s += self.serving
            self.run(1)
        self.run(self.round_start_s(number) - self.world.now_s)

    def nearest_round(self, time_s: float) -> int:
        """That of a sampling at this time of the world's, which may be a little early."""
        rounds, network_s = self.controller.state.rounds, time_s - self._network_0_s
        number = rounds.number_at(network_s)
        start_s, next_s = rounds.start_of(number), rounds.start_of(number + 1)
        return rounds.number_at(next_s) if network_s >= next_s - (next_s - start_s) / 4 else number

    def round_start_s(self, number: float) -> float:
        """In the world's time."""
        rounds, whole = self.controller.state.rounds, math.floor(number)
        start_s, next_s = rounds.start_of(whole), rounds.start_of(whole + 1)
        return self._network_0_s + start_s + (number - whole) * (next_s - start_s)

    def _serve(self) -> None:
        controller, boards, now_s = self.controller, self.world.boards, self.world.now_s
        self._synchronised |= self.has_time_server and not self.clock_error_s
        controller.tell_time(now_s, self.host_s, self._synchronised)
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
            self._plan(request)
        if controller.state.clock.running:
            self._network_0_s = now_s - controller.state.clock.now_s(now_s)
        for gateway, data in controller.gateways.take_output(now_s):
            for watcher in self.serial_watchers:
                watcher(gateway, "from host", data)
            boards[gateway].chip.uart.write(data)

    def _plan(self, request: Request) -> None:
        """A site that cannot be planned at all is the caller's mistake; later failures are events."""
        self.plans_made += 1
        if request.site.accuracy:
            request = replace(request, state_dir=self.keyring.folder)
        try:
            plan = self._planner(request)
        except InputError as error:
            if self.controller.state.plans.first_value is None:
                raise
            self.controller.planning_failed(str(error), self.world.now_s)
        else:
            self.controller.planned(plan, self.world.now_s)

    def _commit(self) -> None:
        self._commit_s = math.inf
        if batch := self.controller.commit(self.store):
            for watcher in self.commit_watchers:
                watcher(batch)

    def close(self) -> None:
        self.world.close()
        self.store.close()

    def __enter__(self) -> "Rig":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
