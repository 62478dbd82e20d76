"""How a mote's records become readings."""

from collections import defaultdict

from basestation.control.journal import Journal
from basestation.control.readings import RecordBook
from basestation.control.state.channels import Channels
from basestation.control.state.ledger import Ledger
from basestation.control.state.rounds import Epoch, Rounds
from basestation.control.state.utc import Doubt, UtcMap
from protocol import records, reports, tasks


def test_a_stamps_uncertainty_has_a_margin_on_the_motes_own_and_allows_for_a_doubt():
    utc, channels, payload = UtcMap(), Channels(), tasks.pack_values(0, 0, [20_000])
    utc.add_doubt(Doubt(90, -20, 20, 90, 10))
    channels.name_unknown(payload)
    journal, rounds = Journal(utc), Rounds([Epoch(0, 0, 60, 600)])
    book = RecordBook(defaultdict(Ledger), channels, rounds, None, journal, lambda *_: None)
    for second in (60, 120):
        key = second * records.PARTS_PER_SECOND
        record = records.pack_record(key, records.SAMPLES, 1800, payload)
        book.take("a", reports.pack_records(0, record), {}, 130)
    assert [reading.uncertainty_s for reading in journal.take().readings] == [2.7, 12.7]
