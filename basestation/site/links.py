"""Tables of links, and K7 traces of them over time."""

from collections import Counter, defaultdict
from collections.abc import Collection
from pathlib import Path

from basestation.checks import Problems, some
from basestation.errors import InputError
from basestation.files.tables import Table, matcher
from basestation.files.times import TIME_NAMES, parse_times
from basestation.site.model import Links

_Key = tuple[str, tuple[str, str]]  # a channel and a link


def read_links(
    path: Path, known: Collection[str] | None, warnings: list[str]
) -> tuple[list[str], Links, tuple[tuple[float, Links], ...]]:
    """The ids that the table names, its links, and their course over time if it is a K7 trace."""
    columns = {
        "from": "src source sender tx transmitter",
        "to": "dst dest destination receiver rx target",
        "delivery": "pdr prr probability deliveryprobability deliveryratio quality",
        "time": TIME_NAMES,
        "channel": "",
    }
    table = Table(path, columns, ("from", "to", "delivery"), warnings)
    table.require("to", "delivery")
    trace = {"time", "channel"} <= table.columns.keys()
    percent = bool(table.header) and "%" in table.header[table.columns["delivery"]]
    ids: dict[str, None] = {}
    unknown: dict[str, None] = {}
    links: dict[tuple[str, str], float] = {}
    samples, empty = [], []
    problems, as_known = Problems(), matcher(known or ())
    for row in table.rows():
        pair = (as_known(table.name(row, "from")), as_known(table.name(row, "to")))
        if known is not None and not (pair[0] in known and pair[1] in known):
            unknown.update(dict.fromkeys(end for end in pair if end not in known))
            continue
        with problems.noted():
            delivery = table.value(row, "delivery")
            if delivery is None or not all(pair):
                empty.append(row[0])
                continue
            delivery /= 100 if percent and "%" not in table.text(row, "delivery") else 1
            if not 0 <= delivery <= 1:
                raise InputError(
                    f"{table.at(row[0])}: a delivery of {delivery:g} is not from 0 to 1; "
                    "for percentages, head the column `delivery (%)`"
                )
            ids.update(dict.fromkeys(pair))
            if trace:
                samples.append(
                    (row[0], table.text(row, "time"), table.text(row, "channel"), pair, delivery)
                )
            elif links.setdefault(pair, delivery) != delivery:
                raise InputError(
                    f"{table.at(row[0])}: a second value for {pair[0]} to {pair[1]}; remove one"
                )
    problems.raise_any()
    if unknown:
        warnings.append(f"{path}: skipped the rows that name unknown ids: {some(unknown)}")
    if empty:
        warnings.append(f"{path}: skipped the rows with no value, at line {some(map(str, empty))}")
    if samples:
        times_s = parse_times([sample[:2] for sample in samples], table.at)
        return list(ids), *_sweeps(
            [(t, *sample[2:]) for t, sample in zip(times_s, samples, strict=True)]
        )
    return list(ids), {pair: p for pair, p in links.items() if p and pair[0] != pair[1]}, ()


def _sweeps(
    samples: list[tuple[float, str, tuple[str, str], float]],
) -> tuple[Links, tuple[tuple[float, Links], ...]]:
    """A table per sweep through the channels. A missing row means that nothing arrived."""
    samples.sort(key=lambda sample: sample[0])
    sweeps: list[tuple[float, list[str], Counter[_Key], dict[_Key, float]]] = []
    for time_s, channel, pair, delivery in samples:
        channels = sweeps[-1][1] if sweeps else []
        if (
            not sweeps
            or channel in channels[:-1]
            or (len(channels) == 1 and sweeps[-1][2][channel, pair])
        ):
            sweeps.append((time_s - samples[0][0], [], Counter(), defaultdict(float)))
        _, channels, counts, sums = sweeps[-1]
        if channel not in channels:
            channels.append(channel)
        counts[channel, pair] += 1
        sums[channel, pair] += delivery
    mean: dict[tuple[str, str], float] = defaultdict(float)
    trace = []
    passes = sum(len(sweep[1]) for sweep in sweeps)
    for start_s, channels, counts, sums in sweeps:
        links: dict[tuple[str, str], float] = defaultdict(float)
        for key, total in sums.items():
            links[key[1]] += total / counts[key] / len(channels)
            mean[key[1]] += total / counts[key] / passes
        trace.append((start_s, dict(links)))
    return {pair: min(p, 1.0) for pair, p in mean.items() if p}, tuple(trace)
