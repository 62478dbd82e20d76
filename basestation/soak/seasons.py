"""Invents a season of faults and edits, as a scenario file."""

from collections.abc import Callable
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import tomli_w

from basestation.emulator.scenario import RADIO_ERRORS
from basestation.soak import sites

SITE_FILE, SCENARIO_FILE, CONDITIONS_FILE = "site.toml", "scenario.toml", "conditions.toml"
_QUIET_START_S = 900
_LONGEST_CHECK_INS = 12  # that a fault lasts
_CHECK_INS_PER_TROUBLE = 6
_MOST_MOTES_UPDATED = 8  # on a larger site, an update takes longer to emulate than all the rest


class Season(NamedTuple):
    trouble_ends_s: float  # in the world's time
    faults: int


def write_season(folder: Path, seed: int, check_ins: int) -> Season:
    """Trouble begins within that many of the site's first check-ins."""
    random = Random(f"soak {seed}")
    draft = sites.invent_site(random, check_ins)
    draft.write(folder, SITE_FILE.removesuffix(".toml"))
    (folder / CONDITIONS_FILE).write_text(tomli_w.dumps(sites.invent_conditions(random)))
    inventor, span_s = _Inventor(random, draft, folder), check_ins * draft.check_in_s
    count = random.randint(2, max(2 * check_ins // _CHECK_INS_PER_TROUBLE, 2))
    for at_s in sorted(_QUIET_START_S + random.randrange(span_s) for _ in range(count)):
        inventor.invent(at_s)
    (folder / SCENARIO_FILE).write_text(tomli_w.dumps({"faults": inventor.faults}))
    return Season(inventor.ends_s, len(inventor.faults))


class _Inventor:
    def __init__(self, random: Random, draft: sites.Draft, folder: Path) -> None:
        self.faults: list[dict[str, Any]] = []
        self.ends_s = 0.0
        self._random, self._draft, self._folder = random, draft, folder
        self._first_motes = draft.motes  # a scenario can name no others
        self._first_check_in_s = draft.check_in_s
        self._at_s = 0
        self._removed: dict[str, sites.Place] = {}
        self._weights: dict[Callable[[], None], float] = {
            self._power_cut: 4,
            self._link_outage: 4,
            self._upset: 4,
            self._move: 2,
            self._replace_board: 2,
            self._gateway_trouble: 3,
            self._base_station_off: 2,
            self._mains_cut: 2,
            self._host_clock: 2,
            self._edit_motes: 3,
            self._edit_times: 2,
            self._edit_latency: 0.7,
        }
        if len(draft.motes) <= _MOST_MOTES_UPDATED:
            self._weights |= {self._update: 0.6, self._add_sensor: 0.3}

    def invent(self, at_s: int) -> None:
        self._at_s = at_s
        self._random.choices(list(self._weights), list(self._weights.values()))[0]()

    def _add(self, fault: str, lasting_s: int | None = None, **keys: Any) -> None:
        lasting = {} if lasting_s is None else {"lasting": f"{lasting_s} s"}
        self.faults.append({"at": f"{self._at_s} s", "fault": fault, **keys, **lasting})
        self.ends_s = max(self.ends_s, self._at_s + (lasting_s or 0))

    def _mote(self) -> str:
        return self._random.choice(self._first_motes)

    def _gateway(self) -> str:
        return str(self._random.choice(self._draft.keys["gateways"]))

    def _while_s(self) -> int:
        """Short ones are as likely as long ones."""
        return int(
            5 * (_LONGEST_CHECK_INS * self._first_check_in_s / 5) ** self._random.random() ** 0.5
        )

    def _power_cut(self) -> None:
        for_good = self._random.random() < 0.15
        self._add("power_cut", None if for_good else self._while_s(), mote=self._mote())

    def _link_outage(self) -> None:
        mote, keys = self._mote(), {}
        others = [b for a, b in self._draft.links if a == mote and b in ("g", *self._first_motes)]
        if others and self._random.random() < 0.5:
            keys["other"] = self._random.choice(others)
        self._add("link_outage", self._while_s(), mote=mote, **keys)

    def _upset(self) -> None:
        random, mote = self._random, self._mote()
        match random.randrange(5):
            case 0:
                self._add("reset", mote=mote)
            case 1:
                self._add("cut_in_flash_write", mote=mote, steps=random.randrange(4))
            case 2:
                error = random.choice(RADIO_ERRORS)
                self._add("radio_error", mote=mote, error=error, count=random.randint(1, 5))
            case 3:
                self._add("i2c_stuck", self._while_s(), mote=mote)
            case _:
                self._add("set_charge", mote=mote, share=1.0)

    def _move(self) -> None:
        mote = self._mote()
        others = [other for other in ("g", *self._first_motes) if other != mote]
        near = self._random.sample(others, self._random.randint(1, 2))
        links = {other: round(self._random.uniform(0.7, 0.95), 2) for other in near}
        self._add("move", mote=mote, links=links)

    def _replace_board(self) -> None:
        gateway = self._random.random() < 0.2
        self._add("replace_board", mote=self._gateway() if gateway else self._mote())

    def _gateway_trouble(self) -> None:
        match self._random.choice(("power_cut", "unplug", "serial_noise", "reset", "ctrl_c")):
            case "serial_noise":
                self._add("serial_noise", self._while_s(), mote=self._gateway(), share=0.001)
            case "reset" | "ctrl_c" as fault:
                self._add(fault, mote=self._gateway())
            case fault:
                self._add(fault, self._while_s(), mote=self._gateway())

    def _base_station_off(self) -> None:
        self._add("base_station_off", self._while_s())

    def _mains_cut(self) -> None:
        """The host starts with the time at which it stopped, until its time server answers."""
        lasting_s = self._while_s()
        self._add("base_station_off", lasting_s)
        for gateway in self._draft.keys["gateways"]:
            self._add("power_cut", lasting_s, mote=gateway)
        self._add("host_clock", lasting_s + self._while_s(), offset=f"-{lasting_s} s")

    def _host_clock(self) -> None:
        offset = self._random.choice(("1 day", "1 h", "-1 h", "-30 days", "45 s"))
        self._add("host_clock", self._while_s(), offset=offset)

    def _update(self) -> None:
        self._add("update")

    def _add_sensor(self) -> None:
        self._draft.keys["sensors"] = [{"driver": "sht4x"}, {"driver": "bh1750"}]
        self._save_edit()
        self._update()

    def _edit_motes(self) -> None:
        random, draft = self._random, self._draft
        mote, kind = random.choice(draft.motes), random.choice(("remove", "add", "label"))
        if kind == "remove" and len(draft.motes) > 2:
            self._removed[mote] = draft.places.pop(mote)
            if mote in self._first_motes and random.random() < 0.5:
                self._add("power_cut", mote=mote)
        elif kind == "add" and self._removed:
            draft.places.update([self._removed.popitem()])
        elif kind == "add":
            draft.add_mote(random, f"new{len(self.faults)}", mote)
        else:
            draft.labels[mote] = f"plot {len(self.faults)}"
        self._save_edit()

    def _edit_times(self) -> None:
        """To something of the same order, so that the batteries and the season still fit."""
        while True:
            period_s, check_in_s = sites.invent_times(self._random)
            if 0.5 <= check_in_s / self._first_check_in_s <= sites.LONGER_CHECK_IN:
                break
        self._draft.period_s, self._draft.check_in_s = period_s, check_in_s
        self._save_edit()

    def _edit_latency(self) -> None:
        if not self._draft.keys.pop("latency", None):
            self._draft.keys["latency"] = f"{self._draft.check_in_s} s"
        self._save_edit()

    def _save_edit(self) -> None:
        self._add("edit_site", file=self._draft.write(self._folder, f"edit-{len(self.faults)}"))
