"""Boards that the release flashed share a network with today's, and take today's code."""

from dataclasses import replace

import pytest

from basestation.emulator.conditions import FIELD
from basestation.flashing.bundle import make_update
from basestation.flashing.image import filesystem_image
from basestation.simulation.invariants import Invariants
from basestation.simulation.rig import Rig
from basestation.site.loading import load_site
from basestation.update import Update
from tests.release import fixtures


@pytest.fixture
def fleet(tmp_path, micropython):
    """The chain g-a-b-c, in which the named boards have the release's images."""
    rigs = []

    def start(released, latency=None):
        folder = fixtures.images(tmp_path)
        site = load_site(folder / "site.toml", lifetime="12 h", battery="2000 mAh", latency=latency)
        rig = Rig(site, folder, conditions=replace(FIELD, heap_kb=192))
        for board in released:
            rig.world.flash(board, (folder / f"{board}.bin").read_bytes())
        rigs.append((rig, Invariants(rig)))
        return rig

    yield start
    for rig, invariants in rigs:
        with rig:
            invariants.check()


def stored(rig):
    return {(reading.mote, reading.round) for reading in rig.store.readings()}


def everything(rounds):
    return {(mote, number) for mote in "abc" for number in range(rounds)}


@pytest.mark.parametrize(("released", "latency"), [("ac", None), ("gb", "5 min")])
def test_released_boards_relay_through_new_ones_and_for_them(fleet, released, latency):
    """They cannot send in batches, so a latency makes no reading wait."""
    rig = fleet(released, latency)
    rig.run_to_round(3.5)
    assert everything(4) <= stored(rig)


def test_a_released_mote_is_updated_with_its_unsent_readings_and_its_counters(fleet):
    """Mote b is between two new ones."""
    rig = fleet("b")
    rig.run_to_round(2.5)
    update = make_update(rig.site, rig.keyring, True, 2**32)
    rig.controller.offer_update(replace(update, own={"b": update.own["b"]}))
    # From here on nothing is stored, so b's readings stay unacknowledged through its update.
    take = rig.controller.intake._records.take
    rig.controller.intake._records.take = lambda mote, *rest: mote == "b" or take(mote, *rest)
    ledger = rig.controller.state.ledgers["b"]
    before = None
    while not ledger.health["running_version"]:
        assert rig.world.now_s < 3 * 3600
        before = dict(ledger.health), dict(ledger.meter.raw)
        rig.run(30)
    assert before[0]["backlog"] > 1 and not before[0]["features"] and ledger.health["features"]
    assert ledger.health["meter_session"] == before[0]["meter_session"]
    assert all(ledger.meter.raw[name] >= total for name, total in before[1].items())
    rig.controller.intake._records.take = take
    while rig.controller.status().motes[2].update != "applied":
        assert rig.world.now_s < 3 * 3600
        rig.run(60)
    rounds = rig.controller.state.rounds.number_at(rig.controller.state.clock.network_s)
    assert everything(rounds) <= stored(rig)
    assert not [event for event in rig.store.events(-1) if event.kind in ("power", "error")]


def test_the_releases_waiting_update_is_not_sent_to_newer_code(fleet):
    rig = fleet("c")
    rig.controller.offer_update(Update.from_bytes(fixtures.update_bundle(), ""))
    rig.run_to_round(0.5)
    states = [mote.update for mote in rig.controller.status().motes[1:]]
    assert states == ["superseded", "superseded", "pending"]


def test_the_releases_state_folder_carries_on_with_its_network(tmp_path, micropython, mocker):
    """Its motes have run on for 100 rounds, and have then all had their batteries changed."""
    site_path, state = fixtures.state_folder(tmp_path)
    site, folder = load_site(site_path, lifetime="40 days"), fixtures.images(tmp_path / "images")
    mocker.patch("basestation.simulation.rig.EPOCH_S", fixtures.decoded("c")["taken_at_s"])
    with Rig(site, state, conditions=replace(FIELD, heap_kb=192)) as rig:
        before = list(rig.store.readings(faults=True))
        rig.world.flash("g", (folder / "g.bin").read_bytes())
        for mote in fixtures.MOTES:
            rig.world.flash(
                mote, filesystem_image(fixtures.mote_files(mote), site.motes[mote].board)
            )
        while len({r.mote for r in rig.store.readings() if r.round > 146}) < 3:
            assert rig.world.now_s < 4 * 3600
            rig.run(300)
        rig.run(600)
        after = list(rig.store.readings(faults=True))
        assert after[: len(before)] == before
        for mote in fixtures.MOTES:
            stored = {(r.round, r.time_s, r.value) for r in after if r.mote == mote}
            held = fixtures.decoded(mote)
            on_flash = [r for r in held["records"] if r["where"].startswith("/data")]
            until_s = rig.controller.state.utc.utc_s(on_flash[-1]["network_s"])
            unsent = {(r["round"], r["time_s"], r["value"]) for r in held["unsent_readings"]}
            kept = {reading for reading in unsent if reading[1] <= until_s}
            assert len(kept) > 50 and kept <= stored
        assert not [event for event in rig.store.events(-1) if event.kind == "error"]
