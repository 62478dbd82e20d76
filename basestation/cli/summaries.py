"""Plans and simulations, told in a terminal."""

import math
from typing import Any

from basestation.cli.options import console, print_table
from basestation.planning.model import Plan
from basestation.planning.outlook import Change, Outlook
from basestation.planning.reading_rates import mote_rates, sensor_rates
from basestation.site.model import Site
from basestation.wording import count, duration, every, listed, number, percent

_LIMITS_SHOWN = 3
_MOTES_SHOWN = 60


def print_plan(site: Site, plan: Plan, run_bound: float | None = None) -> None:
    say = console().print
    say(
        f"{site.name}: {count(len(site.field_motes), 'mote')}, a round {every(site.period_s)} "
        f"for {duration(site.lifetime_s)}"
    )
    say(_sending_text(site, plan))
    rates = mote_rates(site, plan).values()
    readings, possible = sum(rate.readings for rate in rates), len(rates) * site.rounds
    share = percent(readings / possible if possible else 0)
    say(f"Planned: {count(readings, 'reading')}, {share} of one from every mote in every round.")
    if site.utility_given:
        everyone = site.rounds * site.utility({m.id for m in site.field_motes if m.tasks})
        most = (
            f", {percent(plan.value / everyone)} of what all of those would give"
            if everyone
            else ""
        )
        say(f"Their utility is {number(plan.value)}{most}.")
    if plan.bound:
        say(f"With these costs and safety margins, no plan can exceed {number(plan.bound)}.")
    if run_bound:
        say(f"Later plans spend the margins, but no run can exceed {number(run_bound)}.")
    gains = {
        m.id: plan.prices.get(m.id, 0) * m.battery.energy_j / 100
        for m in site.field_motes
        if m.battery
    }
    limits = sorted(
        (m for m in gains if gains[m] > 1e-5 * plan.value), key=lambda mote: -gains[mote]
    )
    if limits:
        say(f"The batteries that limit it most: {listed(limits[:_LIMITS_SHOWN])}.")


def print_rates(site: Site, plan: Plan) -> None:
    rates, rows = mote_rates(site, plan), []
    print_table(
        ["sensor", "motes", "rounds read", "longest silence", "at"],
        (
            [
                name,
                str(its.motes),
                percent(its.share),
                _silence(its.longest_silence_s),
                its.quietest,
            ]
            for name, its in sensor_rates(site, rates).items()
        ),
    )
    for mote in list(dict.fromkeys([*rates, *(m.id for m in site.field_motes)]))[:_MOTES_SHOWN]:
        battery, rate = site.motes[mote].battery, rates.get(mote)
        used = percent(plan.planned_j.get(mote, 0) / battery.energy_j) if battery else "mains"
        if rate is None:
            rows.append([mote, "no sensors", "", "", used])
        else:
            usual = duration(site.period_s / rate.share) if rate.share else ""
            rows.append([mote, percent(rate.share), usual, _silence(rate.longest_silence_s), used])
    print_table(["mote", "rounds read", "once in", "longest silence", "battery used"], rows)
    if len(site.field_motes) > _MOTES_SHOWN:
        console().print(f"These {_MOTES_SHOWN} have the longest silences; --json lists every mote.")


def print_outlook(site: Site, outlook: Outlook) -> None:
    say, life = console().print, outlook.life
    if math.isinf(life.seconds):
        return
    say("To read every mote in every round:")
    if life.first_flat:
        say(
            f"  The longest life at this period is about {_days(life.seconds)}; {life.first_flat} ends it."
        )
    else:
        say("  The relays cannot carry so many readings at once.")
    if outlook.shortest_period_s:
        shortest = duration(outlook.shortest_period_s)
        say(f"  The shortest period that lasts {duration(site.lifetime_s)} is {shortest}.")
    else:
        say(f"  No period lasts {duration(site.lifetime_s)}.")
    if best := outlook.best_change:
        say(f"  What helps most is {_change_text(best)}: {_days(best.life_s)}.")
    else:
        say("  No one change helps much; bigger cells on every mote would.")
    for change in outlook.changes[bool(best) :]:
        say(f"  With {_change_text(change)}: {_days(change.life_s)}.")


def _sending_text(site: Site, plan: Plan) -> str:
    if plan.sending.by_check_in:
        return f"Readings travel with the check-ins, {every(site.check_in_s)}."
    how = "in their own round"
    if plan.sending.rounds > 1:
        how = f"together, {every(plan.sending.rounds * site.period_s)}"
    return f"Readings are sent {how}. Motes check in {every(site.check_in_s)}."


def _silence(silence_s: int | None) -> str:
    return "never read" if silence_s is None else duration(silence_s)


def _days(life_s: float) -> str:
    if math.isinf(life_s):
        return "no limit"
    return count(round(life_s / 86_400), "day") if life_s > 10 * 86_400 else duration(life_s)


def _change_text(change: Change) -> str:
    return {
        "latency": f"a latency of {duration(change.latency_s or 0)}",
        "cell": f"a cell twice the size in {change.mote}",
        "mains": f"mains power for {change.mote}",
        "gateway": f"another gateway in place of {change.mote}",
    }[change.kind]


def print_outcome(summary: dict[str, Any]) -> None:
    say, utility, readings = console().print, summary["utility"], summary["readings"]
    say(
        f"Arrived (emulated): a utility of {number(utility['delivered'])}, against "
        f"{number(utility['planned'])} at first planned. "
        f"Plans used, as batteries became better known: {summary['plans']}."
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
