"""Each invariant fails on a controller or firmware that is broken to match, and only then."""

from dataclasses import replace

import pytest

from basestation.control.state.sessions import Sessions
from basestation.simulation import wire
from basestation.store import Store
from tests.sabotage import sabotage


def broken(rig, invariants):
    rig.run_to_round(35)
    return {(violation.kind, violation.mote) for violation in invariants.violations()}


def test_a_sound_network_breaks_none(watched):
    rig, invariants = watched()
    assert not broken(rig, invariants)
    assert rig.store.count() > 60
    invariants.check()


@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        ("raises at boot", "crash"),
        ("repeats its counter", "nonce"),
        ("drops some samples", "missing"),
        ("dates samples late", "misdated"),
    ],
)
def test_broken_firmware(watched, fault, kind):
    rig, invariants = watched()
    sabotage(rig, "b", fault)
    found = broken(rig, invariants)
    assert (kind, "b") in found
    assert {mote for _, mote in found} == {"b"}
    with pytest.raises(AssertionError, match=f"{kind}: mote b"):
        invariants.check()


def test_a_crash_can_be_allowed_for_one_mote(watched):
    rig, invariants = watched("g-a g-b")
    for mote in "ab":
        sabotage(rig, mote, "raises at boot")
    invariants.allow_crashes("a")
    assert broken(rig, invariants) == {("crash", "b")}


def test_a_controller_that_restarts_its_counters_in_an_old_session(watched, mocker):
    rig, invariants = watched()
    rig.run_to_round(12)
    mocker.patch.object(Sessions, "propose", lambda sessions, *_: setattr(sessions, "_found", 0))
    rig.faults.base_station_off(1)
    assert ("nonce", "a") in broken(rig, invariants)


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        (lambda reading: [], "missing"),
        (lambda reading: [reading._replace(value=reading.value + 1)], "missing"),
        (lambda reading: [reading, reading._replace(time_s=reading.time_s + 0.25)], "doubled"),
        (lambda reading: [reading._replace(time_s=reading.time_s + 3)], "misdated"),
    ],
)
def test_a_base_station_that_stores_one_round_wrongly(watched, mocker, change, kind):
    commit = Store.commit

    def wrongly(store, batch, utility):
        changed = [change(r) if (r.mote, r.round) == ("a", 7) else [r] for r in batch.readings]
        commit(store, replace(batch, readings=[r for some in changed for r in some]), utility)

    mocker.patch.object(Store, "commit", wrongly)
    assert (kind, "a") in broken(*watched())


def test_what_a_power_cut_took_was_never_promised(watched):
    rig, invariants = watched()
    rig.run_to_round(11.5)
    rig.faults.link_outage("b", lasting_s=200)
    rig.run_to_round(14.5)
    rig.faults.power_cut("b", 1)
    rig.run_to_round(70)
    rounds = {reading.round for reading in rig.store.readings(motes=["b"])}
    assert 13 not in rounds and 59 in rounds
    invariants.check()


def test_a_host_clock_that_stays_wrong_is_no_fault_of_the_base_station(watched):
    rig, invariants = watched("g-a")
    rig.run_to_round(5)
    rig.faults.host_clock(600)
    assert not broken(rig, invariants)


def test_a_wrong_host_clock_hides_no_lost_reading(watched):
    rig, invariants = watched()
    sabotage(rig, "b", "drops some samples")
    rig.run_to_round(5)
    rig.faults.host_clock(600)
    assert broken(rig, invariants) == {("missing", "b")}


def test_a_wrong_host_clock_hides_no_invented_round(watched, mocker):
    commit = Store.commit

    def twice(store, batch, utility):
        copies = [r._replace(round=r.round + 1000, time_s=r.time_s + 0.25) for r in batch.readings]
        commit(store, replace(batch, readings=[*batch.readings, *copies]), utility)

    mocker.patch.object(Store, "commit", twice)
    rig, invariants = watched("g-a")
    rig.run_to_round(5)
    rig.faults.host_clock(600)
    rig.run_to_round(12)
    assert any("times, but has" in found.text for found in invariants.violations())


def test_dates_are_right_again_once_the_hosts_clock_is(watched):
    rig, invariants = watched("g-a")
    rig.run_to_round(5)
    rig.faults.host_clock(3600, lasting_s=120)
    assert not broken(rig, invariants)


def test_the_eavesdropper_reads_the_protocols_published_vectors(pytestconfig):
    block = (pytestconfig.rootpath / "docs/protocol.md").read_text().split("```vectors\n")[1]
    vectors = dict(line.split() for line in block.split("```")[0].splitlines())
    (report,) = wire.packets_in_frame(bytes.fromhex(vectors["upload"]))
    (downlink,) = wire.packets_in_frame(bytes.fromhex(vectors["reply"]))
    key = bytes(range(16))
    assert list(wire.sample_records(report.open(key))) == [((3600, 0), [21_500])]
    assert wire.acknowledged_key(downlink.open(key, report.session)) == (3600, 0)
    assert downlink.open(key, report.session + 1) is None
