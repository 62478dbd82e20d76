"""An update as it is stored, and as it is handed out."""

import json
import zlib
from collections import defaultdict
from random import Random

import pytest

from basestation.control.rollout import Rollout, Stage, confirmation
from basestation.control.state.ledger import Contact, Ledger
from basestation.errors import InputError
from basestation.update import Update
from protocol import downlink, reports
from tests.release import fixtures
from tests.sites import make_site

CODE = Random(0).randbytes(1000)
UPDATE = Update.of_files(500, {"app": CODE}, {"a": {"own": b"of a"}, "b": {"own": b"of b"}})
VERSION = UPDATE.version("a")


def test_each_mote_gets_the_shared_files_and_only_its_own():
    stored = Update.from_bytes(UPDATE.to_bytes(), "update.bin")
    assert stored == UPDATE and stored.version("a") != stored.version("b")
    files = [zlib.compress(data, 9, downlink.WINDOW_BITS) for data in (CODE, b"of a", b"of b")]
    assert [file in stored.bundle("a") for file in files] == [True, True, False]
    assert not stored.is_for("c")


def test_the_releases_bundle_goes_to_every_mote_as_it_is():
    update = Update.from_bytes(fixtures.update_bundle(), "update.bin")
    assert update.is_for("any") and update.bundle("any") == fixtures.update_bundle()
    assert update.version("any") == fixtures.expected("bundle.json")["version"]


@pytest.mark.parametrize(
    ("data", "cure"),
    [
        (b"", "again"),
        (b"[]", "again"),
        (UPDATE.to_bytes()[:-9], "again"),
        (fixtures.update_bundle()[:-1], "again"),
        (json.dumps({"format": 3}).encode(), "upgrade"),
    ],
    ids=["empty", "other JSON", "cut", "the release's, cut", "newer"],
)
def test_an_unusable_file_is_named_with_the_cure(data, cure):
    with pytest.raises(InputError, match=f"^update.bin .*{cure}"):
        Update.from_bytes(data, "update.bin")


def test_a_file_too_large_for_a_bundle_is_named():
    with pytest.raises(InputError, match=r"^large\.py"):
        Update.of_files(1, {"large.py": Random(0).randbytes(70_000)}, {})


def rollout_to(update=UPDATE, lost="", **reports_by_mote):
    ledgers = defaultdict(Ledger)
    for mote, fields in reports_by_mote.items():
        ledgers[mote] = Ledger(Contact(heard_s=1000, lost=mote in lost, health=fields))
    rollout = Rollout(ledgers)
    rollout.update = update
    return rollout


def health(state=reports.IDLE, version=0, received=0, running=0, **more):
    progress = {"update_state": state, "update_version": version, "update_bytes": received}
    return progress | {"running_version": running} | more


@pytest.mark.parametrize(
    ("fields", "state", "first_offset"),
    [
        (health(), "pending", 0),
        (health(built_s=500), "pending", 0),
        (health(built_s=501), "superseded", None),
        (health(reports.RECEIVING, VERSION, 300), "pending", 300),
        (health(reports.RECEIVING, 7, 300), "pending", 0),
        (health(reports.ROLLED_BACK, VERSION), "rolled back", None),
        (health(reports.ROLLED_BACK, 7), "pending", 0),
        (health(running=VERSION), "applied", None),
    ],
)
def test_a_health_report_decides_what_is_sent(fields, state, first_offset):
    rollout = rollout_to(a=fields)
    sent = b"".join(chunk.data for chunk in rollout.chunks("a", 2))
    assert rollout.state("a") == state
    assert sent == (b"" if first_offset is None else UPDATE.bundle("a")[first_offset:][:300])


@pytest.mark.parametrize("running", [VERSION, 7])
def test_a_mote_on_trial_is_only_offered_the_confirmation(running):
    fields = health(reports.ON_TRIAL, running, running=running)
    rollout = rollout_to(a=fields)
    assert rollout.state("a") == "pending" and not list(rollout.chunks("a", 9))
    assert list(confirmation(fields)) == [(downlink.UPDATE, running, 0, 0, b"")]


def test_a_mote_that_is_unheard_or_left_out_gets_nothing():
    rollout = rollout_to(c=health())
    assert rollout.state("a") == rollout.state("c") == "none"
    assert list(rollout.chunks("c", 9)) == []


FOR_ALL = Update.of_files(500, {"app": CODE}, {mote: {} for mote in "abc"})
SAME = FOR_ALL.version("a")


@pytest.mark.parametrize(
    ("changed", "lost", "stage", "receivers"),
    [
        ({}, "", Stage.TRYING, "c"),
        ({}, "c", Stage.TRYING, "b"),
        ({"b": health(reports.RECEIVING, SAME, 300)}, "", Stage.TRYING, "b"),
        ({"c": health(reports.ON_TRIAL, SAME, running=SAME)}, "", Stage.TRYING, "c"),
        ({"c": health(running=SAME)}, "", Stage.SPREADING, "ab"),
        ({"c": health(reports.ROLLED_BACK, SAME)}, "", Stage.HALTED, ""),
        ({"c": health(reports.ON_TRIAL, SAME, running=SAME)}, "c", Stage.HALTED, ""),
        ({"c": health(running=SAME), "b": health(reports.ROLLED_BACK, SAME)}, "", Stage.HALTED, ""),
    ],
)
def test_one_leaf_goes_first_and_a_failure_stops_the_rest(
    tmp_path, changed, lost, stage, receivers
):
    site, tree = make_site(tmp_path, "g-a a-b g-c"), {"a": "g", "b": "a", "c": "g"}
    rollout = rollout_to(FOR_ALL, lost, **{mote: health() for mote in "abc"} | changed)
    assert (rollout.stage(site), rollout.receivers(site, tree, 1100)) == (stage, set(receivers))
