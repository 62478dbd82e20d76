"""Books a mote's records: its samples, surveys and errors."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from basestation.control.journal import Journal
from basestation.control.state.channels import Channels
from basestation.control.state.ledger import Ledger
from basestation.control.state.links import LinkEstimates
from basestation.control.state.rounds import Rounds
from basestation.records import Reading
from protocol import records, reports
from protocol.errors import Refused
from protocol.fields import unpack_numbers

# A mote's own figure sets its guard times, which a sleep may now and then overrun at little cost.
# What is stored with a reading is read as a bound.
_UNCERTAINTY_MARGIN = 1.5


class Span(NamedTuple):
    """One packet's records, by their keys. They can be acknowledged once they are committed."""

    mote: str
    after_key: int  # 0 if the mote holds none older
    first_key: int
    last_key: int


class RecordBook:
    """`on_record` is told each record's second, its uncertainty, and the time now."""

    def __init__(
        self,
        ledgers: Mapping[str, Ledger],
        channels: Channels,
        rounds: Rounds,
        links: LinkEstimates,
        journal: Journal,
        on_record: Callable[[int, float, float], None],
    ) -> None:
        self._ledgers, self._channels, self._rounds, self._links = ledgers, channels, rounds, links
        self._journal, self._on_record = journal, on_record
        self._spans: list[Span] = []

    def take(self, mote: str, body: bytes, ids: Mapping[int, str], now_s: float) -> None:
        """Raises Refused if the mote should send them again later."""
        after_key, packed = reports.unpack_records(body)
        ledger, keys = self._ledgers[mote], []
        for key, kind, uncertainty_ms, payload in map(records.unpack_record, packed):
            second = key // records.PARTS_PER_SECOND
            keys.append(key)
            self._on_record(second, uncertainty_ms / 1000, now_s)
            try:
                if kind == records.SAMPLES:
                    self._samples(mote, second, uncertainty_ms / 1000, payload, now_s)
                elif kind == records.SURVEY:
                    numbers = unpack_numbers(payload)
                    heard = zip(numbers[::2], numbers[1::2], strict=False)
                    self._links.note_survey(mote, {ids[a]: n for a, n in heard if a in ids})
                elif not ledger.receipts.holds(key):
                    self._journal.event(second, "error", mote, payload.decode(errors="replace"))
            except Refused:
                if not ledger.orders.schedule:
                    raise  # its channels may be known once a schedule has been written for it
                # Were it refused, all that the mote takes later would wait behind it for ever.
                text = f"sent a record that cannot be read: {payload.hex()}"
                self._journal.event(now_s, "error", mote, text)
        self._spans.append(Span(mote, after_key, keys[0], keys[-1]))

    def take_spans(self) -> list[Span]:
        spans, self._spans = self._spans, []
        return spans

    def _samples(
        self, mote: str, second: int, uncertainty_s: float, payload: bytes, now_s: float
    ) -> None:
        ledger = self._ledgers[mote]
        try:
            values = self._channels.decode(payload)
        except Refused:
            if ledger.orders.schedule:
                self._channels.name_unknown(payload)
            values = self._channels.decode(payload)
        uncertainty_s = round(_UNCERTAINTY_MARGIN * uncertainty_s, 3)
        uncertainty_s += self._journal.stray_s(second)
        time_s, number = self._journal.utc_s(second), self._rounds.number_at(second)
        self._journal.readings(
            [
                Reading(
                    time_s, number, mote, *value[:5], uncertainty_s, value.fault, now_s - second
                )
                for value in values
            ]
        )
        for value in values:
            ledger.watch(value.sensor).note(second, value.value, value.unit, value.fault)
