"""The reports of `plan`, `simulate` and `sweep`."""

from collections import defaultdict
from statistics import mean
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from basestation import wording
from basestation.planning.model import Plan
from basestation.planning.outlook import Outlook
from basestation.planning.reading_rates import mote_rates, sensor_rates
from basestation.reports import assets, figures, sentences
from basestation.site.model import Site

if TYPE_CHECKING:
    from basestation.simulation.run import Outcome

TEMPLATES = Environment(
    loader=PackageLoader("basestation.reports"),
    autoescape=True,
    trim_blocks=True,
    undefined=StrictUndefined,
)


def site_page(
    site: Site, plan: Plan, outcome: "Outcome | None" = None, outlook: Outlook | None = None
) -> str:
    usage, rates = figures.usage_of(plan), mote_rates(site, plan)
    return _page(
        "site.html",
        figures.site_charts(site, plan, outcome),
        figures.network_map(site, usage, outcome.links if outcome else site.links),
        site=site,
        plan=plan,
        usage=usage,
        rates=rates,
        sensors=sensor_rates(site, rates),
        ways=sentences.ways_to_read_all(site, outlook) if outlook else [],
        sentences=sentences,
        summary=outcome and outcome.summary,
        rounds=[(count, plan.rounds[index]) for index, count in plan.counts().most_common()],
    )


def sweep_page(name: str, rows: list[dict[str, Any]]) -> str:
    """Runs are compared by the hour, since their periods and lifetimes may differ."""
    groups: dict[str, dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row, label in zip(rows, _case_labels(rows), strict=True):
        hours = row["rounds"] * row["period_s"] / 3600
        groups[label][86_400 * row["days"]].append(row["delivered"] / hours)
    longest_s = 86_400 * max(row["days"] for row in rows)
    unit, unit_s = figures.time_unit(longest_s)
    chart = figures.Chart(
        "Utility delivered in an hour, by lifetime",
        "Emulated; the mean of the seeds.",
        f"lifetime in {unit}",
        "",
        {label: [(s / unit_s, mean(by[s])) for s in sorted(by)] for label, by in groups.items()},
    )
    at_longest = {label: mean(by[longest_s]) for label, by in groups.items() if longest_s in by}
    return _page(
        "sweep.html",
        [chart] if len({row["days"] for row in rows}) > 1 else [],
        None,
        name=name,
        rows=rows,
        sentences=sentences,
        longest_s=longest_s,
        ranking=sorted(at_longest.items(), key=lambda pair: -pair[1]),
        in_part=any((r["rounds"] + 1) * r["period_s"] <= round(86_400 * r["days"]) for r in rows),
    )


def _case_labels(rows: list[dict[str, Any]]) -> list[str]:
    """Each run's policy, and whatever else differs among the runs but for lifetime and seed."""
    cases = list(map(sentences.sweep_settings, rows))
    varied = sentences.varied(cases)
    return [
        ", ".join([row["policy"], *(f"{name} {case[name]}" for name in varied)])
        for row, case in zip(rows, cases, strict=True)
    ]


def _page(
    template: str, charts: list[figures.Chart], network: dict[str, Any] | None, **values: Any
) -> str:
    # Lines go as pairs, since an object in JavaScript would put names that are numbers first.
    drawn = [chart._asdict() | {"lines": list(chart.lines.items())} for chart in charts]
    return TEMPLATES.get_template(template).render(
        assets=assets.inlined(),
        charts=charts,
        figures={"charts": drawn, "network": network},
        say=wording,
        **values,
    )
