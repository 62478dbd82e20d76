"""A host whose clock is stale, ahead or stepped. The invariants judge every stamp."""

import pytest

from tests.sites import CHAIN, everything


def stored_share(rig, rounds):
    return len(rig.stored() & everything("abc", range(rounds))) / (3 * rounds)


@pytest.mark.parametrize(
    ("from_s", "offset_s", "lasting_s"),
    [(3000, 86_400, 240), (3000, 3600, 120), (3000, -7200, 1800), (0, 86_400, 1800)],
)
def test_a_clock_that_is_wrong_for_a_while(network, from_s, offset_s, lasting_s):
    def plan(rig):
        rig.world.at(from_s, lambda: rig.faults.host_clock(offset_s, lasting_s))

    rig = network(CHAIN, before=plan)
    assert not rig.finish() and stored_share(rig, 120) == 1
    assert any("put back" in event.text for event in rig.events("clock"))
    assert not any(alert.kind == "host_clock" for alert in rig.controller.status().alerts)


@pytest.mark.parametrize(("stale_for_s", "time_server"), [(60, True), (7200, True), (7200, False)])
@pytest.mark.parametrize("check_in", ["10 min", "1 h"])
def test_a_mains_cut_after_which_the_clock_is_stale(network, check_in, stale_for_s, time_server):
    rig = network(CHAIN, lifetime="11 h", period="5 min", check_in=check_in)
    rig.has_time_server = time_server
    rig.run(7800)
    rig.faults.base_station_off(3 * 3600 + 2)
    rig.faults.power_cut("g", 3 * 3600)
    rig.faults.host_clock(-3 * 3600, 3 * 3600 + stale_for_s)
    rig.run(10 * 3600)
    assert stored_share(rig, 132) >= 0.97 and rig.taken <= rig.stored()
    assert rig.events("clock") and not rig.events("error")
    assert all(rig.status_of(mote).state != "lost" for mote in "abc")
