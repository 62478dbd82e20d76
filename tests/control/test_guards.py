"""What the base station refuses, and how it keeps its own nonces apart."""

import json
from dataclasses import replace

import pytest

from basestation import InputError
from basestation.control.state.receipts import Receipts
from basestation.keys import Floor, Keyring
from basestation.planning.planner import plan_site
from protocol import host, packets, records, reports
from protocol.lines import LineDecoder
from protocol.schedule import Schedule
from tests.control.station import NOW_S, Station, health, joined
from tests.sites import make_site


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path, "g-a g-b")


@pytest.fixture
def station(site, tmp_path):
    return joined(Station(site, tmp_path))


@pytest.mark.parametrize("stranger", [{"key": b"another network"}, {"address": 2}])
def test_another_networks_gateway_sets_no_time_and_delivers_nothing(site, tmp_path, stranger):
    station = Station(site, tmp_path).hear_gateway(**stranger)
    station.deliver(health(), 0)
    assert not station.owners.rounds.epochs and not station.owners.ledgers["a"].receipts.windows
    assert "flash it again" in station.controller.gateways.complaints[0]


def test_a_mote_cannot_speak_for_another_or_for_the_gateway(station):
    station.deliver(health(), 1, mote="b", key_of="a")
    station.deliver(health(), 1, mote="g")
    assert (station.intake.refused, station.owners.ledgers["b"].receipts.session) == (2, 0)


def test_a_revoked_mote_is_refused_and_is_sent_nothing(site, station):
    station.store()
    assert station.sealed()
    station.controller.change_site(replace(site, revoked=frozenset("a")), station.keyring)
    station.deliver(health(second=6000), 1)
    assert (station.intake.refused, station.sealed()) == (1, [])


def test_schedules_name_the_revoked(site, station):
    site = replace(site, revoked=frozenset("b"))
    station.controller.change_site(site, station.keyring)
    station.owners.plans.adopt(plan_site(site), "", 0)
    station.controller._write_schedules(5000)
    schedule = Schedule.from_bytes(bytes.fromhex(station.owners.ledgers["a"].orders.schedule))
    assert schedule.revoked == [station.keyring.addresses["b"]]


def test_a_replayed_report_does_not_bring_a_lost_mote_back(site, tmp_path, station):
    station.owners.ledgers["a"].contact.lost = True
    station.store()
    for each in (station, Station(site, tmp_path, station.state).hear_gateway()):
        each.deliver(health(), 0)
        assert (each.intake.repeated, each.owners.ledgers["a"].contact.lost) == (1, True)


def test_a_held_back_health_report_does_not_replace_a_later_one(station):
    station.deliver(health(second=7000, boots=9), 2)
    station.deliver(health(second=6000, boots=8), 1)
    assert station.owners.ledgers["a"].health["boots"] == 9


def test_the_window_admits_each_packet_once_within_512_and_two_sessions():
    receipts = Receipts()
    fresh = [(5, 600), (5, 89), (5, 601), (6, 0), (5, 300), (7, 1), (7, 0), (6, 1)]
    for index, nonce in enumerate(fresh):
        assert receipts.admit(*nonce)
        assert not any(receipts.admit(*seen) for seen in [*fresh[: index + 1], (5, 88), (4, 700)])
    assert not receipts.admit(5, 602)


def failing_commit(*_):
    raise OSError("disk full")


def test_only_what_is_stored_without_a_gap_is_acknowledged(station):
    def deliver(after_key, key, counter):
        record = records.pack_record(key, records.ERROR, 0, b"text")
        station.deliver(reports.pack_records(after_key, record), counter)

    deliver(0, 10, 1)
    with pytest.raises(OSError):
        station.store(failing_commit)
    deliver(10, 20, 2)
    station.store()
    assert station.owners.ledgers["a"].receipts.stored_key == 0
    deliver(0, 10, 3)
    station.store()
    assert station.owners.ledgers["a"].receipts.stored_key == 20


def test_nothing_is_sealed_until_its_session_is_in_the_database_and_the_keys(
    site, tmp_path, station
):
    with pytest.raises(OSError):
        station.store(failing_commit)
    assert station.sealed() == []
    station.store()
    session = json.loads(station.state["sessions"])["fields"]["proposed"]
    assert station.nonces() + station.nonces() == [(session, 0), (session, 1)]
    assert Keyring.open(tmp_path, site).floor.session == session


def test_packets_are_sealed_for_the_motes_latest_session(station):
    station.deliver(health(second=6000), 0, session=8)
    station.store()
    assert packets.open_downlink(station.keyring.mote_key("a"), 8, *station.sealed())


@pytest.mark.parametrize("lost", ["the database", "the keys' floor"])
def test_a_restart_begins_a_later_session_even_without(site, tmp_path, station, lost):
    earlier_keys = (tmp_path / "keys.json").read_bytes()
    station.store()
    (before,) = station.nonces()
    if lost == "the keys' floor":
        (tmp_path / "keys.json").write_bytes(earlier_keys)
    restarted = joined(Station(site, tmp_path, {} if lost == "the database" else station.state))
    restarted.store()
    assert restarted.nonces()[0][0] > before[0]


def test_with_no_record_at_all_a_session_starts_at_network_time(station):
    station.store()
    assert station.nonces() == [(5000, 0)]


def test_a_session_that_a_mote_has_already_opened_is_overtaken(station):
    station.deliver(health(second=6000, downlink_session=90_000), 1)
    station.store()
    station.sealed()
    station.store()
    assert station.nonces() == [(90_001, 0)]


def test_a_counter_never_wraps_and_is_renewed_only_with_a_stored_session(station):
    station.store()
    assert station.nonces() == [(5000, 0)]
    station.store()
    assert station.nonces() == [(5000, 1)]
    station.owners.sessions._counters["a"] = packets.MAX_COUNTER + 1
    assert station.sealed() == []
    station.store()
    assert station.nonces() == [(5001, 0)]


@pytest.mark.parametrize("database", ["new", "restored"])
@pytest.mark.parametrize("gateway_s", [0, 5000])
def test_network_time_never_falls_behind_the_keys_floor(
    site, tmp_path, station, database, gateway_s
):
    station.store()
    station.keyring.keep(Floor(90_000, NOW_S - 100, 0))
    restarted = Station(site, tmp_path, station.state if database == "restored" else {})
    restarted.hear_gateway(gateway_s).controller.advance(NOW_S)
    ((_, line),) = restarted.controller.gateways.take_output(NOW_S)
    (command,) = LineDecoder().feed(line)
    assert command[0] == host.SET_TIME and host.unpack_time(command[2:]) >= 90_100_000
    assert database == "restored" or restarted.owners.rounds.start_of(0) > 90_100


def test_keys_that_cannot_be_written_hold_back_the_session_but_repeat_no_batch(tmp_path, station):
    keys, events = (tmp_path / "keys.json").rename(tmp_path / "away"), []
    for _ in range(2):
        with pytest.raises(InputError):
            station.store(lambda batch, _: events.extend(batch.events))
        assert station.sealed() == []
    assert len(events) == len(set(events)) > 0
    keys.rename(tmp_path / "keys.json")
    station.store()
    assert station.nonces() == [(5000, 0)]
