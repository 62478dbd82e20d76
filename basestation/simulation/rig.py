"""Joins the controller, its store and an emulated world."""

from collections.abc import Callable
from pathlib import Path

from basestation.control.controller import FORMING_S, Controller
from basestation.control.driving import store_batch
from basestation.emulator.conditions import FIELD, Conditions
from basestation.emulator.faults import Faults
from basestation.emulator.site import build_world
from basestation.keys import Keyring
from basestation.planning.model import Plan, Request
from basestation.planning.planner import make_plan
from basestation.site.model import Site
from basestation.store import Store

EPOCH_S = 1_735_689_600  # the world's time 0 is the start of 2025, so that runs repeat exactly
_COMMIT_EVERY_S = 10.0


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
    ) -> None:
        self.site = site
        self.keyring = Keyring.open(state_dir, site)
        self.world = build_world(site, self.keyring, seed, conditions, engine, FORMING_S)
        self.faults = Faults(self.world)
        self.store = Store.open(state_dir, durable=False)
        self.plans_made = 0
        self._policy = policy
        self._planner = planner
        self._commit_s = 0.0
        self._serving = False
        self.start_base_station()

    def start_base_station(self) -> None:
        """Afresh, with only what the store holds."""
        self.controller = Controller(self.site, self.keyring, self.store.load_state(), self._policy)
        self._serving = True
        for gateway in self.site.gateways:
            self.world.boards[gateway].chip.uart.read()
            self.controller.connected(gateway, EPOCH_S + self.world.now_s)

    def stop_base_station(self) -> None:
        """Without warning: what it has not committed is gone."""
        self._serving = False

    def change_site(self, site: Site) -> None:
        self.controller.change_site(site, self.keyring)
        self.site = site

    def run(self, seconds: float) -> None:
        world, end_s = self.world, self.world.now_s + seconds
        uarts = {gateway: world.boards[gateway].chip.uart for gateway in self.site.gateways}
        while world.now_s < end_s:
            if not self._serving:
                world.run_until(end_s)
                continue
            controller = self.controller
            world.run_until(min(end_s, controller.deadline_s - EPOCH_S))
            now_s = EPOCH_S + world.now_s
            # Mail is written from what is committed, so commit before the controller acts.
            if world.now_s >= self._commit_s or now_s >= controller.deadline_s:
                self._commit_s = world.now_s + _COMMIT_EVERY_S
                store_batch(controller, self.store)
            for gateway, uart in uarts.items():
                if data := uart.read():
                    controller.receive(gateway, data, now_s)
            controller.advance(now_s)
            if request := controller.take_request():
                self.plans_made += 1
                controller.planned(self._planner(request), now_s)
            for gateway, data in controller.take_output():
                uarts[gateway].write(data)
        if self._serving:
            store_batch(self.controller, self.store)

    def run_to_round(self, number: float) -> None:
        """Until that round starts; fractions are allowed."""
        while self.controller.memory.timebase is None and self.world.now_s < 3600:
            self.run(1)
        self.run(self.round_start_s(0) + number * self.site.period_s - self.world.now_s)

    def round_start_s(self, number: int) -> float:
        """In the world's time."""
        memory = self.controller.memory
        return memory.time.host_time_s(memory.start_of(number)) - EPOCH_S

    def close(self) -> None:
        self.world.close()
        self.store.close()

    def __enter__(self) -> "Rig":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
