"""The daemon's loop. It alone touches the controller; other threads hand it work."""

import logging
import multiprocessing
import os
import queue
import sqlite3
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from basestation.control.controller import Controller
from basestation.daemon.field_watch import watch_field
from basestation.daemon.host_clock import is_vouched_for, steady_s
from basestation.daemon.serial_link import SerialLink
from basestation.daemon.site_source import SiteSource
from basestation.errors import InputError
from basestation.estimation.live import LiveField
from basestation.keys import Keyring
from basestation.planning.model import Plan, Request
from basestation.planning.planner import make_plan
from basestation.records import Alert, NetworkStatus
from basestation.site.model import Site
from basestation.store import Store
from basestation.update import FILE_NAME as UPDATE_FILE
from basestation.update import Update

log = logging.getLogger(__name__)
_COMMIT_EVERY_S = 0.25
_WATCH_EVERY_S = 1.0


class Daemon:
    def __init__(
        self, source: SiteSource, state_dir: Path, ports: Sequence[str], policy: str = "plan"
    ) -> None:
        self.source = source
        self.storing = True  # False while the disk refuses
        self.field = LiveField()  # for other threads
        self._state_dir = state_dir
        self._work: queue.Queue[Callable[[], None]] = queue.Queue()
        self._links = {port: SerialLink(port, partial(self._heard, port)) for port in ports}
        self._planner: ProcessPoolExecutor | None = None
        self._update_stamp = 0
        self._vouched = is_vouched_for()  # for the host's clock
        site = self._warned(source.load())
        with ExitStack() as stack:
            keyring = Keyring.open(state_dir, site)
            stack.enter_context(closing(_lock(state_dir)))
            self._store = stack.enter_context(Store.open(state_dir))
            self.controller = Controller(site, keyring, self._store.load_state(), policy)
            self._resources = stack.pop_all()

    def __enter__(self) -> "Daemon":
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    @property
    def site(self) -> Site:
        return self.controller.site

    def status(self) -> NetworkStatus:
        """For other threads."""
        answer: Future[NetworkStatus] = Future()

        def describe() -> None:
            try:
                answer.set_result(self.controller.status())
            except Exception as error:  # the asker's trouble, and no reason to stop collecting
                answer.set_exception(error)

        self._work.put(describe)
        return answer.result(10)

    def run(self, stop: threading.Event) -> None:
        controller, commit_s = self.controller, 0.0
        self._look_for_update()
        threading.Thread(target=self._watch, args=(stop,), daemon=True).start()
        watching = self.field, self._state_dir, lambda: self.site, self._implausible, stop
        threading.Thread(target=watch_field, args=watching, daemon=True).start()
        for link in self._links.values():
            link.start()
            self._resources.callback(link.close)
        self._resources.callback(self._stop_planner)
        while not stop.is_set():
            # Ahead of the work, which may be a gateway's first answer.
            controller.tell_time(steady_s(), time.time(), self._vouched)
            with suppress(queue.Empty):
                self._work.get(timeout=min(max(controller.deadline_s - steady_s(), 0), 0.1))()
            if (now_s := steady_s()) >= min(commit_s, controller.deadline_s):
                commit_s = now_s + _COMMIT_EVERY_S
                self._commit()
            controller.advance(now_s := steady_s())
            for port, data in controller.gateways.take_output(now_s):
                self._links[port].write(data)
            if request := controller.take_request():
                self._plan(request)
            while controller.gateways.complaints:
                log.error("%s", controller.gateways.complaints.pop())
        self._commit(last=True)

    def _heard(self, port: str, what: str, data: bytes) -> None:
        controller, gateways, now_s = self.controller, self.controller.gateways, steady_s()
        if what == "data":
            self._work.put(partial(controller.receive, port, data, now_s))
        else:
            self._work.put(
                partial(
                    gateways.connected if what == "connected" else gateways.disconnected,
                    port,
                    now_s,
                )
            )

    def _implausible(self, alerts: list[Alert]) -> None:
        self._work.put(lambda: self.controller.report_alerts("implausible", alerts, steady_s()))

    def _commit(self, last: bool = False) -> None:
        try:
            batch = self.controller.commit(self._store, last)
        except (sqlite3.Error, InputError) as error:
            if self.storing:
                log.error(
                    "cannot store (%s); the motes keep their readings until this is cured", error
                )
            self.storing = False
            return
        if batch:
            self.storing = True
            for event in batch.events:
                log.info(
                    "%s: %s%s", event.kind, f"{event.mote!r} " if event.mote else "", event.text
                )

    def _plan(self, request: Request) -> None:
        """In another process, so that a long solve delays no acknowledgement."""
        if self._planner is None:
            self._planner = ProcessPoolExecutor(
                1, multiprocessing.get_context("spawn"), _die_with_parent
            )
        try:
            future = self._planner.submit(make_plan, replace(request, state_dir=self._state_dir))
        except (BrokenProcessPool, OSError) as error:  # its process was killed, or cannot start
            future = Future()
            future.set_exception(error)
        future.add_done_callback(lambda done: self._work.put(partial(self._planned, done)))

    def _planned(self, done: Future[Plan]) -> None:
        if error := done.exception():
            self._stop_planner()
            self.controller.planning_failed(str(error), steady_s())
        else:
            self.controller.planned(done.result(), steady_s())

    def _stop_planner(self) -> None:
        if self._planner:
            for worker in multiprocessing.active_children():
                worker.kill()
            self._planner.shutdown(cancel_futures=True)
            self._planner = None

    def _watch(self, stop: threading.Event) -> None:
        """Reading a site can take seconds, so it is done off the loop too."""
        while not stop.wait(_WATCH_EVERY_S):
            self._look_for_update()
            self._vouched = is_vouched_for()
            try:
                if self.source.modified():
                    site = self._warned(self.source.load())
                    self._work.put(
                        partial(
                            self.controller.change_site, site, Keyring.open(self._state_dir, site)
                        )
                    )
                    log.info("reloaded the site")
            except (InputError, OSError) as error:
                log.error("keeping the site as it was: %s", error)
            except Exception:
                log.exception("keeping the site as it was")

    def _look_for_update(self) -> None:
        path = self._state_dir / UPDATE_FILE
        try:
            if path.exists() and (stamp := path.stat().st_mtime_ns) != self._update_stamp:
                self._update_stamp = stamp
                offered = Update.from_bytes(path.read_bytes(), str(path))
                self._work.put(partial(self.controller.offer_update, offered))
        except (InputError, OSError) as error:
            log.error("not sending the update: %s", error)

    @staticmethod
    def _warned(site: Site) -> Site:
        for message in site.warnings:
            log.warning("%s", message)
        return site


def _lock(state_dir: Path) -> sqlite3.Connection:
    """SQLite's lock works on every system, and ends with the process however that ends."""
    lock = sqlite3.connect(state_dir / "daemon.lock", timeout=0)
    try:
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError:
        lock.close()
        raise InputError(
            f"another daemon is using {state_dir}; stop it, or use another --state"
        ) from None
    return lock


def _die_with_parent() -> None:
    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
