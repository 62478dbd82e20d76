import random

import pytest

from protocol import packing, records, reports, tasks
from protocol.calendar import Calendar
from protocol.errors import Refused
from protocol.limits import RECORDS_ROOM
from protocol.schedule import NO_PARENT, Duty, Schedule, pack_duties


def record(second, part, payload, kind=records.SAMPLES, uncertainty_ms=20):
    return records.pack_record(256 * second + part, kind, uncertainty_ms, payload)


def packed(given, room=RECORDS_ROOM):
    packer, taken = packing.Packer(room), []
    for each in given:
        if not packer.add(each):
            break
        taken.append(each)
    return packer.packed, taken


def test_a_slowly_changing_reading_takes_three_bytes():
    given = [record(60 * n, 0, tasks.pack_values(0, 0, [21_000 + 30 * n])) for n in range(1, 16)]
    data, _ = packed(given)
    assert len(data) == 1 + len(given[0]) + 14 * 3
    assert packing.unpack(data) == given


@pytest.mark.parametrize("seed", range(30))
def test_any_records_come_back_exactly_and_within_the_room(seed):
    rng, given, second = random.Random(seed), [], 0
    for _ in range(40):
        second += rng.choice([1, 60, 86_400])
        for part in range(rng.choice([1, 1, 2, 3])):
            values = [rng.choice([0, 5, -3000, 2**33 - 1, 1 - 2**33]) for _ in range(part + 1)]
            kind, payload = rng.choices(
                [
                    (records.SAMPLES, tasks.pack_values(part, 0, values)),
                    (records.SAMPLES, tasks.pack_fault(part, rng.randrange(3))),
                    (records.ERROR, b"MemoryError \xff"),
                ],
                [8, 1, 1],
            )[0]
            given.append(record(second, part, payload, kind, rng.choice([4, 900, 3_000_000])))
    while given:
        data, taken = packed(given)
        assert 0 < len(data) <= RECORDS_ROOM
        body = reports.pack_records(7, data, reports.PACKED_RECORDS)
        assert reports.unpack_records(body) == (7, taken)
        given = given[len(taken) :]


def test_the_longest_record_fits_a_packet():
    assert packed([record(1, 0, bytes(records.MAX_PAYLOAD_BYTES), records.ERROR)])[1]


FIRST = b"\x00" + record(2**32 - 9, 0, tasks.pack_values(0, 0, [1]))


@pytest.mark.parametrize(
    "data",
    [
        b"\x02\x00\x00",
        FIRST[:5],
        FIRST[:-1],
        FIRST + b"\x02\x00",
        FIRST + b"\x02\x7f\x00",
        FIRST + b"\x7f\x00\x00",
    ],
)
def test_malformed_differences_are_refused(data):
    with pytest.raises(Refused):
        packing.unpack(data)


def test_a_batched_duty_sends_in_its_last_round_and_every_so_many_before():
    duties = pack_duties([Duty(2, 8, 1, 3, 7, 0, 0, 50, 50)])
    schedule, after_s, sent = Schedule(60, 0, 0, 10**6, 10, 7, 0, duties, {}, [], b""), -1, []
    for _ in range(16):
        after_s, duty = schedule.next_duty(after_s)
        assert duty.sense
        sent += [after_s // 60] if duty.parent != NO_PARENT else []
    assert sent == [3, 6, 9, 13, 16, 19]


def test_sync_beacons_are_sparse_and_cover_the_guard_only_before_rare_regular_check_ins():
    hourly, rare = Calendar(3600), Calendar(21_600)
    assert (hourly.sync_ms(3585), hourly.sync_gap_ms(3585)) == (4320, 0)
    assert (rare.sync_ms(21_585), rare.sync_gap_ms(21_585)) == (77_760, 30)
    assert (rare.sync_ms(45), rare.sync_gap_ms(45)) == (1000, 0)
