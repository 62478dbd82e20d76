"""Updates over the air."""

from dataclasses import replace

import pytest

from basestation.flashing.bundle import make_update
from basestation.site.loading import load_site
from protocol import downlink, reports
from tests.sabotage import reflash, running_code, sources_with
from tests.sites import CHAIN, everything, make_site

DRIVER = """
QUANTITIES = [("level", "m")]
READ_MS = 1
class Driver:
    def __init__(self, buses, options):
        pass
    def read(self):
        return [{}]
"""


def states(rig):
    return [rig.status_of(mote.id).update for mote in rig.site.field_motes]


def run_until(rig, wanted, within_s=3 * 3600):
    end_s = rig.world.now_s + within_s
    while states(rig) != wanted:
        assert rig.world.now_s < end_s, states(rig)
        rig.run(60)


def update_with_a_cut(network, step):
    """Gives the flash steps that were left over, or None if power failed at `step`."""
    rig = network(CHAIN, lifetime="4 h")
    update = make_update(rig.site, rig.keyring, False, 2, sources_with("is newer"))
    rig.controller.offer_update(replace(update, own={"c": update.own["c"]}))
    rig.faults.cut_in_flash_write("c", step)
    run_until(rig, ["none", "none", "applied"])
    left, count = rig.world.boards["c"].chip.cut_after_flash_steps, len(rig.stored())
    assert b"newer" in running_code(rig, "c")
    rig.run(600)
    assert len(rig.stored()) >= count + 27
    rig.close()
    return left


def test_an_update_survives_a_power_cut_three_hops_out(network, pytestconfig):
    steps = 1000 - update_with_a_cut(network, 1000)
    every = pytestconfig.getoption("every_step")
    for step in range(steps) if every else (1, steps // 10, steps // 2, steps - 2):
        assert update_with_a_cut(network, step) is None
    assert steps > 50


def test_an_update_is_charged_to_the_plan(network):
    rig = network(CHAIN, lifetime="3 h")
    rig.faults.update()
    supply, plans = rig.world.boards["a"].chip.supply, rig.controller.state.plans.kept
    first_j, used_nc = plans[-1].planned_j["a"], supply.used_nc
    rig.run_to_round(180)
    assert any("an update has to be paid for" in event.text for event in rig.events("planned"))
    used_j = 3.7e-9 * (supply.used_nc - used_nc)
    last = rig.controller.state.plans.latest
    planned_j = plans[-1].spend_j(0, last.first_round)["a"] + last.planned_j["a"]
    assert 1.3 * first_j < used_j < 1.15 * planned_j
    assert states(rig) == ["applied"] * 3


@pytest.mark.parametrize(
    "fault",
    [
        "raises at boot",
        "hangs at boot",
        "raises in every round",
        "hangs in every round",
        "never sends in a round",
        "breaks its sensor",
    ],
)
def test_a_broken_update_rolls_back_and_is_never_called_applied(network, fault):
    rig, seen = network("g-a a-b", lifetime="4 h", may_crash="ab"), set()
    rig.update_firmware(sources_with(fault))
    for number in range(0, 240, 5):
        rig.run_to_round(number)
        seen.update(states(rig))
    rig.run_to_round(250)
    assert "applied" not in seen and sorted(states(rig)) == ["halted", "rolled back"]
    assert everything("ab", range(220, 240)) <= rig.stored()


@pytest.mark.parametrize(
    ("fault", "end"), [("never sends in a round", "rolled back"), ("is newer", "applied")]
)
def test_with_a_latency_an_update_must_send_a_batch_to_be_applied(network, fault, end):
    rig = network("g-a", lifetime="4 h", latency="3 min", check_in="30 min", battery="2000 mAh")
    rig.update_firmware(sources_with(fault))
    rig.run_to_round(230)
    assert rig.controller.state.plans.latest.sending.rounds > 1
    assert states(rig) == [end]


def test_an_update_waits_for_a_round_before_it_is_applied(network):
    rig = network("g-a", period="2 h", check_in="2 h", lifetime="12 h", battery="2000 mAh")
    rig.faults.update()
    rig.run_to_round(1.9)
    assert rig.world.boards["a"].chip.flash.files.keys() >= {"/app1/firmware/app.py"}
    assert states(rig) == ["pending"]
    rig.run_to_round(4.1)
    assert states(rig) == ["applied"]


def test_an_update_never_replaces_code_that_was_flashed_later(network):
    rig = network("g-a", lifetime="5 h")
    rig.controller.offer_update(make_update(rig.site, rig.keyring, False, 100))
    run_until(rig, ["applied"])
    rig.faults.power_cut("a", 20)
    rig.run(5)
    reflash(rig, "a", "is newer", built_s=200)
    rig.run_to_round(300)
    assert states(rig) == ["superseded"]
    assert b"newer" in running_code(rig, "a")
    assert ("a", 299) in rig.stored()


def test_an_update_carries_a_new_driver_and_settings(network, tmp_path):
    rig = network("g-a", lifetime="3 h")
    (tmp_path / "probe.py").write_text(DRIVER.format(4321))
    sensors = 'sensors = [{ driver = "sht4x" }, { driver = "probe.py" }]'
    rig.change_site(make_site(tmp_path, "g-a", sensors, lifetime="3 h"))
    rig.faults.update()
    run_until(rig, ["applied"])
    rig.run(600)
    assert [r.value for r in rig.store.readings() if r.sensor == "level"][-1] == 4.321


@pytest.mark.parametrize("engine", ["cpython", "micropython"])
def test_the_site_that_init_writes_can_be_updated(network, motewise, tmp_path, engine, request):
    if engine == "micropython":
        request.getfixturevalue("micropython")
    assert motewise("init", tmp_path)[0] == 0
    rig = network(site=load_site(tmp_path / "site.toml"), engine=engine)
    rig.faults.update()
    run_until(rig, ["applied"] * 2)
    assert not rig.events("error")


def test_motes_that_wait_on_trial_do_not_hold_up_the_others(network):
    rig = network(" ".join(f"g-m{number}" for number in range(8)), lifetime="1 h")
    rig.faults.update()
    controller = rig.controller
    for number in range(7):
        controller.state.ledgers[f"m{number}"].health["update_state"] = reports.ON_TRIAL
    controller.state.ledgers["m0"].health.update(
        update_state=reports.IDLE, running_version=controller._rollout.update.version("m0")
    )
    sent = controller.downlink_packets(0, controller.state.clock.network_s)["g"]
    assert sum(len(packet) > downlink.CHUNK_BYTES for packet in sent) == 25
