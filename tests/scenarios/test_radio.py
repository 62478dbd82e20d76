"""Failures of radio and routing. Docstrings name the GitHub issues in which others met them."""

from dataclasses import replace
from functools import partial

import pytest

from basestation.site.links import read_links
from protocol import frames
from tests.sites import CHAIN, everything


def test_sleeping_motes_meet_and_lost_acks_store_nothing_twice(network):
    """As in espressif/arduino-esp32#2102 and mysensors/MySensors#1478."""
    rig = network(delivery=0.45)
    assert not rig.finish()
    assert rig.taken == everything()


def test_a_relay_dies(network):
    rig = network()
    rig.run_to_round(20.5)
    relay = rig.controller.state.plans.at(20).round_at(20).parents["e"]
    rig.faults.power_cut(relay)
    assert not rig.finish()
    assert everything(set("abcde") - {relay}) <= rig.taken
    assert rig.status_of(relay).state == "lost"
    assert [r for r in rig.store.readings() if r.round > 90 and r.delay_s > 60] == []


def test_a_link_outage_ends_in_rejoining_at_bounded_cost(network):
    """As in mysensors/MySensors#43."""
    rig = network(CHAIN, lifetime="6 h")
    rig.run_to_round(12.5)
    rig.faults.link_outage("c", lasting_s=3 * 3600)
    assert not rig.finish()
    assert everything("c", range(330, 360)) <= rig.taken
    # The allowance: 5 % at once, and half of the battery spread over the lifetime.
    assert rig.status_of("c").used_j < (0.05 + 0.5 * 3 / 6) * rig.status_of("c").battery_j


def test_the_radio_is_set_up_afresh_at_every_start(network):
    """As in glenn20/micropython-espnow-images#24. An emulated radio starts on channel 1."""
    rig, channels = network(CHAIN, channel=6, lifetime="20 min"), set()
    rig.world.air.tap = lambda sender, *_: channels.add(rig.world.boards[sender].radio.channel)
    assert not rig.finish()
    assert (channels, rig.taken) == ({6}, everything("abc", range(20)))


def test_a_radio_that_has_gone_quiet_is_restarted(network):
    """As in micropython/micropython#18224."""
    rig = network(CHAIN)
    rig.run_to_round(5.5)
    rig.world.boards["g"].radio.deaf = True
    rig.run_to_round(20.5)
    assert max(number for _, number in rig.stored()) == 5
    assert not rig.finish()
    assert rig.stored() == everything("abc")
    assert rig.status_of("c").free_bytes > 0


def test_a_stale_peer_list_is_survived(network):
    """As in gmag11/QuickESPNow#20."""
    rig = network(CHAIN, lifetime="40 min")
    radio = rig.world.boards["g"].radio
    for minute in range(3, 40, 3):
        rig.world.at(60 * minute, partial(radio.espnow_active, False))
        rig.world.at(60 * minute, partial(radio.espnow_active, True))
    assert not rig.finish()
    assert rig.stored() == everything("abc", range(40))


def test_a_parent_that_is_heard_well_but_cannot_hear_is_given_up(network):
    """As in espressif/arduino-esp32#6767."""
    rig = network(lifetime="4 h")
    parent = rig.controller.state.plans.kept[-1].check_in_parents["e"]
    rig.world.air.links = {**rig.site.links, ("e", parent): 0.0, (parent, "e"): 1.0}
    assert not rig.finish()
    assert rig.taken == everything(rounds=range(240))
    assert rig.controller.state.ledgers["e"].health["parent"] != rig.keyring.addresses[parent]


def test_a_mote_that_has_gone_deaf_still_delivers_to_a_gateway(network):
    rig = network("g-a g-b", lifetime="4 h")
    rig.run_to_round(15.5)
    rig.world.air.outages.add(("g", "a"))
    held = (
        rig.finish()
    )  # it cannot learn that an upload was lost, and keeps those until it hears again
    assert len(held) <= 10 and {mote for mote, _ in held} <= {"a"}
    assert (rig.stored() | held, rig.status_of("a").state) == (everything("ab", range(240)), "lost")


def test_a_cut_off_branch_forms_no_loop(network):
    """As in mysensors/MySensors#44."""
    rig, upwards = network(CHAIN), set()
    rig.faults.link_outage("g", lasting_s=3000)

    def watch(sender, mac, frame):
        if frame[0] == frames.UPLOAD and mac in rig.world.air.radios:
            upwards.add(sender + rig.world.air.radios[mac].id)

    rig.world.air.tap = watch
    assert not rig.finish()
    assert upwards == {"ag", "ba", "cb"}


def test_a_schedule_is_held_until_a_sleeping_mote_confirms_it(network):
    """As in home-assistant/core#51265."""
    rig = network(CHAIN, lifetime="4 h")
    rig.run_to_round(12.5)
    rig.faults.link_outage("c", lasting_s=3000)
    rig.change_site(replace(rig.site, lifetime_s=5 * 3600))
    states = []
    for number in (22, 55, 150):
        rig.run_to_round(number)
        states.append(rig.status_of("c").schedule)
    assert states == ["pending", "expired", "applied"]


def test_it_forms_itself_in_any_order_and_survey_writes_its_links(network, motewise):
    def without_links(rig):
        rig.site = replace(rig.site, links={}, links_measured=False)
        rig.start_base_station()
        rig.world.at(1.5, lambda: rig.faults.power_cut("e", 900))
        rig.world.at(1.5, lambda: rig.faults.power_cut("a", 40))

    rig = network(before=without_links)
    assert not rig.finish()
    assert everything(rounds=range(70, 120)) <= rig.taken
    out = rig.folder / "measured.csv"
    assert motewise("survey", rig.folder / "site.toml", "--state", rig.folder, "--out", out)[0] == 0
    assert read_links(out, None, [])[1] == pytest.approx(rig.world.air.links, abs=0.25)


def test_motes_set_out_long_after_the_daemon_started_join_within_minutes(network):
    def late(rig):
        for mote, off_s in zip("cab", (500, 900, 1000), strict=True):
            rig.world.at(1.5, partial(rig.faults.power_cut, mote, off_s))

    rig = network(CHAIN, battery="2000 mAh", check_in="1 h", before=late)
    assert not rig.finish()
    assert everything("abc", range(40, 120)) <= rig.stored()


def test_two_gateways(network):
    rig = network("g-a a-b b-c c-d d-h", gateways=["g", "h"])
    assert not rig.finish()
    assert rig.taken == everything("abcd")
    assert rig.controller.state.ledgers["d"].contact.gateway == "h"


@pytest.mark.parametrize("off", ["g", "a"])
def test_an_outage_is_not_taken_for_a_bad_link(network, off):
    rig = network("g-a a-b", lifetime="6 h", battery="2000 mAh")
    rig.run_to_round(15)
    rig.faults.power_cut(off, 7200)
    rig.run_to_round(135)
    for number in range(140, 220, 5):
        rig.run_to_round(number)
        assert rig.controller.state.links.links(rig.site) == rig.site.links
