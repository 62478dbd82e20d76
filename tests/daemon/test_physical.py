"""When the fixture for real boards lets a test begin. A stand-in daemon moves a round at each look."""

from itertools import count
from types import SimpleNamespace

import pytest

from basestation.testing.networks import Physical


@pytest.mark.parametrize(
    ("planned_from", "applied_from", "earliest", "latest"),
    [(0, 0, 1, 5), (0, 40, 41, 45), (0, 10**6, 65, 70), (20, 80, 81, 85)],
)
def test_a_test_waits_for_a_schedule_but_no_longer_than_a_check_in_after_the_plan(
    tmp_path, monkeypatch, planned_from, applied_from, earliest, latest
):
    rounds = count()

    def status():
        number = next(rounds)
        state = "applied" if number >= applied_from else "pending"
        states = ["none", state if number >= planned_from else "none"]
        motes = [SimpleNamespace(schedule=state) for state in states]
        return SimpleNamespace(phase="running", round=number, gateways={"g": True}, motes=motes)

    network = Physical(tmp_path / "site.toml", tmp_path, [])
    daemon = SimpleNamespace(status=status, site=SimpleNamespace(period_s=60, check_in_s=3600))
    monkeypatch.setattr(network, "_start", lambda: setattr(network, "_daemon", daemon))
    network.begin()
    assert earliest <= network.first_round <= latest
