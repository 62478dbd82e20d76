"""Everything that the controller must remember across a restart, and the batch that stores it."""

import json
from collections import defaultdict
from dataclasses import asdict, dataclass, field

from basestation.control.energy import Estimator
from basestation.control.ledger import Ledger
from basestation.control.link_estimates import LinkEstimates
from basestation.control.timebase import Timebase
from basestation.errors import InputError
from basestation.keys import Keyring
from basestation.planning.model import Plan
from basestation.records import Batch, Event
from basestation.sensing.tasks import Channel
from basestation.site.model import Site

FORMAT = 1


@dataclass
class Progress:
    period_s: int
    format: int = FORMAT
    mail_session: int = 0
    rush_s: int = 0
    rush_until_s: int = 0
    survey_s: int = 0
    next_round: int = 0  # the first whose planned utility is not yet stored
    first_value: float | None = None  # of the first plan, and its bound
    first_bound: float | None = None
    plan_for: str = ""  # a digest of the site that the plan was made for
    gateway_macs: dict[str, str] = field(default_factory=dict)
    channels: list[Channel] = field(default_factory=list)


class Memory:
    def __init__(self, site: Site, keyring: Keyring, state: dict[str, str]) -> None:
        self.site = site
        self.keyring = keyring
        stored = json.loads(state.get("progress", "{}"))
        if stored.get("format", FORMAT) > FORMAT:
            raise InputError("the state folder was written by a newer motewise; upgrade this one")
        self.progress = Progress(**{"period_s": site.period_s} | stored)
        self.progress.channels = [Channel(*channel) for channel in self.progress.channels]
        self.check(site)
        self.timebase = Timebase(**json.loads(state["time"])) if "time" in state else None
        self.plans = [Plan.from_json(text) for text in json.loads(state.get("plans", "[]"))]
        self.links = LinkEstimates(state.get("links"))
        self.ledgers: dict[str, Ledger] = defaultdict(Ledger)
        for key, text in state.items():
            if key.startswith("mote "):
                self.ledgers[key[5:]] = Ledger(**json.loads(text))
        self.batch = Batch()
        self.changed: set[str] = set()  # keys of the state that the next batch must carry
        self._estimators: dict[str, Estimator] = {}

    def check(self, site: Site) -> None:
        if site.period_s != self.progress.period_s:
            raise InputError(
                f"this state folder counts rounds of {self.progress.period_s} s; keep that period, "
                "or start a new folder with a copy of keys.json and cycle every board's power"
            )

    @property
    def time(self) -> Timebase:
        assert self.timebase, "nothing happens before a gateway has answered"
        return self.timebase

    def round_at(self, network_s: float) -> int:
        return int((network_s - self.time.start_s) // self.site.period_s)

    def start_of(self, number: int) -> int:
        return self.time.start_s + number * self.site.period_s

    def plan_at(self, number: int) -> Plan | None:
        return next((plan for plan in reversed(self.plans) if plan.first_round <= number), None)

    def planned_j(self, mote: str, first: int, end: int) -> float:
        """What the plans have a mote spend on these rounds; if it rests, on sleep and musters."""
        ledger, total_j = self.ledgers[mote], 0.0
        for plan in reversed(self.plans):
            start = first if plan is self.plans[0] else max(first, plan.first_round)
            stop = min(max(ledger.rest_from, start), end) if ledger.resting else end
            total_j += plan.spend_j(start, stop).get(mote, 0.0)
            total_j += plan.background_j.get(mote, 0.0) * (end - stop)
            end = min(end, start)
        return total_j

    def estimator(self, mote_id: str) -> Estimator | None:
        mote = self.site.motes[mote_id]
        if mote.battery is None:
            return None
        if mote_id not in self._estimators or self._estimators[mote_id].mote is not mote:
            self._estimators[mote_id] = Estimator(mote, self.ledgers[mote_id])
        return self._estimators[mote_id]

    def event(self, network_s: float, kind: str, mote: str | None, text: str) -> None:
        self.batch.events.append(Event(self.time.utc_s(network_s), kind, mote, text))

    def take_batch(self) -> Batch | None:
        batch = self.batch
        if self.timebase is None or not (
            self.changed or batch.readings or batch.rounds or batch.events
        ):
            return None
        batch.state = {key: self._text(key) for key in self.changed | {"time"}}
        self.batch, self.changed = Batch(), set()
        return batch

    def _text(self, key: str) -> str:
        if key == "plans":
            return json.dumps([plan.to_json() for plan in self.plans])
        if key == "links":
            return self.links.to_json()
        if key == "progress":
            return json.dumps(vars(self.progress))
        return json.dumps(asdict(self.time) if key == "time" else vars(self.ledgers[key[5:]]))
