"""Refits the estimator and looks for implausible readings, on a thread beside the daemon's loop."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable
from pathlib import Path

from basestation.errors import InputError
from basestation.estimation.background import remember_site
from basestation.estimation.live import LiveField
from basestation.estimation.plausibility import Plausibility
from basestation.records import Alert
from basestation.site.model import Site
from basestation.store import Store

log = logging.getLogger(__name__)
_LEAST_REST_S = 2.0
_REST_PER_WORK = 20  # so that it takes at most a twentieth of a core


def watch_field(
    field: LiveField,
    state_dir: Path,
    site_now: Callable[[], Site],
    report: Callable[[list[Alert]], None],
    stop: threading.Event,
) -> None:
    """`report` is given all the alerts for implausible readings, whenever they change."""
    plausibility, known, reported, complaint = Plausibility(field), None, None, ""
    while True:
        began_s = time.thread_time()
        try:
            with Store.open(state_dir, create=False) as store:
                if (site := site_now()) is not known:
                    remember_site(store, site)
                    field.forget()
                    known = site
                alerts = [each for each in plausibility.alerts(store) if each.mote in site.motes]
            if alerts != reported:
                report(reported := alerts)
        except Exception as error:  # readings are stored whether or not they can be modelled
            if complaint != str(error):
                complaint = str(error)
                expected = isinstance(error, InputError | sqlite3.Error)
                log.warning("no estimates for now: %s", complaint, exc_info=not expected)
        if stop.wait(max(_LEAST_REST_S, _REST_PER_WORK * (time.thread_time() - began_s))):
            return
