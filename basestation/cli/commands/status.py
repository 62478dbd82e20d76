import time
from collections import Counter
from dataclasses import asdict
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from basestation import wording
from basestation.cli import options
from basestation.errors import InputError
from basestation.records import MoteStatus, NetworkStatus

if TYPE_CHECKING:
    from basestation.planning.model import Plan
    from basestation.site.model import Accuracy
    from basestation.store import Store

_STALE_S = 1800  # a running daemon stores its state three times as often


def command(
    site_path: options.SitePath,
    state: options.State,
    lifetime: options.Lifetime = None,
    battery: options.BatterySize = None,
    period: options.Period = None,
    latency: options.Latency = None,
    as_json: options.AsJson = False,
    check: Annotated[
        bool,
        typer.Option(
            "--check", help="Exit with 1 if there is an alert, or the daemon has stopped."
        ),
    ] = False,
) -> None:
    """Show the network as the daemon last stored it. It need not be running."""
    from basestation.daemon.site_source import SiteSource
    from basestation.store import Store
    from basestation.update import FILE_NAME, Update

    site = SiteSource(site_path, state, lifetime, battery, period, latency).load()
    controller, path = options.recall(site, state), state / FILE_NAME
    if not controller.state.rounds.epochs:
        raise InputError(f"{state}: no gateway has answered yet; check the daemon's --port")
    if path.exists():
        controller.offer_update(Update.from_bytes(path.read_bytes(), str(path)))
    with Store.open(state, create=False) as store:
        readings, totals, stored = store.count(), store.utility(1), store.rounds_between()
        # This takes a fit, which a check that runs every minute can do without.
        plan = None if check else controller.state.plans.latest
        accuracy = _accuracy(site.accuracy, store, plan) if site.accuracy and plan else None
    # Each round is stored as it starts, but the clock only every ten minutes. A lag of one round
    # is left, as release 0.1.0 reported it.
    lagging = controller.status()
    if stored and (lagging.phase == "forming" or stored[-1] > lagging.round + 1):
        controller.state.clock.catch_up(controller.state.rounds.start_of(stored[-1]))
    status, age_s = controller.status(), max(time.time() - controller.state.clock.host_s, 0)
    motes = [mote for mote in status.motes if mote.state != "gateway"]
    if as_json:
        gist = {"phase": status.phase, "round": status.round, "readings": readings, "age_s": age_s}
        errors = {"accuracy": accuracy} if accuracy else {}
        alerts = list(map(asdict, status.alerts))
        options.print_json(gist | errors | {"alerts": alerts, "motes": list(map(asdict, motes))})
    else:
        say = options.console().print
        say(f"{site.name}: {_progress(status)}, as of {wording.duration(round(age_s))} ago")
        say(f"{wording.count(readings, 'reading')} stored, counting each value")
        for utility in totals if site.utility_given and not site.accuracy else ():
            delivered, planned = wording.number(utility.delivered), wording.number(utility.planned)
            say(f"Their utility is {delivered}, against {planned} planned.")
        if accuracy and (error := accuracy["error_from_readings"]) is not None:
            say(
                f"Expected error in {accuracy['sensor']} of late, from those readings: "
                f"{wording.quantity(error, accuracy['unit'], 2)}."
            )
        states = Counter(mote.state for mote in motes)
        say(f"Motes: {wording.listed(f'{count:,} {name}' for name, count in states.items())}")
        say(_lasting(status))
        if age_s > _STALE_S:
            say(
                "Nothing has been stored since then. Check that the daemon runs and its gateway answers."
            )
        for alert in status.alerts:
            say(f"Alert{f' for {alert.mote}' if alert.mote else ''}: {alert.text} {alert.cure}")
        headings = ["mote", "state", "volts", "days left", "schedule", "version", "update"]
        options.print_table(headings, map(_row, motes))
    if check and (status.alerts or age_s > _STALE_S):
        raise typer.Exit(1)


def _progress(status: NetworkStatus) -> str:
    if status.phase == "forming":
        return "forming, while motes join before the first round"
    return f"{status.phase}, round {status.round:,} of {status.rounds:,}"


def _lasting(status: NetworkStatus) -> str:
    assert status.time_s is not None and status.end_s is not None
    end = f"{datetime.fromtimestamp(status.end_s, UTC):%Y-%m-%d %H:%M} UTC"
    days = (status.end_s - status.time_s) / 86_400
    if days <= 0:
        return f"The lifetime ended at {end}."
    short = [
        mote.id
        for mote in status.motes
        if mote.state not in ("lost", "revoked") and mote.days_left is not None
        if mote.days_left < days
    ]
    warning = f" Likely to run flat before then: {wording.listed(short)}." if short else ""
    return f"The lifetime ends at {end}.{warning}"


def _accuracy(accuracy: "Accuracy", store: "Store", plan: "Plan") -> dict[str, Any]:
    """Over the motes that the plan can reach."""
    from basestation.estimation.own_error import recent_error

    error = recent_error(store, accuracy.sensor, plan.background_j)
    return asdict(accuracy) | {"error_from_readings": error}


def _row(mote: MoteStatus) -> list[str]:
    progress = mote.update_progress
    return [
        f"{mote.id} ({mote.label})" if mote.label else mote.id,
        mote.state,
        f"{mote.battery_v:.2f}" if mote.battery_v else "",
        " to ".join(wording.number(days, 2) for days in mote.days_left_range or ()),
        mote.schedule,
        mote.version or "",
        mote.update if progress is None else wording.percent(progress),
    ]
