"""The steps around a check-in, and the causes for fast ones."""

from collections import defaultdict
from dataclasses import replace

import pytest

from basestation import plan_site
from basestation.control.fast_check_ins import Cause, FastCheckIns
from basestation.control.pacing import Pacer, Step
from basestation.control.state.calendar import CheckIns
from basestation.control.state.ledger import Ledger
from basestation.control.state.links import LinkEstimates
from basestation.control.state.plans import Plans
from basestation.control.state.rounds import Rounds
from protocol import reports
from protocol.calendar import Calendar
from tests.sites import make_site


def steps(pacer, times_s):
    return [
        (time_s, step)
        for time_s in times_s
        for step in iter(lambda time_s=time_s: pacer.take_step(Calendar(3600), time_s), None)
    ]


def test_each_check_in_has_a_review_a_post_and_a_conclusion():
    taken = steps(Pacer(), range(100, 3700))
    assert [step for _, step in taken] == [Step.CONCLUDE, Step.REVIEW, Step.POST, Step.CONCLUDE]
    assert [time_s for time_s, _ in taken[:3]] == [100, 3285, 3560]


def test_overdue_steps_are_taken_at_once_unless_the_check_in_is_over():
    pacer = Pacer()
    assert [step for _, step in steps(pacer, [3570])] == [Step.CONCLUDE, Step.REVIEW, Step.POST]
    steps(pacer, [3700])
    assert steps(pacer, [9000]) == [(9000, Step.CONCLUDE)] and pacer.check_in_s == 10_785


def test_only_check_ins_that_the_base_station_attended_count_against_a_mote():
    pacer = Pacer()
    for hour in (1, 2, 2, 20):
        assert pacer.lost_before_s() == 0
        pacer.start_again()
        steps(pacer, [3600 * hour - 30])
    assert 0 < pacer.lost_before_s() < 3585


class Network:
    def __init__(self, site):
        self.site, self.check_ins, self.ledgers = site, CheckIns(600), defaultdict(Ledger)
        rounds, plans = Rounds(), Plans()
        rounds.begin(site, 600)
        plans.adopt(plan_site(site), "", 0)
        self.fast = FastCheckIns(self.check_ins, rounds, plans, LinkEstimates(), self.ledgers)
        for mote in "ab":
            self.ledgers[mote].contact.health = dict.fromkeys(reports.HEALTH_FIELDS, 0)
        self.now_s = 4000

    def causes(self, count, heard="ab", updating=()):
        found = []
        for _ in range(count):
            for mote in heard:
                self.ledgers[mote].contact.hear(self.now_s)
            self.now_s = self.check_ins.announced().next_check_in_s(self.now_s)
            found.append(self.fast.decide(self.site, self.now_s, updating, False))
        return found


@pytest.fixture
def network(tmp_path):
    return Network(make_site(tmp_path, "g-a g-b", lifetime="1 day"))


def test_a_schedule_that_never_arrives_gets_only_four(network):
    assert network.causes(1) == [None]
    network.ledgers["a"].orders.give_schedule(b"new", 0, 1)
    assert network.causes(1) == [Cause.DELIVERING]
    regular_s, fast_s = network.now_s, []
    while network.causes(1) and network.now_s < regular_s + 600:
        fast_s.append(network.now_s - regular_s)
    assert (fast_s, network.causes(2)) == ([60, 120, 180, 240], [None, None])


def test_a_mote_that_misses_one_fast_check_in_knows_of_the_next(network):
    network.ledgers["a"].orders.give_schedule(b"new", 0, 1)
    assert network.causes(1) == [Cause.DELIVERING]
    known = network.check_ins.announced()
    assert known.next_check_in_s(network.now_s + 60) == network.now_s + 120


def test_an_update_gets_more_for_as_long_as_it_moves(network):
    for received in range(9):
        network.ledgers["a"].health["update_bytes"] = received
        assert network.causes(1, updating="a") == [Cause.DRAINING]
    assert network.causes(5, updating="a") == [Cause.DRAINING] * 2 + [None] * 3


@pytest.mark.parametrize(("heard", "former_turns"), [("ab", 1), ("a", 4)])
def test_the_former_interval_goes_on_until_every_mote_has_the_new(network, heard, former_turns):
    network.site = replace(network.site, check_in_s=6000)
    network.causes(1)
    times_s = [network.now_s]
    while network.now_s < 9000:
        network.causes(1, heard)
        times_s.append(network.now_s)
    former = [time_s for time_s in times_s if (time_s + 15) % 6000]
    assert (network.check_ins.every_s, former[-1] - former[0]) == (6000, 600 * former_turns)
