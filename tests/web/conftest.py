"""The real server on loopback, in front of a daemon whose status the test sets."""

from types import SimpleNamespace

import httpx
import pytest

from basestation.daemon.site_source import SiteSource
from basestation.store import Store
from basestation.web.server import serving
from tests.daemon.waiting import PATIENCE_S, reserved_port
from tests.sites import write_site
from tests.statuses import network_status


@pytest.fixture(scope="module")
def web(tmp_path_factory):
    state = tmp_path_factory.mktemp("web")
    source = SiteSource(write_site(state, "g-a a-b"), state, None, None)
    daemon = SimpleNamespace(source=source, site=source.load(), storing=True, status=network_status)
    with (
        Store.open(state, durable=False) as store,
        reserved_port() as port,
        serving(daemon, state, str(port)),
        httpx.Client(
            base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=PATIENCE_S
        ) as api,
    ):
        token = (state / "api-token").read_text().strip()
        yield SimpleNamespace(
            api=api, daemon=daemon, port=port, state=state, store=store, token=token
        )
