import json
import multiprocessing
import time
from types import SimpleNamespace

import pytest

from basestation.control.journal import Journal
from basestation.control.state.clock import NetworkClock
from basestation.control.state.utc import UtcMap
from basestation.control.timekeeping import Timekeeper
from basestation.errors import InputError
from basestation.keys import Floor, Keyring
from tests.release import fixtures


def site_of(*motes):
    return SimpleNamespace(motes=motes)


def test_motes_keep_their_addresses_and_a_gone_ones_is_not_given_again(tmp_path):
    Keyring.open(tmp_path, site_of("g", "a"))
    assert Keyring.open(tmp_path, site_of("b", "g")).addresses == {"g": 1, "a": 2, "b": 3}


def test_every_key_is_its_own_and_only_the_owner_can_read_them(tmp_path):
    rings = [Keyring.open(tmp_path / name, site_of("a")) for name in ("one", "two")]
    keys = {key for r in rings for key in (r.network_key, r.mote_key("a"), r.mote_key("network"))}
    assert len(keys) == 6 and repr(rings[0].secret) not in repr(rings[0])
    for path in (tmp_path / "one", tmp_path / "one/keys.json"):
        assert path.stat().st_mode & 0o077 == 0


def test_the_floor_only_rises(tmp_path):
    keyring = Keyring.open(tmp_path, site_of("a"))
    for floor in (Floor(9000, 50, 3), Floor(100, 60, 8), Floor(200, 70, 5)):
        keyring.keep(floor)
    assert Keyring.open(tmp_path, site_of("a", "b")).floor == Floor(9000, 50, 8)


def restarted_at_s(floor, host_s):
    """The network time that a new database would begin with."""
    utc = UtcMap()
    return Timekeeper(NetworkClock(), utc, floor, Journal(utc)).starting_time_s(None, 0, 60, host_s)


def test_the_floor_runs_on_with_the_hosts_clock_and_allows_for_one_that_is_behind():
    floor = Floor(9000, 500, 1)
    assert [
        restarted_at_s(floor, 600),
        restarted_at_s(floor, 400),
        restarted_at_s(Floor(), 600),
    ] == [9100, 12_600, 0]
    later = [Floor(12_599, 0, 1), Floor(12_600, 0, 1), Floor(9000, 0, 2)]
    assert [each.is_beyond(floor) for each in later] == [False, True, True]


def test_the_releases_keys_get_a_floor_beyond_any_time_that_they_have_seen(tmp_path):
    keyring = Keyring.open(fixtures.images(tmp_path), site_of("g"))
    assert restarted_at_s(keyring.floor, fixtures.decoded()["taken_at_s"]) > 365 * 86_400
    assert (
        keyring.mote_key("c").hex() == json.loads(fixtures.mote_files()["/config.json"])["mote_key"]
    )


def test_a_floor_is_not_kept_with_other_keys(tmp_path):
    keyring = Keyring.open(tmp_path, site_of("a"))
    (tmp_path / "keys.json").unlink()
    with pytest.raises(InputError, match="put it back"):
        keyring.keep(Floor(1, 1, 1))
    assert not (tmp_path / "keys.json").exists()


@pytest.mark.parametrize(
    ("change", "cure"),
    [
        ({"format": 2}, "upgrade"),
        ({"secret": "xyz"}, "restore"),
        ({"floor": []}, "restore"),
        ({"secret": ""}, "restore"),
        ({"floor": {}}, "restore"),
        ({"addresses": {"a": 2}}, "restore"),  # b would get 2 too
    ],
)
def test_unusable_keys_are_named_and_left_alone(tmp_path, change, cure):
    Keyring.open(tmp_path, site_of("a"))
    path = tmp_path / "keys.json"
    path.write_text(text := json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=f"keys.json .*{cure}"):
        Keyring.open(path.parent, site_of("a", "b"))
    assert path.read_text() == text


def add_slowly(folder, mote, together, results):
    """Without the lock, each process would read the file before the other had written it."""
    write = Keyring._write
    Keyring._write = lambda *arguments: (time.sleep(0.1), write(*arguments))
    together.wait(30)
    keyring = Keyring.open(folder, site_of(mote))
    results.put((mote, keyring.addresses[mote], keyring.secret))


def test_two_processes_that_add_motes_at_once_share_a_secret_but_no_address(tmp_path):
    context = multiprocessing.get_context("fork")
    together, results = context.Barrier(2), context.Queue()
    processes = [
        context.Process(target=add_slowly, args=(tmp_path, mote, together, results))
        for mote in "ab"
    ]
    for process in processes:
        process.start()
    given = {results.get(timeout=30) for _ in processes}
    for process in processes:
        process.join()
    stored = Keyring.open(tmp_path, site_of())
    assert sorted(stored.addresses.values()) == [1, 2]
    assert given == {(mote, address, stored.secret) for mote, address in stored.addresses.items()}
