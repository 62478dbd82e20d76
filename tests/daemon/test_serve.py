import json
import random
import subprocess
import sys
import threading
import time
from pathlib import Path

from basestation.daemon.service import Daemon
from basestation.daemon.site_source import SiteSource
from basestation.planning.planner import make_plan
from basestation.store import Store
from tests.daemon.waiting import wait_for
from tests.sites import CHAIN


def test_the_api_guards_changes_and_a_new_utility_changes_who_reports(live, motewise):
    live.emulate(CHAIN)
    daemon, api = live.serve("--http", live.address), live.api
    wait_for(lambda: api.get("/api/readings", params={"mote": "c"}).json())
    assert api.get("/health").status_code == 200
    assert 'motewise_mote_used_j{mote="c"}' in api.get("/metrics").text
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
    wait_for(lambda: max(live.rounds("a")) > max(live.rounds("c")) + 22)

    copy = live.folder / "copy"
    assert motewise("backup", "--state", live.state, "--out", copy)[0] == 0
    gist = json.loads(motewise("status", live.site, "--state", copy, "--json")[1])
    assert gist["readings"] > 22
    assert [mote["state"] for mote in gist["motes"]] == ["active", "resting", "resting"]
    assert "2 resting" in motewise("status", live.site, "--state", live.state)[1]
    daemon.terminate()
    assert daemon.wait() == 0


def test_a_changed_site_is_reloaded_and_a_wrong_one_is_not(live):
    live.emulate("g-a")
    log = live.folder / "log"
    with log.open("w") as errors:
        live.serve("--http", live.address, stderr=errors)
    wait_for(lambda: live.api.get("/api/status").json()["round"])
    links, good = live.folder / "links.csv", (live.folder / "links.csv").read_text()
    links.write_text(good.replace("0.85", "85"))
    wait_for(lambda: "keeping the site as it was" in log.read_text())
    assert live.api.get("/api/status").json()["rounds"] == 30 * 1440
    links.write_text(good)
    live.site.write_text(live.site.read_text().replace("30 days", "40 days"))
    wait_for(lambda: live.api.get("/api/status").json()["rounds"] == 40 * 1440)
    assert json.loads((live.state / "keys.json").read_text())["secret"] not in log.read_text()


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


def endless_after_the_first(request):
    while request.first_round > 10:
        pass
    return make_plan(request)


def test_a_long_solve_delays_no_acknowledgement(live, mocker):
    mocker.patch("basestation.daemon.service.make_plan", endless_after_the_first)
    live.emulate("g-a")
    stop, source, seen = threading.Event(), SiteSource(live.site, live.state, None, None), []

    def watch():
        try:
            wait_for(lambda: daemon.status().round > 12)
            source.change("lifetime", "40 days")
            wait_for(
                lambda: seen.append(daemon.status().motes[1].backlog) or daemon.status().round > 65
            )
        finally:
            stop.set()

    with Daemon(source, live.state, [str(live.link)]) as daemon:
        threading.Thread(target=watch).start()
        daemon.run(stop)
        assert daemon.controller.memory.plans[-1].end_round != daemon.site.rounds == 40 * 1440
    assert max(seen) <= 11
    with Store.open(live.state) as store:
        assert store.count() > 55


def test_the_shipped_fixture_runs_the_same_tests_on_a_port(live):
    examples = Path(__file__).parents[2] / "examples"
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
    assert "1 passed, 1 skipped" in said
