"""The planner's constants, which `python -m tools.refit` writes to constants.toml.

All come from the emulator, and none has been checked on hardware.
"""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

FILE = Path(__file__).with_name("constants.toml")


@dataclass(frozen=True)
class Code:
    """Measured times of the firmware's code, at a `code_time` of 1."""

    answer_ms: float  # a parent, from receiving an upload to sending its reply
    accept_ms: float  # a child, from receiving that reply until it is done with it
    beacon_ms: float  # between two sync beacons, besides their time on the air
    wake_ms: float  # a round, while the radio is off; it seals one short packet
    imports_ms: float  # more, for a round after a deep sleep
    check_in_ms: float  # a check-in after a deep sleep, while the radio is off
    sample_ms: float  # a round in which the mote only samples
    sample_imports_ms: float  # more, for such a round after a deep sleep
    pack_ms: float  # for each round's record of one value, in a batch


@dataclass(frozen=True)
class Fit:
    """Fitted by least squares to the energy that emulated motes used."""

    # A hop's cost in exchanges, as a line through whole frames that packets never quite fill.
    child_fixed: float
    child_per_frame: float
    parent_fixed: float
    parent_per_frame: float
    wait_ms: float  # of a relay for each child, even with perfect clocks
    clock_gap_ppm: float  # the mean wait for a partner, per time since the two last met
    batch_gap_ppm: float  # the same for a batch, since the errors of its short sleeps partly cancel

    check_in_exchanges: float  # counting retries in crowded air and the odd search for a parent
    descendant_exchanges: float  # more, for the reports and acknowledgements of each descendant
    gather_ms: float  # a relay listens for its children's reports
    open_share: float  # of check-ins, in which a leaf stays for a missing neighbour
    guard_extra_ppm: float  # for surprises, and the odd check-in that has to be searched for
    blind_ppm: float  # the wait of each, when a child calls its parent without hearing the time
    carrying_exchanges: float  # more for each mote of a branch, if check-ins carry readings

    forming_check_ins: float  # that cost as much as forming does, searches included
    chunk_exchanges: float  # to fetch a chunk and hand it on, while other hops do the same


@dataclass(frozen=True)
class Constants:
    code: Code
    fit: Fit
    self_test_ms: Mapping[str, float]  # what `motewise doctor` times, at a `code_time` of 1
    idle_ma: Mapping[str, float]  # what each part draws all the time, beside the board


@cache
def current() -> Constants:
    tables = tomllib.loads(FILE.read_text(encoding="utf-8"))
    return Constants(Code(**tables.pop("code")), Fit(**tables.pop("fit")), **tables)
