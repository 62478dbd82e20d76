"""Hands out an update: to one mote first, to the others once that has worked, and to no more after a failure.

It keeps no state but the update. The motes' latest health reports say which stage it is in:

    TRYING     No mote has applied it yet. One mote gets it: if possible, one that relays for nobody.
    SPREADING  One has, and all the others get it.
    HALTED     One has rolled it back, or was lost while trying it. Nobody gets more.
"""

from collections.abc import Iterator, Mapping
from enum import Enum, auto

from basestation.control.state.ledger import Ledger
from basestation.planning.slots import route
from basestation.records import Delivery
from basestation.site.model import Site
from basestation.update import Update
from protocol import downlink, reports


class Stage(Enum):
    TRYING = auto()
    SPREADING = auto()
    HALTED = auto()


class Rollout:
    def __init__(self, ledgers: Mapping[str, Ledger]) -> None:
        self.update: Update | None = None
        self._ledgers = ledgers

    def state(self, mote: str) -> Delivery:
        """By the mote's own report, whatever the stage."""
        health = self._ledgers[mote].health
        if self.update is None or not self.update.is_for(mote) or not health:
            return "none"
        version = self.update.version(mote)
        if (health["update_state"], health["update_version"]) == (reports.ROLLED_BACK, version):
            return "rolled back"
        if health["running_version"] == version:
            return "pending" if health["update_state"] == reports.ON_TRIAL else "applied"
        return "superseded" if health.get("built_s", 0) > self.update.built_s else "pending"

    def stage(self, site: Site) -> Stage:
        if self.failures(site):
            return Stage.HALTED
        applied = any(self.state(mote) == "applied" for mote in _motes(site))
        return Stage.SPREADING if applied else Stage.TRYING

    def failures(self, site: Site) -> list[str]:
        return [
            mote
            for mote in (_motes(site) if self.update else ())
            if self.state(mote) == "rolled back"
            or (self._ledgers[mote].contact.lost and self.is_on_trial(mote))
        ]

    def is_on_trial(self, mote: str) -> bool:
        """Or about to be, since it has the whole bundle."""
        return self.state(mote) == "pending" and self.progress(mote) == 1

    def progress(self, mote: str) -> float:
        assert self.update
        health, version = self._ledgers[mote].health, self.update.version(mote)
        if health["running_version"] == version:
            return 1.0
        begun = health["update_version"] == version
        return min(health["update_bytes"] / self.update.size(mote), 1.0) if begun else 0.0

    def receivers(self, site: Site, tree: Mapping[str, str], now_s: float) -> set[str]:
        """The motes that are being updated now. `tree` gives each mote's parent at check-ins."""
        stage = self.stage(site) if self.update else Stage.HALTED
        ready = [
            mote
            for mote in (() if stage is Stage.HALTED else _motes(site))
            if self.state(mote) == "pending" and self._is_ready(mote, site, now_s)
        ]
        if stage is Stage.SPREADING or not ready:
            return set(ready)
        relays = set(tree.values())

        def merit(mote: str) -> tuple[float, bool, int]:
            return self.progress(mote), mote in tree and mote not in relays, -len(route(tree, mote))

        return {max(ready, key=merit)}

    def unsent_bytes(self, site: Site) -> float:
        """On average per mote."""
        if self.update is None or self.stage(site) is Stage.HALTED:
            return 0.0
        chunks = sum(len(self._unsent(mote)) for mote in _motes(site))
        return downlink.CHUNK_BYTES * chunks / len(site.field_motes)

    def chunks(self, mote: str, most: int) -> Iterator[downlink.Chunk]:
        if self.update and most and (offsets := self._unsent(mote)[:most]):
            bundle, version = self.update.bundle(mote), self.update.version(mote)
            for offset in offsets:
                yield downlink.chunk_of(downlink.UPDATE, version, bundle, offset)

    def _is_ready(self, mote: str, site: Site, now_s: float) -> bool:
        ledger = self._ledgers[mote]
        here = ledger.contact.heard_s > now_s - 2 * site.check_in_s and not ledger.contact.lost
        return self.is_on_trial(mote) or (here and not ledger.orders.resting)

    def _unsent(self, mote: str) -> range:
        """The offsets of the chunks that the mote lacks."""
        health = self._ledgers[mote].health
        if self.update is None or self.state(mote) != "pending":
            return range(0)
        if health["update_state"] == reports.ON_TRIAL:
            return range(0)
        begun = health["update_version"] == self.update.version(mote)
        start = health["update_bytes"] if begun else 0
        return range(start, self.update.size(mote), downlink.CHUNK_BYTES)


def confirmation(health: Mapping[str, int]) -> Iterator[downlink.Chunk]:
    """For a mote on trial, which takes it up once its new code has proved itself."""
    if health["update_state"] == reports.ON_TRIAL:
        yield downlink.Chunk(downlink.UPDATE, health["running_version"], 0, 0, b"")


def _motes(site: Site) -> list[str]:
    return [mote.id for mote in site.field_motes if mote.id not in site.revoked]
