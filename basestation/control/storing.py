"""Commits what the controller has gathered, and only then lets it be acknowledged."""

from collections.abc import Callable, Set
from typing import Protocol

from basestation.control.journal import Journal
from basestation.control.readings import RecordBook
from basestation.control.restoring import check_for_gap
from basestation.control.state.stored import State
from basestation.control.timekeeping import SAVED_EVERY_S, Timekeeper
from basestation.keys import Floor, Keyring
from basestation.records import Batch
from basestation.site.model import Site


class Database(Protocol):
    def commit(self, batch: Batch, utility: Callable[[Set[str]], float]) -> None: ...


class Storing:
    def __init__(
        self, state: State, journal: Journal, records: RecordBook, time: Timekeeper
    ) -> None:
        self._state, self._journal, self._records, self._time = state, journal, records, time
        self._active = False  # without it, nothing but the time can have changed
        self._ledgers_active = False
        self._saved_all_s = 0.0
        self._kept_floor = Floor()

    def note_activity(self) -> None:
        self._active = self._ledgers_active = True

    def note_records(self) -> None:
        """Most packets hold only these, which change no ledger but in its minor fields."""
        self._active = True

    def is_active(self) -> bool:
        return self._active

    def commit(
        self, database: Database, site: Site, keyring: Keyring, closing: bool = False
    ) -> Batch | None:
        """What was stored, if anything. If it raises, motes will send their readings again."""
        state, network_s = self._state, self._state.clock.network_s
        save_all = closing or network_s >= self._saved_all_s + SAVED_EVERY_S
        if not (self._active or save_all or not self._journal.is_empty()):
            return None
        batch, spans = self._journal.take(), self._records.take_spans()
        # A correction and the moment that it was made at must be stored together.
        minor_too = save_all or bool(batch.corrections or batch.events)
        batch.state = state.changes(minor_too, ledgers_too=minor_too or self._ledgers_active)
        floor, valued = self._time.floor(state.sessions.proposed), frozenset(site.utility.nodes)
        try:
            if batch != Batch():
                database.commit(batch, lambda motes: site.utility(motes & valued))
        except BaseException:
            self._journal.put_back(batch)
            raise
        state.committed()
        for span in spans:
            check_for_gap(span, state.ledgers, state.restore, state.rounds, state.plans, network_s)
            state.ledgers[span.mote].receipts.store(span.after_key, span.last_key)
        self._saved_all_s = network_s if save_all else self._saved_all_s
        if state.clock.running and floor.is_beyond(self._kept_floor):
            keyring.keep(floor)  # if this fails, the batch is stored, but a new session must wait
            self._kept_floor = floor
        state.sessions.stored(floor.session)
        self._active = self._ledgers_active = False
        return None if batch == Batch() else batch
