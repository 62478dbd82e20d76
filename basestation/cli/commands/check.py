from collections import Counter
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from basestation.checks import some
from basestation.cli import options
from basestation.wording import count, duration, every, number, quantity

if TYPE_CHECKING:
    from basestation.files.source import SourceSummary
    from basestation.site.model import Site

_FILES_SHOWN = 20  # of one entry; --json has all


def command(
    site_path: options.SitePath,
    lifetime: options.Lifetime = None,
    battery: options.BatterySize = None,
    period: options.Period = None,
    latency: options.Latency = None,
    as_json: options.AsJson = False,
) -> None:
    """Report a site's problems, and what was understood of it."""
    from basestation.site.topology import hops

    site = options.open_site(site_path, lifetime, battery, period, latency)
    depth = hops(site.gateways, site.links, site.revoked)
    worth = site.utility({mote.id for mote in site.field_motes if mote.id in depth and mote.tasks})
    extent = _extent_m(site)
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
                "extent_m": extent,
                "tables": list(map(_as_json, site.sources)),
            }
        )
        return
    say = options.console().print
    say(
        f"{site.name}: {count(len(site.field_motes), 'mote')} and {count(len(site.gateways), 'gateway')}, "
        f"a round {every(site.period_s)} for {duration(site.lifetime_s)}"
    )
    if extent:
        x, y, height = (quantity(metres, "m", 6) for metres in extent)
        say(f"The motes' extent is {x} in x, {y} in y and {height} in height.")
    origin = "measured" if site.links_measured else "guessed from distance until surveyed"
    say(f"{count(len(site.links), 'link')}, {origin}")
    if site.utility_given:
        say(f"A round in which every reachable mote reports is worth {number(worth, 6)}.")
    counts = Counter(depth.values())
    options.print_table(
        ["hops from a gateway", "boards"],
        ([str(level), str(counts[level])] for level in sorted(counts)),
    )
    for source in site.sources:
        say("\n".join(_description(source)))


def _extent_m(site: "Site") -> list[float] | None:
    positions = [mote.position for mote in site.motes.values() if mote.position]
    return [round(max(axis) - min(axis), 3) for axis in zip(*positions, strict=True)] or None


def _as_json(source: "SourceSummary") -> dict[str, Any]:
    return asdict(source) | {"files": [asdict(f) | {"path": str(f.path)} for f in source.files]}


def _description(source: "SourceSummary") -> list[str]:
    lines = []
    for file in source.files[:_FILES_SHOWN]:
        lines.append(f"{source.key}: {file.path} ({file.format})")
        own = [heading for heading, meaning in file.columns if meaning == f"mote {heading}"]
        lines += [f"  {h}: {meaning}" for h, meaning in file.columns if meaning != f"mote {h}"]
        if own:
            lines.append(f"  {some(own)}: the motes with these ids")
        if file.ignored:
            lines.append(f"  ignored: {', '.join(file.ignored)}")
    if len(source.files) > _FILES_SHOWN:
        lines.append(f"{source.key}: and {count(len(source.files) - _FILES_SHOWN, 'more file')}")
    if source.span_s is not None:
        step = f", with a usual step of {duration(source.step_s)}" if source.step_s else ""
        lines.append(f"{source.key}: its span is {duration(source.span_s)}{step}")
    return lines
