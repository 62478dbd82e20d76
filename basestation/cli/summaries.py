"""Plans and simulations, told in a terminal."""

from typing import Any

from basestation.cli.options import console, print_table
from basestation.planning.model import Plan
from basestation.site.model import Site

_LIMITS_SHOWN = 3
_MOTES_SHOWN = 60


def print_plan(site: Site, plan: Plan) -> None:
    say, counts = console().print, plan.counts()
    say(
        f"{site.name}: {len(site.field_motes)} motes, {site.rounds} rounds over {site.lifetime_s / 86_400:.3g} days"
    )
    say(
        f"Planned: a utility of {plan.value:,.6g}, from {len(counts)} kinds of round that fill {counts.total()} rounds."
    )
    if plan.bound:
        say(f"With these costs and safety margins, no plan can exceed {plan.bound:,.6g}.")
    else:
        say("There is no proven bound on the best possible.")
    gains = {
        m.id: plan.prices.get(m.id, 0) * m.battery.energy_j / 100
        for m in site.field_motes
        if m.battery
    }
    for mote in sorted(gains, key=lambda mote: -gains[mote])[:_LIMITS_SHOWN]:
        if gains[mote] > 1e-5 * plan.value:
            say(
                f"Mote {mote}'s battery is a limit: each 1 % more would add up to {gains[mote]:,.3g}."
            )


def print_planned_motes(site: Site, plan: Plan) -> None:
    counts, rows = plan.counts().items(), []
    for mote in sorted(site.field_motes, key=lambda mote: -plan.planned_j.get(mote.id, 0))[
        :_MOTES_SHOWN
    ]:
        senses = sum(count for index, count in counts if mote.id in plan.rounds[index].sense)
        awake = sum(count for index, count in counts if mote.id in plan.rounds[index].parents)
        battery = f"{mote.battery.energy_j:,.1f}" if mote.battery else "mains"
        rows.append(
            [mote.id, str(senses), str(awake), f"{plan.planned_j.get(mote.id, 0):,.1f}", battery]
        )
    print_table(["mote", "rounds sensing", "rounds awake", "planned J", "battery J"], rows)


def print_outcome(summary: dict[str, Any]) -> None:
    say, utility, readings = console().print, summary["utility"], summary["readings"]
    say(
        f"Arrived (emulated): a utility of {utility['delivered']:,.6g}, against {utility['planned']:,.6g} at first "
        f"planned. Plans used, as batteries became better known: {summary['plans']}."
    )
    say(
        f"Readings: {readings['scheduled']} scheduled, {readings['taken']} taken, {readings['stored']} stored."
    )
    dead = [mote["id"] for mote in summary["motes"] if mote["died_round"] is not None]
    say(
        f"Cost (emulated): {'these went flat: ' + ', '.join(dead) if dead else 'every mote lasted'}."
    )
    print_table(
        ["mote", "battery J", "truly used J", "metered J", "radio on", "flat at round"],
        (
            [
                mote["id"],
                f"{mote['battery_j']:,.1f}" if mote["battery_j"] else "mains",
                f"{mote['used_j']:,.1f}",
                f"{mote['metered_j']:,.1f}",
                f"{mote['radio_duty']:.2%}",
                "" if mote["died_round"] is None else str(mote["died_round"]),
            ]
            for mote in summary["motes"][:_MOTES_SHOWN]
        ),
    )
