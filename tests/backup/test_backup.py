import json
import shlex
import shutil
import time

import pytest

from basestation.backup.notes import note_served
from basestation.daemon.site_source import SiteSource
from basestation.keys import Keyring
from basestation.records import Batch, Reading
from basestation.site.loading import load_site
from basestation.site.profiles import built_in
from basestation.store import Store
from tests.release import fixtures
from tests.sites import write_site

DRIVER = 'QUANTITIES = [("level", "m")]\nREAD_MS = 5\n'
SMALL_STATE = ("keys.json", "api-token", "changes.json", "update.bin")


@pytest.fixture
def old(tmp_path):
    """A host whose site names files in every way, most of them outside its folder."""
    old = tmp_path / "old"
    for folder in ("site/parts", "common/logs", "common/history", "other"):
        (old / folder).mkdir(parents=True)
    for place, kind, name in (
        ("common/part.toml", "boards", "xiao-esp32s3"),
        ("other/part.toml", "batteries", "lifepo4"),
        ("site/parts/cell.toml", "batteries", "cell-18650"),
        ("site/parts/flag.toml", "batteries", "li-ion"),
    ):
        shutil.copy(built_in(kind)[name], old / place)
    (old / "other/level.py").write_text(DRIVER)
    (old / "common/motes.csv").write_text(f"id,battery\ng,\na,{old}/other/part.toml\nb,\n")
    for folder, mote in (("logs", "a"), ("logs", "b"), ("history", "a"), ("history", "b")):
        rows = (f"2025-01-01 0{hour}:00,{20 + hour % 3}\n" for hour in range(6))
        (old / f"common/{folder}/{mote}.csv").write_text(f"time,{mote}\n" + "".join(rows))
    (old / "common/private.txt").write_text("no part of the site")
    site = write_site(
        old / "site",
        "g-a a-b",
        '[[sensors]]\ndriver = "../other/level.py"',
        'kind = "variance"\nhistory = "../common/history"',
        motes="../common/motes.csv",
        readings=f"{old}/common/logs/*.csv",
        board="../common/part.toml",
        battery="parts/cell.toml",
    )
    state = old / "state"
    Keyring.open(state, load_site(site))
    with Store.open(state) as store:
        store.commit(Batch(readings=[Reading(1.7e9, 0, "a", "level", 1.5, "m")]), len)
    SiteSource(site, state, None, None).change("utility", {"kind": "additive", "weights": {"a": 1}})
    (state / "api-token").write_text("sesame\n")
    (state / "update.bin").write_bytes(fixtures.update_bundle())
    note_served(state, site, {"battery": "parts/flag.toml", "lifetime": None}, "greedy")
    return old


@pytest.fixture
def backup(old, tmp_path, motewise):
    assert motewise("backup", "--state", old / "state", "--out", tmp_path / "copy") == (0, "", "")
    return tmp_path / "copy"


def meaning(site_path, **overrides):
    site = load_site(site_path, **overrides)
    return site.name, site.motes, site.links, site.readings.values.tolist(), site.utility({"a"})


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def restored_row(state):
    with Store.open(state, create=False) as store:
        return json.loads(store.load_state()["restored"])


def test_a_new_host_needs_nothing_of_the_old_and_can_be_backed_up_in_turn(old, tmp_path, motewise):
    flags = ({}, {"battery": "parts/flag.toml"})
    site_was = [meaning(old / "site/site.toml", **each) for each in flags]
    state_was = [(old / "state" / name).read_bytes() for name in SMALL_STATE]
    for generation in ("second", "third"):
        copy, new, began_s = tmp_path / f"for {generation}", tmp_path / generation, time.time()
        assert motewise("backup", "--state", old / "state", "--out", copy) == (0, "", "")
        shutil.rmtree(old)
        assert not list(copy.rglob("private.txt"))
        before = contents(copy)
        status, said, warned = motewise("restore", copy, "--state", new / "state")
        assert (status, warned, contents(copy)) == (0, "", before)
        shutil.rmtree(copy)
        command = shlex.split(said.splitlines()[-1])
        assert command[5:9] == ["--battery", "parts/flag.toml", "--policy", "greedy"]
        assert [meaning(command[2], **each) for each in flags] == site_was
        assert [(new / "state" / name).read_bytes() for name in SMALL_STATE] == state_was
        assert not any((new / "state" / name).stat().st_mode & 0o077 for name in SMALL_STATE)
        assert began_s <= restored_row(new / "state")["backup_s"] <= time.time()
        with Store.open(new / "state") as store:
            assert [reading.value for reading in store.readings()] == [1.5]
        old = new


