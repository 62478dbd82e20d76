"""`emulate` and `serve` as separate processes, joined by a pseudo-terminal and the keys."""

import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import httpx
import pytest

from basestation.store import Store
from tests.sites import CHAIN, write_site


def wait_for(condition):
    for _ in range(600):
        with suppress(httpx.TransportError):
            if result := condition():
                return result
        time.sleep(0.2)
    pytest.fail("it never happened")


def test_the_daemon_stores_survives_a_kill_and_takes_a_new_utility(tmp_path):
    site, state, link = (
        write_site(tmp_path, CHAIN, lifetime="30 days", battery="2 Ah"),
        tmp_path / "state",
        tmp_path / "tty",
    )
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    with ExitStack() as stack:

        def start(*arguments):
            process = subprocess.Popen(
                [sys.executable, "-m", "basestation", *arguments, site, "--state", state]
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        def latest(mote):
            return max(
                (r["round"] for r in api.get("/api/readings", params={"mote": mote}).json()),
                default=-1,
            )

        api = stack.enter_context(httpx.Client(base_url=f"http://{address}", trust_env=False))
        start("emulate", "--link", link, "--speed", "100")
        daemon = start("serve", "--port", link, "--http", address)
        wait_for(lambda: latest("c") > 0)
        assert "dashboard.js" in api.get("/").text
        assert api.get("/api/trace", params={"mote": "c", "sensor": "temperature"}).json()
        assert ["c", "temperature", "Cel"] in api.get("/api/overview").json()["series"]
        assert api.get("/health").status_code == 200
        assert 'motewise_mote_used_j{mote="c"}' in api.get("/metrics").text
        assert start("serve", "--port", link).wait() == 2

        daemon.kill()
        daemon.wait()
        daemon = start("serve", "--port", link, "--http", address)
        last = wait_for(lambda: api.get("/api/status").json()["round"])
        token = {"Authorization": "Bearer " + (state / "api-token").read_text().strip()}
        only_a = {"kind": "additive", "weights": {"a": 1}}
        assert api.put("/api/utility", json=only_a).status_code == 401
        assert api.get("/api/status", headers={"Host": "elsewhere.example"}).status_code == 401
        assert (
            api.put(
                "/api/utility", json={"kind": "variance", "history": "x"}, headers=token
            ).status_code
            == 422
        )
        assert api.put("/api/utility", json=only_a, headers=token).status_code == 204
        wait_for(lambda: latest("a") > max(latest("c"), last) + 22)
        daemon.terminate()
        assert daemon.wait() == 0
    with Store.open(state) as store:
        rounds = [reading.round for reading in store.readings(motes=["c"])]
    assert rounds == list(range(rounds[0], rounds[-1] + 1))
