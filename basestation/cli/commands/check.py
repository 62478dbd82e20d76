from collections import Counter

from basestation.cli import options


def command(
    site_path: options.SitePath,
    lifetime: options.Lifetime = None,
    battery: options.BatterySize = None,
    as_json: options.AsJson = False,
) -> None:
    """Report a site's problems, and what was understood of it."""
    from basestation.site.topology import hops

    site = options.open_site(site_path, lifetime, battery)
    depth = hops(site.gateways, site.links, site.revoked)
    worth = site.utility({mote.id for mote in site.field_motes if mote.id in depth and mote.tasks})
    if as_json:
        motes = [
            {
                "id": m.id,
                "position": m.position,
                "hops": depth.get(m.id),
                "battery_j": m.battery and m.battery.energy_j,
            }
            for m in site.motes.values()
        ]
        links = [[*pair, round(delivery, 9)] for pair, delivery in sorted(site.links.items())]
        options.print_json(
            {
                "rounds": site.rounds,
                "utility_of_all": round(worth, 9),
                "motes": motes,
                "links": links,
            }
        )
        return
    say = options.console().print
    say(f"{site.name}: {len(site.motes)} motes, {site.rounds} rounds of {site.period_s} s")
    say(
        f"{len(site.links)} links, {'measured' if site.links_measured else 'guessed from distance until surveyed'}"
    )
    say(f"A round in which every reachable mote reports is worth {worth:.6g}.")
    counts = Counter(depth.values())
    options.print_table(
        ["hops", "motes"], ([str(level), str(counts[level])] for level in sorted(counts))
    )
