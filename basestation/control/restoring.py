"""Looks for the readings that a restore from a backup has lost."""

from collections.abc import Mapping

from basestation.control.readings import Span
from basestation.control.state.ledger import Ledger
from basestation.control.state.plans import Plans
from basestation.control.state.restore import Restore
from basestation.control.state.rounds import Rounds
from protocol.records import PARTS_PER_SECOND


def check_for_gap(
    span: Span,
    ledgers: Mapping[str, Ledger],
    restore: Restore,
    rounds: Rounds,
    plans: Plans,
    now_s: float,
) -> None:
    """Call before the span is booked as stored. A gap is a planned reading that nobody has."""
    stored_key = ledgers[span.mote].receipts.stored_key
    if span.mote not in restore.unchecked or span.after_key > stored_key:
        return
    last_s, oldest_s = stored_key // PARTS_PER_SECOND, span.first_key // PARTS_PER_SECOND
    between = range(max(rounds.number_at(last_s) + 1, 0), rounds.number_at(oldest_s))
    planned = (plans.round_at(number) for number in (() if span.after_key else between))
    lost = any(round_ and span.mote in round_.sense for round_ in planned)
    restore.checked(span.mote, (rounds.start_of(between.start), oldest_s) if lost else None, now_s)
