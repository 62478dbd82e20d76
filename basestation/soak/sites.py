"""Invents a site, and writes it, and each later edit of it, as the files that a user would."""

import math
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path
from random import Random
from typing import Any

import tomli_w

from basestation.store.export import csv_rows

Place = tuple[float, float]

PERIODS_S = (60, 120, 300, 600, 900, 1800, 3600)
_ROUNDS_PER_CHECK_IN = (1, 2, 3, 4, 6)
_LEAST_CHECK_IN_S = 600
_LEAST_MOTES, _MOST_MOTES = 3, 30
_MOST_HOPS = 8
_SURE_M, _REACH_M = 20, 55
_UTILITIES: tuple[dict[str, Any] | None, ...] = (
    None,
    None,
    {"kind": "coverage", "targets": "motes", "radius": 25},
    {"kind": "cardinality", "values": [1, 1.8, 2.4, 2.9, 3.3, 3.6, 3.8, 3.9, 4]},
)
_CONDITIONS: tuple[dict[str, float], ...] = (
    {},
    {},
    {"code_time": 0.5},
    {"code_time": 2},
    {"code_time": 2, "capacity": 0.7, "sleep_current": 2, "voltage_offset_v": -0.06},
)
# Generous guesses of a relay's needs, so that every invented site can be planned.
_SLEEP_MAH_A_DAY, _CHECK_IN_MAH = 3.0, 0.06
# For each hour between check-ins. On less, a mote that has lost the time seldom finds it again.
_LEAST_MAH = 120
LONGER_CHECK_IN = 3  # times the first: the most that an edit makes it


@dataclass
class Draft:
    """A site as it now stands."""

    keys: dict[str, Any]  # of the site file
    places: dict[str, Place]
    links: dict[tuple[str, str], float]
    labels: dict[str, str]
    period_s: int
    check_in_s: int
    has_link_table: bool

    @property
    def motes(self) -> list[str]:
        return [mote for mote in self.places if mote not in self.keys["gateways"]]

    def add_mote(self, random: Random, mote: str, beside: str) -> bool:
        """15 to 35 m from that one. False if it would stand too near to another."""
        angle, step = random.uniform(0, math.tau), random.uniform(15, 35)
        x, y = self.places[beside]
        place = x + step * math.cos(angle), y + step * math.sin(angle)
        if any(math.dist(place, other) < 14 for other in self.places.values()):
            return False
        self.places[mote] = place
        for pair in permutations(self.places, 2):
            if mote in pair and (delivery := delivery_between(random, *map(self.places.get, pair))):
                self.links[pair[0], pair[1]] = delivery
        return True

    def write(self, folder: Path, name: str) -> str:
        """Gives the site file's name."""
        keys = self.keys | {"period": f"{self.period_s} s", "check_in": f"{self.check_in_s} s"}
        motes = [
            (m, round(x, 1), round(y, 1), self.labels.get(m, ""))
            for m, (x, y) in self.places.items()
        ]
        tables: dict[str, list[Any]] = {"motes": [("id", "x", "y", "label"), *motes]}
        if self.has_link_table:
            links = [
                (*pair, p) for pair, p in self.links.items() if self.places.keys() >= set(pair)
            ]
            tables["links"] = [("from", "to", "delivery"), *links]
        for key, rows in tables.items():
            keys[key] = f"{name}-{key}.csv"
            (folder / keys[key]).write_text("".join(csv_rows(rows)))
        (folder / f"{name}.toml").write_text(tomli_w.dumps(keys))
        return f"{name}.toml"


def delivery_between(random: Random, a: Place | None, b: Place | None) -> float:
    assert a and b
    fade = (_REACH_M - math.dist(a, b)) / (_REACH_M - _SURE_M)
    return round(min(fade, 1) * random.uniform(0.75, 0.98), 3) if fade > 0.02 else 0.0


def invent_times(random: Random) -> tuple[int, int]:
    """A period, and an interval between check-ins."""
    period_s = random.choice(PERIODS_S)
    return period_s, max(
        period_s * random.choice(_ROUNDS_PER_CHECK_IN), _LEAST_CHECK_IN_S // period_s * period_s
    )


def invent_conditions(random: Random) -> dict[str, float]:
    return random.choice(_CONDITIONS)


def invent_site(random: Random, check_ins: int) -> Draft:
    """`check_ins` is the length of the season. Some sites reach their lifetime within it, and continue."""
    size = random.random() ** 2  # most are small, since those find the same faults sooner
    count = round(_LEAST_MOTES * (_MOST_MOTES / _LEAST_MOTES) ** size)
    period_s, check_in_s = invent_times(random)
    season_s = check_ins * check_in_s
    lifetime_s = round(season_s * random.choice((0.7, 3, 3, 10, 30)))
    daily_mah = _SLEEP_MAH_A_DAY + _CHECK_IN_MAH * 86_400 / check_in_s
    needed_mah = daily_mah * max(lifetime_s, 3 * season_s) / 86_400
    least_mah = round(_LEAST_MAH * max(LONGER_CHECK_IN * check_in_s / 3600, 1))
    keys: dict[str, Any] = {
        "lifetime": f"{lifetime_s} s",
        "after_lifetime": "continue",
        "board": "xiao-esp32c3",
        "battery": f"{max(round(needed_mah * random.choice((2, 4, 20))), least_mah)} mAh",
        "gateways": ["g"],
    }
    if utility := random.choice(_UTILITIES):
        keys["utility"] = utility
    if random.random() < 0.35:
        keys["latency"] = f"{check_in_s * random.choice((1, 2))} s"
    draft = Draft(keys, {"g": (0.0, 0.0)}, {}, {}, period_s, check_in_s, random.random() < 0.7)
    hops, reach = {"g": 0}, random.choice((1, 3, count))  # a short reach back makes a deep site
    while len(hops) <= count:
        beside, mote = random.choice(list(hops)[-reach:]), f"m{len(hops)}"
        if hops[beside] >= _MOST_HOPS or random.random() < 0.05:
            beside = random.choice([other for other in hops if hops[other] < _MOST_HOPS])
        if draft.add_mote(random, mote, beside):
            hops[mote] = hops[beside] + 1
    if count > 8 and random.random() < 0.25:
        keys["gateways"].append(random.choice(draft.motes))
    return draft
