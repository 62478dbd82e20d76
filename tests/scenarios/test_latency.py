"""Readings that wait: in batches, for check-ins, in flash, and not at all past a threshold."""

import pytest

from basestation.emulator.air import EVERYONE
from tests.sites import CHAIN, everything

STEPPING = """\
QUANTITIES = [("level", "m")]
READ_MS = 1


class Driver:
    def __init__(self, buses, options):
        self.reads = 0

    def read(self):
        self.reads += 1
        return [2000 if self.reads > 3 else 0]
"""


@pytest.mark.parametrize(("latency_s", "by_check_in"), [(300, False), (1200, True)])
def test_every_reading_arrives_within_the_latency(network, latency_s, by_check_in):
    rig = network(latency=f"{latency_s} s", check_in="20 min", lifetime="40 min", utility=None)
    assert not rig.finish()
    assert rig.controller.state.plans.latest.sending.by_check_in == by_check_in
    assert rig.stored() == everything(rounds=range(40))
    assert latency_s - 90 < max(reading.delay_s for reading in rig.store.readings()) <= latency_s


def test_a_child_that_is_missing_delays_no_other_batch(network):
    rig = network(CHAIN, latency="10 min", check_in="1 h", lifetime="1 h", delivery=1)
    rig.run_to_round(12.5)
    rig.faults.power_cut("c")
    rig.run_to_round(40)
    assert everything("ab", range(40)) <= rig.stored()
    assert max(reading.delay_s for reading in rig.store.readings()) <= 600


@pytest.mark.parametrize(("edges", "check_in"), [("g-a", "2 h"), ("g-a a-b", "1 h")])
def test_a_mote_that_stops_hearing_its_gateway_keeps_the_latency(network, edges, check_in):
    rig = network(edges, delivery=1, latency="10 min", check_in=check_in, lifetime="8 h")
    rig.run_to_round(12.5)
    rig.world.air.outages.add(("g", "a"))
    rig.run_to_round(370)
    assert everything("a", range(360)) <= rig.stored()
    assert max(reading.delay_s for reading in rig.store.readings(motes=["a"])) <= 600


def test_offers_to_a_gateway_that_is_off_are_one_frame_a_batch(network):
    rig, offers = network("g-a", period="10 s", latency="30 s", lifetime="4 h", check_in="2 h"), []
    rig.run_to_round(6.5)
    rig.faults.power_cut("g")
    rig.world.air.tap = lambda sender, mac, frame: mac == EVERYONE and offers.append(frame)
    rig.run_to_round(306.5)
    assert 0 < len(offers) <= 300 / rig.controller.state.plans.latest.sending.rounds


@pytest.mark.parametrize(
    ("save_after", "lost"), [(None, range(7)), ("3 min", [4, 5, 6]), ("1 s", [])]
)
def test_a_power_cut_loses_only_what_was_not_yet_saved(network, save_after, lost):
    rig = network("g-a", latency="10 min", lifetime="10 min", save_after=save_after)
    rig.run_to_round(6.5)
    rig.faults.power_cut("a", 5)
    assert rig.finish() == everything("a", lost)


def test_a_reading_that_passes_its_threshold_goes_at_once_and_only_once(network, tmp_path):
    (tmp_path / "level.py").write_text(STEPPING)
    extra = f"""sensors = [{{ driver = "{tmp_path / "level.py"}" }}]
tasks = [{{ sensor = "level", steps = ["threshold"], threshold = 1 }}]"""
    rig = network("g-a", extra=extra, latency="10 min", lifetime="10 min")
    rig.run_to_round(8.5)
    readings = list(rig.store.readings())
    assert [reading.value for reading in readings] == [0, 0, 0, 1]
    assert readings[-1].delay_s < 1
