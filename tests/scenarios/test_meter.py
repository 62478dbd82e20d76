"""What motes meter, against what the emulator knows."""

from itertools import pairwise

import pytest

from basestation.control import energy
from basestation.emulator.supply import STATE_NAMES
from basestation.site.profiles import load_board
from tests.sites import CHAIN


@pytest.mark.parametrize(
    ("meter", "factor"), [("ina219", 1.15), ("ina226", 0.85), ("ina228", 1.15)]
)
def test_the_meter_matches_the_truth(network, motewise, meter, factor):
    rig = network(
        CHAIN,
        battery="1.5 mAh",
        current_sensor=meter,
        before=lambda rig: rig.world.boards["b"].chip.supply.scale_currents(factor),
    )
    rig.run_to_round(119.9)
    chip, counted = rig.world.boards["b"].chip, rig.controller.state.ledgers["b"].meter
    truths, seal = [], rig.controller.intake.take
    rig.world.air.tap = lambda sender, mac, frame: (
        sender == "b" and truths.append((chip.supply.state_us[:], frame, chip.supply.used_nc))
    )
    rig.controller.intake.take = lambda packet, *rest: (
        seal(packet, *rest),
        packet[1] == 3 and taken.append(packet),
    )
    taken = []
    rig.run_to_round(130)
    true_us = dict(
        zip(
            STATE_NAMES,
            next(state for state, frame, _ in truths if taken[-1] in frame),
            strict=False,
        )
    )
    metered_ms = counted.state_ms()
    # A mote cannot tell where its boot ends and its imports begin.
    metered_ms["cpu"] += metered_ms.pop("sense") + metered_ms.pop("boot")
    true_us["cpu"] += true_us.pop("boot")
    # It times a send from outside, and so counts in a little code that runs while it listens.
    assert 1000 * metered_ms["send"] == pytest.approx(true_us["send"], rel=0.05)
    metered_ms["listen"] += metered_ms.pop("send")
    listen_us = true_us["listen"]
    true_us["listen"] += true_us.pop("send")
    assert {state: 1000 * ms for state, ms in metered_ms.items()} == pytest.approx(
        true_us, rel=0.01
    )
    by_state = energy.state_j(rig.site.motes["b"], counted)
    assert by_state["listen"] == pytest.approx(listen_us * 84 * factor * 3.7e-9, rel=0.03)
    asleep_nc = factor * (0.168 * true_us["light"] + 0.043 * true_us["deep"])
    used_nc = next(used_nc for _, frame, used_nc in truths if taken[-1] in frame)
    awake_j = sum(by_state.values()) - by_state["light"] - by_state["deep"]
    assert awake_j == pytest.approx((used_nc - asleep_nc) * 3.7e-9, rel=0.03)

    out = rig.folder / "mine.toml"
    flags = ("--state", rig.folder, "--mote", "b", "--out", out)
    assert motewise("calibrate", rig.folder / "site.toml", *flags)[0] == 0
    board = load_board(out.name, rig.folder, "", [])
    assert (board.cpu_ma, board.listen_ma, board.boot_mc) == pytest.approx(
        (20 * factor, 84 * factor, 26.5 * factor), rel=0.03
    )


def test_voltages_from_check_ins_without_a_meter_reading_are_weighed(network):
    rig = network("g-a", battery="11 mAh", lifetime="2 days", check_in="1 h")
    rig.run_to_round(7 * 60)
    used = [used for used, _ in rig.controller.state.ledgers["a"].cell.voltages]
    steps = [later - earlier for earlier, later in pairwise(used)]
    # An hour takes under 2 % of the battery, and the meter is reported every three.
    assert len(steps) >= 4 and 0.01 <= min(steps) <= max(steps) < 0.025
