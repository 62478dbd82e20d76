"""What acknowledgements tell the motes."""

import pytest

from basestation.control.cut_off import CutOff
from basestation.control.instructing import Instructor
from basestation.control.state.ledger import Contact, Ledger
from basestation.control.state.links import LinkEstimates
from basestation.control.state.plans import Plans
from basestation.control.state.rounds import Rounds
from protocol import reports
from tests.sites import make_site

NOW_S = 36_000 - 15
TREE = {"a": "g", "b": "g", "c": "a"}


@pytest.mark.parametrize(("lost", "asked"), [(False, {"a"}), (True, {"a", "b"})])
def test_neighbours_join_the_search_once_a_missing_mote_is_lost(tmp_path, lost, asked):
    site = make_site(tmp_path, "g-a g-b a-c b-c", check_in="1 h", battery="3000 mAh")
    health, rounds = {"features": reports.RESCUES, "parent": 0}, Rounds()
    rounds.begin(site, 0)
    ledgers = {mote: Ledger(Contact(NOW_S - 3600, health=health)) for mote in "ab"}
    ledgers["c"] = Ledger(Contact(3600, lost, health=health))
    instructor = Instructor(ledgers, LinkEstimates(), CutOff(rounds, Plans(), None), None)
    given = instructor.instructions(site, TREE, {}, NOW_S, NOW_S)
    assert {mote for mote, (_, rescue_s) in given.items() if rescue_s} == asked
