from basestation.cli import options


def command(
    site_path: options.SitePath,
    lifetime: options.Lifetime = None,
    battery: options.BatterySize = None,
    period: options.Period = None,
    latency: options.Latency = None,
    policy: options.Policy = "plan",
    report: options.Report = None,
    as_json: options.AsJson = False,
) -> None:
    """Say what a site's motes should do, and what it will yield."""
    from basestation.cli import summaries
    from basestation.planning.planner import plan_site
    from basestation.reports.pages import site_page

    site = options.open_site(site_path, lifetime, battery, period, latency)
    with options.progress_bar("Planning", None):
        plan = plan_site(site, policy)
    for message in plan.warnings:
        options.warn(message)
    if report:
        options.write_file(report, site_page(site, plan).encode())
    if not as_json:
        summaries.print_plan(site, plan)
        summaries.print_planned_motes(site, plan)
        return
    rounds = [(count, plan.rounds[index]) for index, count in plan.counts().items()]
    options.print_json(
        {
            "value": plan.value,
            "bound": plan.bound,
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
                }
                for mote in site.field_motes
            ],
        }
    )
