import pytest

from basestation.site.loading import load_site
from tests.sites import CHAIN, everything


@pytest.mark.parametrize("clocks_kept", [True, False])
def test_a_restored_host_takes_over_motes_that_have_moved_on(
    network, tmp_path, motewise, clocks_kept
):
    rig, copy, state = network(CHAIN, lifetime="6 h"), tmp_path / "copy", tmp_path / "state"
    rig.run_to_round(15.5)
    assert (
        motewise("backup", rig.folder / "site.toml", "--state", rig.folder, "--out", copy)[0] == 0
    )
    backed_up = rig.stored()
    # Both ends open sessions of which the backup knows nothing.
    rig.start_base_station()
    rig.faults.power_cut("b", 5)
    rig.run_to_round(50.5)
    assert not rig.invariants.violations()
    rig.stop_base_station()
    if not clocks_kept:  # the gateway loses its time, and the new host's clock is stale
        rig.faults.power_cut("g", 300)
        rig.step_clock(-1800)
    rig.run_to_round(60.5)

    assert motewise("restore", copy, "--state", state)[0] == 0
    rig.invariants.forget_readings()  # those between the backup and now are in the old folder
    rig.site = load_site(state / "site/site.toml")
    rig.move_state(state)
    rig.run_to_round(125)
    assert backed_up and backed_up | everything("abc", range(80, 110)) <= rig.stored()
    assert all(rig.status_of(mote).backlog <= 12 for mote in "abc")  # so they get acknowledgements
    assert "restore_gap" in [alert.kind for alert in rig.controller.status().alerts]
    assert not rig.events("error")
