from itertools import islice

import pytest

from firmware.state.backlog import Backlog
from protocol import records

pytestmark = pytest.mark.usefixtures("chip")


def holding(seconds, size=91):
    """Twelve records of this size fill RTC memory."""
    backlog = Backlog()
    for second in seconds:
        backlog.add(second, records.SAMPLES, 0, bytes(size))
    return backlog


def send_all(backlog):
    seconds = []
    while keys := [records.key_at(record, 0) for record in islice(backlog.unsent(), 5)]:
        seconds += [key // 256 for key in keys]
        backlog.mark_sent(keys[-1])
    return seconds


def test_records_go_out_once_and_in_order_from_files_and_memory(chip):
    backlog = holding(range(1, 31))
    assert (len(chip.flash.files("/data")), backlog.count()) == (2, 30)
    assert send_all(backlog) == list(range(1, 31))
    assert not backlog.has_unsent() and not backlog.is_empty()
    backlog.send_again()
    assert send_all(backlog) == list(range(1, 31))


def test_a_batch_names_the_record_before_it_unless_that_is_stored():
    backlog = holding(range(1, 6))
    assert backlog.follows_key() == 0
    backlog.mark_sent(2 * 256)
    assert backlog.follows_key() == 2 * 256
    backlog.acknowledge(2 * 256, 0)
    assert backlog.follows_key() == 0


@pytest.mark.parametrize(("overdue_s", "again"), [(16, []), (17, list(range(16, 31)))])
def test_an_acknowledgement_frees_what_is_stored_and_recalls_what_is_overdue(
    chip, overdue_s, again
):
    backlog = holding(range(1, 31))
    send_all(backlog)
    backlog.acknowledge(15 * 256, overdue_s)
    assert len(chip.flash.files("/data")) == 1
    assert send_all(backlog) == again


def test_an_acknowledgement_cannot_cover_records_that_are_yet_to_be_made():
    backlog = holding([1])
    backlog.acknowledge(100 * 256, 0)
    assert backlog.is_empty()
    backlog.add(2, records.SAMPLES, 0, b"")
    assert send_all(backlog) == [2]


def test_a_record_from_a_clock_that_stepped_back_is_counted_and_not_misdated():
    backlog = holding([5, 5, 4])
    assert (send_all(backlog), backlog.overflowed) == ([5, 5], 1)


def test_a_full_filesystem_costs_only_the_newest_records(chip):
    chip.flash.full = True
    backlog = holding(range(1, 16))
    assert (send_all(backlog), backlog.overflowed) == (list(range(1, 13)), 3)


def test_a_damaged_file_is_counted_and_skipped(chip):
    backlog = holding(range(1, 31))
    chip.flash.load({"/data/" + min(chip.flash.files("/data")): b"damaged"})
    assert (send_all(backlog), backlog.overflowed) == (list(range(13, 31)), 12)


def test_after_a_reset_records_in_both_a_file_and_the_stale_save_go_once():
    stale = holding(range(1, 11))
    holding(range(1, 14))  # as it went on, to write the first twelve to a file
    stale.reconcile()
    assert (stale.count(), send_all(stale)) == (12, list(range(1, 13)))
