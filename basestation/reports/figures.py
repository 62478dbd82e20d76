"""The data of a report's charts and map, which `templates/report.js` draws."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, Any, NamedTuple

from basestation import wording
from basestation.planning.model import Plan
from basestation.reports.layout import layout_of
from basestation.site.model import Mote, Site

if TYPE_CHECKING:
    from basestation.simulation.run import Outcome

_POINTS = 96
_FIRST_PLAN = "first plan"
Lines = Mapping[str, Sequence[tuple[float, float]]]


class Chart(NamedTuple):
    title: str
    note: str
    x_label: str
    unit: str
    lines: Lines
    dashed: tuple[str, ...] = ()  # names of lines
    x_end: float | None = None  # without it, the axis ends where the lines do


class Usage(NamedTuple):
    """In how many of a plan's rounds each mote senses, is awake, and sends to each parent."""

    sensing: Counter[str]
    awake: Counter[str]
    hops: Counter[tuple[str, str]]


def usage_of(plan: Plan) -> Usage:
    usage = Usage(Counter(), Counter(), Counter())
    for index, count in plan.counts().items():
        round_ = plan.rounds[index]
        usage.sensing.update(dict.fromkeys(round_.sense, count))
        usage.awake.update(dict.fromkeys(round_.parents, count))
        usage.hops.update(dict.fromkeys(round_.parents.items(), count))
    return usage


def name_of(mote: Mote) -> str:
    return mote.label or mote.id


def time_unit(longest_s: float) -> tuple[str, int]:
    """For an axis: the unit's name and its seconds."""
    if longest_s >= 2 * 86_400:
        return "days", 86_400
    return ("hours", 3600) if longest_s >= 2 * 3600 else ("minutes", 60)


def network_map(site: Site, usage: Usage, known: Mapping[tuple[str, str], float]) -> dict[str, Any]:
    """As `shared/map.js` takes it. `known` has the delivery of each link."""
    layout, nodes, links = layout_of(site), [], []
    for mote, (x, y) in layout.places.items():
        share = usage.sensing[mote] / site.rounds
        kind = "gateway" if mote in site.gateways else "mote"
        text = "Gateway" if kind == "gateway" else f"Senses in {wording.percent(share)} of rounds"
        place = {"id": mote, "name": name_of(site.motes[mote]), "x": x, "y": y}
        nodes.append(place | {"kind": kind, "fill": share, "text": [text]})
    for (child, parent), count in usage.hops.items():
        delivery = min(known.get((child, parent), 0), known.get((parent, child), 0))
        links.append(
            {"from": child, "to": parent, "delivery": delivery or None, "use": count / site.rounds}
        )
    return {"toScale": layout.to_scale, "nodes": nodes, "links": links}


def site_charts(site: Site, plan: Plan, outcome: "Outcome | None") -> list[Chart]:
    rounds = outcome.summary["rounds"] if outcome else site.rounds
    marks = sorted({rounds * step // _POINTS for step in range(_POINTS + 1)})
    unit, unit_s = time_unit(rounds * site.period_s)

    def chart(title: str, note: str, value_unit: str, by_round: Lines) -> Chart:
        lines = {
            name: [(number * site.period_s / unit_s, value) for number, value in line]
            for name, line in by_round.items()
        }
        end = rounds * site.period_s / unit_s
        return Chart(title, note, f"{unit} from the start", value_unit, lines, (_FIRST_PLAN,), end)

    basis = (
        "as estimated from reports that may be hours apart (emulated)" if outcome else "as planned"
    )
    charts = [
        chart(
            "Battery left",
            f"In the motes that work hardest, middling and least, {basis}.",
            "%",
            _batteries(site, plan, outcome, marks),
        ),
        chart(
            "Utility so far",
            "The running total of what the readings are worth, as the site file defines it.",
            "",
            _utility(plan, outcome, marks),
        ),
    ]
    return [each for each in charts if each.lines]


def _utility(plan: Plan, outcome: "Outcome | None", marks: list[int]) -> Lines:
    planned = [(number, plan.value_between(0, number)) for number in marks]
    if not outcome:
        return {"planned": planned}
    ends = [0, *(span.round for span in outcome.utility[1:]), marks[-1]]
    totals = accumulate((span.delivered for span in outcome.utility), initial=0.0)
    return {"delivered (emulated)": list(zip(ends, totals, strict=False)), _FIRST_PLAN: planned}


def _batteries(site: Site, plan: Plan, outcome: "Outcome | None", marks: list[int]) -> Lines:
    full_j = {
        m.id: m.battery.energy_j for m in site.field_motes if m.battery and m.id in plan.planned_j
    }
    hardest = sorted(full_j, key=lambda mote: -plan.planned_j[mote] / full_j[mote])
    spent = [(number, plan.spend_j(0, number)) for number in marks]
    lines = {}
    for mote in hardest and (hardest[0], hardest[len(hardest) // 2], hardest[-1]):
        planned = [(number, max(1 - spend[mote] / full_j[mote], 0)) for number, spend in spent]
        label = site.motes[mote].label
        shares = outcome.left[mote] if outcome else planned
        lines[f"{label} ({mote})" if label else mote] = [
            (number, 100 * share) for number, share in shares
        ]
    return lines
