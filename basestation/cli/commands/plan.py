import math
from pathlib import Path
from typing import Annotated

import typer

from basestation.cli import options
from basestation.errors import InputError


def command(
    site_path: options.SitePath,
    lifetime: options.Lifetime = None,
    battery: options.BatterySize = None,
    period: options.Period = None,
    latency: options.Latency = None,
    policy: options.Policy = "plan",
    report: options.Report = None,
    as_json: options.AsJson = False,
    state: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For `accuracy`: learn the field from these readings."),
    ] = None,
) -> None:
    """Say what a site's motes should do, and what it will yield."""
    from basestation.cli import summaries
    from basestation.planning.accuracy.summary import accuracy_summary
    from basestation.planning.model import Request
    from basestation.planning.outlook import outlook
    from basestation.planning.planner import make_plan
    from basestation.planning.reading_rates import mote_rates, sensor_rates
    from basestation.planning.run_bound import run_bound
    from basestation.reports.pages import site_page

    site = options.open_site(site_path, lifetime, battery, period, latency)
    options.check_output(report, site_path, *site.tables)
    if state and not site.accuracy:
        raise InputError('--state: only a plan for kind = "accuracy" uses readings; leave it out')
    with options.progress_bar("Planning", None):
        plan, ahead = make_plan(Request(site, policy, state_dir=state)), outlook(site)
        most = run_bound(site) if plan.bound else None
    for message in plan.warnings:
        options.warn(message)
    if state and (plan.expected_error is None or plan.expected_error.assumed):
        options.warn(f"{state} has too few readings to plan from; a day of them is needed")
    if report:
        options.write_file(report, site_page(site, plan, outlook=ahead).encode())
    if not as_json:
        summaries.print_plan(site, plan, most)
        summaries.print_rates(site, plan)
        summaries.print_outlook(site, ahead)
        return
    rounds = [(count, plan.rounds[index]) for index, count in plan.counts().items()]
    rates = mote_rates(site, plan)
    options.print_json(
        {
            "value": plan.value,
            "bound": plan.bound,
            "run_bound": most,
            **({"accuracy": accuracy_summary(site, plan)} if site.accuracy else {}),
            "check_in_s": site.check_in_s,
            "send_every_s": plan.sending.rounds * site.period_s,
            "longest_life_s": _finite(ahead.life.seconds),
            "shortest_period_s": ahead.shortest_period_s,
            "changes": [
                change._asdict() | {"life_s": _finite(change.life_s)} for change in ahead.changes
            ],
            "sensors": [
                {"name": name, **rate._asdict()} for name, rate in sensor_rates(site, rates).items()
            ],
            "rounds": [
                {
                    "count": count,
                    "utility": r.utility,
                    "sense": sorted(r.sense),
                    "parents": r.parents,
                }
                for count, r in rounds
            ],
            "motes": [
                {
                    "id": mote.id,
                    "battery_j": mote.battery.energy_j if mote.battery else None,
                    "planned_j": plan.planned_j.get(mote.id, 0.0),
                    "utility_per_j": plan.prices.get(mote.id, 0.0),
                    **(rates[mote.id]._asdict() if mote.id in rates else {}),
                }
                for mote in site.field_motes
            ],
        }
    )


def _finite(life_s: float) -> float | None:
    return life_s if math.isfinite(life_s) else None