@pytest.mark.parametrize("site_dir", ["etc", "new", "new/state"])
def test_the_site_can_go_beside_around_or_into_the_state(old, backup, tmp_path, motewise, site_dir):
    flags = ("--state", tmp_path / "new/state", "--site-dir", tmp_path / site_dir)
    assert motewise("restore", backup, *flags)[0] == 0
    assert meaning(tmp_path / site_dir / "site.toml") == meaning(old / "site/site.toml")


@pytest.mark.parametrize(
    "command",
    [
        "restore copy --state old/state",
        "restore copy --state new --site-dir old/site",
        "restore copy --state old/state/api-token",
        "restore copy --state copy/within",
        "restore old/site --state new",
        "backup --state old/state --out copy",
        "backup nowhere.toml --state old/state --out new",
    ],
)
def test_nothing_is_overwritten_or_left_behind(backup, tmp_path, motewise, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    before = contents(tmp_path)
    assert motewise(*command.split())[0] == 2
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "kept_bytes"),
    [
        ("motewise.db", 0),
        ("motewise.db", 9000),
        ("keys.json", 20),
        ("backup.json", 20),
        ("site/links.csv", None),
    ],
)
def test_a_damaged_backup_is_refused(backup, tmp_path, motewise, name, kept_bytes):
    path = backup / name
    path.unlink() if kept_bytes is None else path.write_bytes(path.read_bytes()[:kept_bytes])
    status, _, said = motewise("restore", backup, "--state", tmp_path / "new")
    assert (status, name in said, (tmp_path / "new").exists()) == (2, True, False)


@pytest.mark.parametrize("gone", ["site/site.toml", "other/level.py", "state/served.json"])
def test_trouble_with_the_site_does_not_cost_the_readings(old, tmp_path, motewise, gone):
    (old / gone).unlink()
    status, _, warned = motewise("backup", "--state", old / "state", "--out", tmp_path / "copy")
    assert (status, "lacks" in warned) == (0, True)
    assert motewise("restore", tmp_path / "copy", "--state", tmp_path / "new")[0] == 0
    assert "1.5" in motewise("export", "--state", tmp_path / "new")[1]
    assert (tmp_path / "new/site/links.csv").exists() == (gone == "other/level.py")


def test_the_site_can_be_named_where_no_daemon_has_noted_it(old, tmp_path, motewise):
    (old / "state/served.json").unlink()
    site, copy = old / "site/site.toml", tmp_path / "copy"
    assert motewise("backup", site, "--state", old / "state", "--out", copy) == (0, "", "")
    assert meaning(copy / "site/site.toml") == meaning(site)


def test_a_clock_behind_the_backup_is_pointed_out(backup, tmp_path, motewise, mocker):
    mocker.patch("time.time", return_value=time.time() - 3600)
    assert "clock is behind" in motewise("restore", backup, "--state", tmp_path / "new")[2]


def test_a_backup_of_the_first_release_restores(tmp_path, motewise):
    _, backup = fixtures.state_folder(tmp_path)
    for name in ("api-token", "update.bin"):  # which that release left out
        (backup / name).unlink()
    status, _, warned = motewise("restore", backup, "--state", tmp_path / "new")
    assert (status, "no site" in warned) == (0, True)
    assert motewise("export", "--state", tmp_path / "new") == motewise("export", "--state", backup)
    with Store.open(backup) as store:
        last_s = max(reading.time_s for reading in store.readings())
    assert last_s <= restored_row(tmp_path / "new")["backup_s"] < last_s + 3600
