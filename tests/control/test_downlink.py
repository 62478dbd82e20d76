"""Who is written to when one check-in has no room for all."""

import os

from basestation.control.downlink import Downlink
from basestation.control.rollout import Rollout
from basestation.control.state.ledger import Contact, Ledger
from basestation.control.state.sessions import Sessions
from basestation.keys import Keyring
from protocol import packets, reports
from tests.sites import make_site

NOW_S = 7200


def test_a_mote_that_missed_the_last_check_in_does_not_hold_up_the_others_schedules(tmp_path):
    site = make_site(tmp_path, "g-a g-b", check_in="1 h")
    keyring, sessions = Keyring.open(tmp_path / "state", site), Sessions()
    health = dict.fromkeys(reports.HEALTH_FIELDS, 0)
    ledgers = {
        mote: Ledger(Contact(NOW_S - ago_s, gateway="g", health=health))
        for mote, ago_s in {"a": 120, "b": 60}.items()
    }
    for ledger in ledgers.values():
        ledger.orders.give_schedule(os.urandom(2000), 0, 1)  # it does not compress
    downlink = Downlink(ledgers, sessions, Rollout(ledgers))
    downlink.propose_session(keyring, NOW_S)
    sessions.stored(sessions.proposed)
    written = downlink.packets(site, keyring, {"a": "g", "b": "g"}, {}, NOW_S)["g"]
    chunks = [each for each in written if len(each) > 100]
    assert {packets.address_of(each) for each in chunks} == {keyring.addresses["b"]}
