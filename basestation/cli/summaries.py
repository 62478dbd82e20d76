"""Plans and simulations, told in a terminal."""

from typing import Any

from basestation.cli.options import console, print_table
from basestation.planning.model import Plan
from basestation.planning.outlook import Outlook
from basestation.planning.reading_rates import mote_rates, sensor_rates
from basestation.reports import sentences
from basestation.site.model import Site
from basestation.wording import count, duration, every, listed, number, percent

_MOTES_SHOWN = 60


def print_plan(site: Site, plan: Plan, run_bound: float | None = None) -> None:
    say = console().print
    say(
        f"{site.name}: {count(len(site.field_motes), 'mote')}, a round {every(site.period_s)} "
        f"for {duration(site.lifetime_s)}"
    )
    say(sentences.sending(site, plan))
    say(sentences.readings(site, mote_rates(site, plan)))
    for line in sentences.worth(site, plan, run_bound):
        say(line)
    if limits := sentences.limiting_motes(site, plan):
        say(sentences.limits(limits))
    say(sentences.COUNTING)


def print_rates(site: Site, plan: Plan) -> None:
    rates, rows = mote_rates(site, plan), []
    print_table(
        ["sensor", "motes", "rounds read", "longest silence", "at"],
        (
            [
                name,
                str(its.motes),
                percent(its.share),
                sentences.silence(its.longest_silence_s),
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
            rows.append(
                [mote, percent(rate.share), usual, sentences.silence(rate.longest_silence_s), used]
            )
    print_table(["mote", "rounds read", "once in", "longest silence", "battery used"], rows)
    if len(site.field_motes) > _MOTES_SHOWN:
        console().print(f"These {_MOTES_SHOWN} have the longest silences; --json lists every mote.")


def print_outlook(site: Site, outlook: Outlook) -> None:
    if lines := sentences.ways_to_read_all(site, outlook):
        console().print("\n  ".join(["To read every mote in every round:", *lines]))


def print_outcome(site: Site, summary: dict[str, Any]) -> None:
    say, utility, readings = console().print, summary["utility"], summary["readings"]
    if not site.links_measured:
        say(sentences.SURVEYED)
    say(f"\nEmulated for {duration(summary['rounds'] * site.period_s)}:")
    if "accuracy" in summary:
        say(sentences.true_error(summary["accuracy"]))
    say(
        f"Readings: {readings['scheduled']:,} scheduled, {readings['taken']:,} taken, "
        f"{readings['stored']:,} stored."
    )
    if site.utility_given and not site.accuracy:
        say(
            f"Their utility is {number(utility['delivered'])}, against "
            f"{number(utility['planned'])} in the first plan."
        )
    if summary["plans"] > 1:
        say(
            f"It took {count(summary['plans'], 'plan')}, as batteries and links became better known."
        )
    flat = [mote["id"] for mote in summary["motes"] if mote["died_round"] is not None]
    say(f"Went flat: {listed(flat)}." if flat else "Every battery lasted.")
    if updated := sum(mote["updated"] for mote in summary["motes"]):
        say(f"{updated} of {count(len(summary['motes']), 'mote')} took an update.")
    print_table(
        ["mote", "battery used", "by its own meter", "radio on", "flat after"],
        (_outcome_row(mote, site.period_s) for mote in summary["motes"][:_MOTES_SHOWN]),
    )
    if len(summary["motes"]) > _MOTES_SHOWN:
        say(f"These are the first {_MOTES_SHOWN}; --json lists every mote.")


def _outcome_row(mote: dict[str, Any], period_s: int) -> list[str]:
    battery_j, flat_round = mote["battery_j"], mote["died_round"]
    return [
        mote["id"],
        percent(mote["used_j"] / battery_j) if battery_j else "mains",
        percent(mote["metered_j"] / battery_j) if battery_j else "",
        percent(mote["radio_duty"]),
        "" if flat_round is None else duration(max(flat_round, 0) * period_s),
    ]


def print_sweep(rows: list[dict[str, Any]]) -> None:
    """What all runs share is said once, so that the table fits a terminal."""
    cases = [
        {"lifetime": duration(86_400 * row["days"])}
        | sentences.sweep_settings(row)
        | {"seed": str(row["seed"])}
        for row in rows
    ]
    varied = sentences.varied(cases)
    if shared := [f"{name} {value}" for name, value in cases[0].items() if name not in varied]:
        console().print(f"In every run: {', '.join(shared)}.")
    print_table(
        ["policy", *varied, "utility delivered (emulated)", "motes flat"],
        (
            [
                row["policy"],
                *(case[name] for name in varied),
                number(row["delivered"], 6),
                str(row["flat"]),
            ]
            for row, case in zip(rows, cases, strict=True)
        ),
    )
