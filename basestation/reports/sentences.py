"""What a plan gives, in the sentences that the terminal and the report share."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from basestation.planning.model import Plan
from basestation.planning.outlook import Change, Outlook
from basestation.planning.reading_rates import MoteRate
from basestation.selection.problem import TOLERANCE
from basestation.site.model import Accuracy, Site
from basestation.wording import count, duration, every, listed, number, percent, quantity

COUNTING = "A mote's values in one round count as one reading here; status and export count each."
SURVEYED = "This plan is for the links that the emulated motes measured, where plan guesses them."
_LIMITS_SHOWN = 3


def sending(site: Site, plan: Plan) -> str:
    if plan.sending.by_check_in:
        return f"Readings travel with the check-ins, {every(site.check_in_s)}."
    how = "in their own round"
    if plan.sending.rounds > 1:
        how = f"together, {every(plan.sending.rounds * site.period_s)}"
    return f"Readings are sent {how}. Motes check in {every(site.check_in_s)}."


def readings(site: Site, rates: Mapping[str, MoteRate]) -> str:
    planned, possible = sum(rate.readings for rate in rates.values()), len(rates) * site.rounds
    share = percent(planned / possible if possible else 0)
    return f"Planned: {count(planned, 'reading')}, {share} of one from every mote in every round."


def worth(site: Site, plan: Plan, run_bound: float | None) -> list[str]:
    if site.accuracy:
        return [_expected_error(site.accuracy, plan)]
    lines = []
    if site.utility_given:
        everyone = _utility_of_all(site)
        share = percent(plan.value / everyone) if everyone else None
        most = f", {share} of what every mote in every round would give" if share else ""
        lines.append(f"Their utility is {number(plan.value)}{most}.")
    if run_bound and plan.value >= run_bound * (1 - TOLERANCE):
        return [*lines, "No plan could do better."]

    def amount(bound: float) -> str:
        return number(bound) if site.utility_given else count(round(bound), "reading")

    if plan.bound:
        lines.append(
            f"With these costs and safety margins, no plan can exceed {amount(plan.bound)}."
        )
    if run_bound:
        lines.append(f"Later plans spend the margins, but no run can exceed {amount(run_bound)}.")
    return lines


def _utility_of_all(site: Site) -> float:
    return site.rounds * site.utility({m.id for m in site.field_motes if m.tasks})


def _expected_error(accuracy: Accuracy, plan: Plan) -> str:
    if plan.expected_error is None:
        return f"With no history, the error in {accuracy.sensor} is not known beforehand."
    error = quantity(plan.expected_error.value, accuracy.unit, 2)
    guess = (
        " With no history, that is only a guess, for air as steady as a room's."
        " Once the site runs, `motewise status` gives the error from its readings."
    )
    basis = guess if plan.expected_error.assumed else ""
    return f"Expected error in {accuracy.sensor}, over all motes and rounds: {error}.{basis}"


def true_error(summary: Mapping[str, Any]) -> str:
    """Of what `simulate --json` gives under `accuracy`."""
    if summary["true_error"] is None:
        return f"The true error in {summary['sensor']} could not be worked out."
    error, of_mean = (
        quantity(summary[key], summary["unit"], 2) for key in ("true_error", "true_error_of_mean")
    )
    text = f"True error (emulated): {error} over all motes, and {of_mean} for their mean."
    if summary["within_95"] is not None:
        text += f" The 95 % intervals held {percent(summary['within_95'])} of true values."
    expected = quantity(summary["error_from_readings"], summary["unit"], 2)
    return f"{text} From the stored readings alone, the expected error was {expected}."


def limiting_motes(site: Site, plan: Plan) -> list[str]:
    """Those in which a larger battery would add to the utility; the most first."""
    if plan.value >= _utility_of_all(site) * (1 - TOLERANCE):
        return []  # a battery can have a price even where nothing is left to gain
    gains = {
        m.id: plan.prices.get(m.id, 0) * m.battery.energy_j / 100
        for m in site.field_motes
        if m.battery
    }
    return sorted((m for m in gains if gains[m] > 1e-5 * plan.value), key=lambda mote: -gains[mote])


def limits(motes: Sequence[str]) -> str:
    """Of what `limiting_motes` gives."""
    if not motes:
        return "A larger battery would not add to this plan."
    if len(motes) == 1:
        return f"The battery of mote {motes[0]} limits it."
    return f"The batteries of motes {listed(motes[:_LIMITS_SHOWN])} limit it most."


def ways_to_read_all(site: Site, outlook: Outlook) -> list[str]:
    """What it takes to read every mote in every round. Empty if no mote has a battery."""
    life, lines = outlook.life, []
    if math.isinf(life.seconds):
        return []
    if life.first_flat:
        lines.append(
            f"The longest life at this period is about {_days(life.seconds)}; mote {life.first_flat} ends it."
        )
    else:
        lines.append("The relays cannot carry so many readings at once.")
    if outlook.shortest_period_s:
        shortest = duration(outlook.shortest_period_s)
        lines.append(f"The shortest period that lasts {duration(site.lifetime_s)} is {shortest}.")
    else:
        lines.append(f"No period lasts {duration(site.lifetime_s)}.")
    if best := outlook.best_change:
        lines.append(f"What helps most is {_change_text(best)}: {_days(best.life_s)}.")
    else:
        lines.append("No one change helps much; bigger cells on every mote would.")
    others = [each for each in outlook.changes[bool(best) :] if each.life_s > life.seconds]
    return lines + [f"With {_change_text(change)}: {_days(change.life_s)}." for change in others]


def sweep_settings(row: Mapping[str, Any]) -> dict[str, str]:
    """Of one run of a sweep: all but its policy, lifetime and seed."""
    return {
        "period": duration(row["period_s"]),
        "latency": duration(row["latency_s"]) if row["latency_s"] else "none",
        "battery": row["battery"] or "as in the site",
        "conditions": row["conditions"],
    }


def varied(cases: Sequence[Mapping[str, str]]) -> list[str]:
    """The settings in which some runs differ."""
    return [name for name in cases[0] if len({case[name] for case in cases}) > 1]


def silence(silence_s: int | None) -> str:
    return "never read" if silence_s is None else duration(silence_s)


def _days(life_s: float) -> str:
    if math.isinf(life_s):
        return "no limit"
    return count(round(life_s / 86_400), "day") if life_s > 10 * 86_400 else duration(life_s)


def _change_text(change: Change) -> str:
    return {
        "latency": f"a latency of {duration(change.latency_s or 0)}",
        "cell": f"a cell twice the size in mote {change.mote}",
        "mains": f"mains power for mote {change.mote}",
        "gateway": f"another gateway in place of mote {change.mote}",
    }[change.kind]
