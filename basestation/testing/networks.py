"""What the `motewise_network` fixture gives."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

from basestation.daemon.service import Daemon
from basestation.daemon.site_source import SiteSource
from basestation.emulator.conditions import Conditions
from basestation.emulator.faults import Faults
from basestation.loading import load_site
from basestation.records import Event, NetworkStatus, Reading
from basestation.simulation.invariants import Invariants
from basestation.simulation.rig import Rig
from basestation.store import Store

_PATIENCE_S = 300  # for a real gateway to answer, and its network to form


class Network(ABC):
    """Rounds are the site's own. `first_round` is the first that this test can see."""

    first_round = 0

    def __init__(self, state_dir: Path) -> None:
        self._state_dir = state_dir

    @property
    @abstractmethod
    def faults(self) -> Faults: ...

    @property
    @abstractmethod
    def invariants(self) -> Invariants: ...

    @abstractmethod
    def status(self) -> NetworkStatus: ...

    @abstractmethod
    def run_rounds(self, count: int) -> None:
        """Until that many more have run and their readings have had time to arrive."""

    def readings(self, mote: str | None = None) -> list[Reading]:
        with Store.open(self._state_dir, create=False) as store:
            stored = store.readings(motes=[mote] if mote else [])
            return [reading for reading in stored if reading.round >= self.first_round]

    def events(self) -> list[Event]:
        with Store.open(self._state_dir, create=False) as store:
            return store.events(-1)[::-1]

    @abstractmethod
    @contextmanager
    def base_station_away(self) -> Iterator[None]: ...

    @abstractmethod
    def begin(self) -> None: ...

    @abstractmethod
    def close(self) -> None: ...


class Emulated(Network):
    def __init__(
        self, site: Path, state_dir: Path, engine: str, seed: int, conditions: Conditions
    ) -> None:
        super().__init__(state_dir)
        self._rig = Rig(load_site(site), state_dir, engine=engine, seed=seed, conditions=conditions)
        self._invariants = Invariants(self._rig)

    @property
    def invariants(self) -> Invariants:
        return self._invariants

    @property
    def faults(self) -> Faults:
        return self._rig.faults

    def status(self) -> NetworkStatus:
        return self._rig.controller.status()

    def run_rounds(self, count: int) -> None:
        self._rig.run(count * self._rig.site.period_s)

    @contextmanager
    def base_station_away(self) -> Iterator[None]:
        with self._rig.faults.base_station_away():
            yield

    def begin(self) -> None:
        self._rig.run_to_round(-0.005)

    def close(self) -> None:
        self._rig.close()


class Physical(Network):
    """Runs the daemon on real ports, in real time."""

    def __init__(self, site: Path, state_dir: Path, ports: Sequence[str]) -> None:
        super().__init__(state_dir)
        self._source, self._ports = SiteSource(site, state_dir, None, None), ports
        self._thread = ThreadPoolExecutor(1)
        self._stop = threading.Event()
        self._daemon: Daemon | None = None
        self._next_round = 0

    @property
    def faults(self) -> Faults:
        pytest.skip("faults can be injected only into emulated boards")

    @property
    def invariants(self) -> Invariants:
        pytest.skip("invariants need the truth, which only the emulator has")

    def status(self) -> NetworkStatus:
        assert self._daemon, "the base station is away"
        return self._daemon.status()

    def run_rounds(self, count: int) -> None:
        self._next_round += count
        if self._daemon is None:
            time.sleep(count * self._period_s)
        else:
            self._wait_for_round(self._next_round, _PATIENCE_S + count * self._period_s)

    @contextmanager
    def base_station_away(self) -> Iterator[None]:
        self._halt()
        yield
        self._start()

    def begin(self) -> None:
        self._start()
        self._wait_for_round(0, _PATIENCE_S)
        self._wait_for_a_schedule()
        self.first_round = self._next_round = self.status().round + 1

    def close(self) -> None:
        self._halt()
        self._thread.shutdown()

    def _start(self) -> None:
        started: Future[Daemon] = Future()
        self._stop = stop = threading.Event()

        def serve() -> None:
            try:
                with Daemon(self._source, self._state_dir, self._ports) as daemon:
                    started.set_result(daemon)
                    daemon.run(stop)
            except Exception as error:
                if started.done():
                    raise
                started.set_exception(error)

        self._serving = self._thread.submit(serve)
        self._daemon = started.result()
        self._period_s = self._daemon.site.period_s

    def _halt(self) -> None:
        self._stop.set()
        if self._daemon:
            self._daemon = None
            self._serving.result()

    def _wait_for_a_schedule(self) -> None:
        """A first plan that comes after the network has formed must wait for a check-in."""
        assert self._daemon
        site, planned_by_s = self._daemon.site, time.monotonic() + _PATIENCE_S
        while time.monotonic() < planned_by_s and all(
            mote.schedule == "none" for mote in self.status().motes
        ):
            time.sleep(0.1)
        last_round = self.status().round + (site.check_in_s + _PATIENCE_S) // site.period_s
        while (status := self.status()).round < last_round:
            if any(mote.schedule == "applied" for mote in status.motes):
                return
            self._wait_for_round(status.round + 1, _PATIENCE_S + site.period_s)

    def _wait_for_round(self, number: int, patience_s: float) -> None:
        deadline_s = time.monotonic() + patience_s
        while True:
            status = self.status()
            if status.phase == "finished":
                pytest.fail("the lifetime is over; lengthen it in the site file")
            if (
                status.phase == "running"
                and status.round >= number
                and any(status.gateways.values())
            ):
                return
            if time.monotonic() > deadline_s:
                pytest.fail(f"no gateway kept time on {', '.join(self._ports)}")
            time.sleep(0.1)
