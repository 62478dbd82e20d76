"""A site's intervals, from its file and from the options that override it."""

from typing import NamedTuple

from basestation import wording
from basestation.checks import Section
from basestation.errors import InputError
from basestation.files.quantities import seconds

LEAST_PERIOD_S = 5
DAY_S = 86_400
_USUAL_CHECK_IN_S = 3600
_LONGEST_LIFETIME_S = 50 * 365 * DAY_S


class TimeOverrides(NamedTuple):
    period: str | None
    lifetime: str | None
    latency: str | None


class Times(NamedTuple):
    period_s: int
    lifetime_s: float
    latency_s: float
    check_in_s: int
    save_after_s: int


def read_times(file: Section, overrides: TimeOverrides, warnings: list[str]) -> Times:
    def read(key: str, override: str | None) -> tuple[float, str]:
        where = f"--{key}" if override else file.at(key)
        return seconds(override or file.get(key), where), where

    period_s, where = read("period", overrides.period)
    if not period_s.is_integer() or not LEAST_PERIOD_S <= period_s <= DAY_S:
        raise InputError(f"{where}: use whole seconds, from {LEAST_PERIOD_S} s to a day")
    lifetime_s, where = read("lifetime", overrides.lifetime)
    if not period_s <= lifetime_s <= _LONGEST_LIFETIME_S:
        raise InputError(f"{where}: make it at least one period, and at most 50 years")
    latency_s = 0.0
    if (overrides.latency or file.get("latency", "none")) != "none":
        latency_s, _ = read("latency", overrides.latency)
    check_in_s = nearest_check_in_s(int(period_s), _USUAL_CHECK_IN_S)
    if "check_in" in file:
        wanted_s, where = read("check_in", None)
        if not 60 <= wanted_s <= DAY_S or (wanted_s % period_s and not overrides.period):
            raise InputError(f"{where}: use a multiple of the period, from a minute to a day")
        check_in_s = nearest_check_in_s(int(period_s), wanted_s)
        if check_in_s != wanted_s:
            warnings.append(
                f"{where}: using {wording.duration(check_in_s)}, a multiple of --period"
            )
    save_after_s = 0.0
    if "save_after" in file:
        save_after_s, where = read("save_after", None)
        if not 1 <= save_after_s <= 7 * DAY_S:
            raise InputError(f"{where}: use a time from a second to a week")
    return Times(int(period_s), lifetime_s, latency_s, check_in_s, int(save_after_s))


def nearest_check_in_s(period_s: int, wanted_s: float) -> int:
    """A multiple of the period, from a minute to a day."""
    rounds = max(round(wanted_s / period_s), -(-60 // period_s))
    return period_s * min(rounds, DAY_S // period_s)
