import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from basestation.daemon.service import Daemon
from basestation.daemon.site_source import SiteSource
from basestation.planning.planner import make_plan
from tests.daemon.waiting import wait_for
from tests.sites import CHAIN


def test_the_api_guards_changes_and_a_new_utility_changes_who_reports(live, motewise):
    live.emulate(CHAIN, spare_energy="save")
    daemon, api = live.serve("--http", live.address), live.api
    wait_for(lambda: api.get("/api/readings", params={"mote": "c"}).json())
    wait_for(lambda: api.get("/health").status_code == 200)
    wait_for(lambda: 'motewise_mote_used_j{mote="c"}' in api.get("/metrics").text)
    assert "/api/utility" in api.get("/openapi.json").json()["paths"]
    assert live.serve().wait() == 2

    token, only_a = (
        {"Authorization": f"Bearer {live.token()}"},
        {"kind": "additive", "weights": {"a": 1}},
    )
    assert api.put("/api/utility", json=only_a).status_code == 401
    assert api.get("/api/status", headers={"Host": "elsewhere.example"}).status_code == 401
    assert (
        api.put(
            "/api/utility", json={"kind": "variance", "history": "x"}, headers=token
        ).status_code
        == 422
    )
    assert api.put("/api/utility", json=only_a, headers=token).status_code == 204
    wait_for(lambda: max(live.rounds("a"), default=0) > max(live.rounds("c")) + 22)

    def backup_shows_who_rests():
        """A mote may be late at any one moment, if the daemon was too slow for its check-in."""
        copy = Path(tempfile.mkdtemp(dir=live.folder), "copy")
        assert motewise("backup", "--state", live.state, "--out", copy)[0] == 0
        gist = json.loads(motewise("status", live.site, "--state", copy, "--json")[1])
        assert gist["readings"] > 22
        return [mote["state"] for mote in gist["motes"]] == ["active", "resting", "resting"]

    wait_for(backup_shows_who_rests)
    wait_for(lambda: "2 resting" in motewise("status", live.site, "--state", live.state)[1])
    daemon.terminate()
    assert daemon.wait() == 0


def save(path, text):
    """In one step, so that the daemon never reads half of it."""
    draft = path.with_suffix(".draft")
    draft.write_text(text)
    draft.replace(path)


def test_a_changed_site_is_reloaded_and_a_wrong_one_is_not(live):
    live.emulate("g-a")
    log = live.folder / "log"
    with log.open("w") as errors:
        live.serve("--http", live.address, stderr=errors)
    wait_for(lambda: live.api.get("/api/status").json()["round"])
    links, good = live.folder / "links.csv", (live.folder / "links.csv").read_text()
    save(links, good.replace("0.85", "85"))
    wait_for(lambda: "keeping the site as it was" in log.read_text())
    assert live.api.get("/api/status").json()["rounds"] == 30 * 1440
    save(links, good)
    save(live.site, live.site.read_text().replace("30 days", "40 days"))
    wait_for(lambda: live.api.get("/api/status").json()["rounds"] == 40 * 1440)
    assert json.loads((live.state / "keys.json").read_text())["secret"] not in log.read_text()


def test_a_surveyed_site_outlives_a_motes_removal_and_then_a_new_period(live, motewise):
    motes = live.folder / "motes.csv"
    motes.write_text("id,x,y\ng,0,0\na,20,0\nb,0,20\n")
    live.emulate("g-a", links=None, motes="motes.csv")
    daemon = live.serve("--http", live.address)
    wait_for(lambda: live.state.exists() and all(map(live.rounds, "ab")))
    save(motes, "id,x,y\ng,0,0\na,20,0\n")
    wait_for(lambda: max(live.rounds("a")) > max(live.rounds("b")) + 12)
    save(live.site, live.site.read_text().replace("'1 min'", "'2 min'"))

    def reads_every_two_minutes():
        newest = live.api.get("/api/readings?mote=a&order=newest&limit=5").json()
        times = [datetime.fromisoformat(reading["time"]) for reading in newest]
        return {(later - earlier).seconds for later, earlier in pairwise(times)} == {120}

    wait_for(reads_every_two_minutes)
    assert (
        daemon.poll() is None and ",b,temperature," in motewise("export", "--state", live.state)[1]
    )
    assert not [event for event in live.api.get("/api/events").json() if event["kind"] == "error"]


def test_twenty_kills_lose_nothing_and_store_nothing_twice(live):
    """Motes drop what they see acknowledged, so an acknowledgement too early would leave a gap."""
    live.emulate(CHAIN, check_in="2 min")
    daemon, moments = live.serve(), random.Random(0)
    wait_for(lambda: live.state.exists() and all(map(live.rounds, "abc")))
    for _ in range(20):
        time.sleep(moments.uniform(0, 0.8))
        daemon.kill()
        daemon.wait()
        daemon = live.serve(stderr=subprocess.PIPE, text=True)
        assert any("is connected" in line for line in daemon.stderr)
        threading.Thread(target=daemon.stderr.read, daemon=True).start()
    last = max(live.rounds("c")) + 10
    for mote in "abc":
        first = live.rounds(mote)[0]
        wait_for(lambda: live.rounds(mote)[: last - first] == list(range(first, last)))  # noqa: B023


def endless_for_forty_days(request):
    if request.site.rounds == 40 * 1440:
        os.nice(19)  # busy, without slowing the tests that run beside this one
    while request.site.rounds == 40 * 1440:
        pass
    return make_plan(request)


def test_a_long_solve_delays_no_acknowledgement(live, mocker):
    mocker.patch("basestation.daemon.service.make_plan", endless_for_forty_days)
    live.emulate("g-a")
    stop, source = threading.Event(), SiteSource(live.site, live.state, None, None)

    def acknowledged_since(number):
        """A backlog this short, reported this late, shows that acknowledgements still arrive."""
        status = daemon.status()
        mote = status.motes[1]
        fresh = status.time_s - mote.last_seen_s < 600
        return max(live.rounds("a")) > number + 40 and fresh and mote.backlog <= 11

    def watch():
        try:
            wait_for(lambda: daemon.status().round > 12 and live.rounds("a"))
            source.change("lifetime", "40 days")
            wait_for(lambda: daemon.status().rounds == 40 * 1440)
            changed_at = daemon.status().round
            wait_for(lambda: acknowledged_since(changed_at))
        finally:
            stop.set()

    with Daemon(source, live.state, [str(live.link)]) as daemon, ThreadPoolExecutor(1) as pool:
        watching = pool.submit(watch)
        daemon.run(stop)
        watching.result()
        assert daemon.controller.state.plans.kept[-1].end_round != daemon.site.rounds


def test_the_shipped_fixture_runs_the_same_tests_on_a_port(live, tmp_path):
    examples = shutil.copytree(Path(__file__).parents[2] / "examples", tmp_path / "examples")
    # At this speed the example's own life is about a minute, which a busy machine can use up.
    site = (examples / "site.toml").read_text()
    longer = site.replace('"3 hours"', '"3 days"').replace('"2 mAh"', '"48 mAh"')
    assert "3 days" in longer and "48 mAh" in longer
    (examples / "site.toml").write_text(longer)
    live.run(
        "emulate",
        examples / "site.toml",
        "--state",
        live.state,
        "--link",
        live.link,
        "--speed",
        150,
    )
    flags = [
        f"--motewise-port={live.link}",
        f"--motewise-state={live.state}",
        "-p",
        "no:cacheprovider",
    ]
    said = subprocess.check_output([sys.executable, "-m", "pytest", examples, *flags], text=True)
    assert "1 passed, 2 skipped" in said
