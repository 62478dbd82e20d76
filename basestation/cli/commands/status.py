import time
from collections import Counter
from dataclasses import asdict

from basestation.cli import options
from basestation.errors import InputError


def command(
    site_path: options.SitePath,
    state: options.State,
    lifetime: options.Lifetime = None,
    battery: options.BatterySize = None,
    period: options.Period = None,
    latency: options.Latency = None,
    as_json: options.AsJson = False,
) -> None:
    """Show the network as the daemon last stored it. It need not be running."""
    from basestation.control.downlink import Downlink
    from basestation.control.status import network_status
    from basestation.daemon.site_source import SiteSource
    from basestation.store import Store
    from basestation.update import FILE_NAME, Update

    site = SiteSource(site_path, state, lifetime, battery, period, latency).load()
    memory = options.recall(site, state)
    if memory.timebase is None:
        raise InputError(f"{state}: no gateway has answered yet; check the daemon's --port")
    downlink, path = Downlink(memory), state / FILE_NAME
    if path.exists():
        downlink.rollout.update = Update.from_bytes(path.read_bytes(), str(path))
    status = network_status(memory, downlink, memory.time.host_s, (), 0)
    age_s, motes = (
        max(time.time() - memory.time.host_s, 0),
        [m for m in status.motes if m.state != "gateway"],
    )
    with Store.open(state, create=False) as store:
        readings, totals = store.count(), store.utility(1)
    if as_json:
        gist = {"phase": status.phase, "round": status.round, "readings": readings, "age_s": age_s}
        options.print_json(gist | {"motes": list(map(asdict, motes))})
        return
    say = options.console().print
    say(
        f"{site.name}: {status.phase}, round {status.round} of {status.rounds}, as of {age_s / 60:,.0f} min ago"
    )
    for utility in totals:
        say(
            f"{readings:,} readings, worth {utility.delivered:,.6g} of {utility.planned:,.6g} planned"
        )
    say(", ".join(f"{count} {name}" for name, count in Counter(m.state for m in motes).items()))
    options.print_table(
        ["mote", "state", "volts", "days left", "schedule", "update"],
        (
            [
                mote.id,
                mote.state,
                f"{mote.battery_v:.2f}" if mote.battery_v else "",
                "{:.3g} to {:.3g}".format(*mote.days_left_range) if mote.days_left_range else "",
                mote.schedule,
                mote.update,
            ]
            for mote in motes
        ),
    )
