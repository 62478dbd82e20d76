import pytest
from playwright.sync_api import expect, sync_playwright

from tests.conftest import program
from tests.daemon.waiting import PATIENCE_S

expect.set_options(timeout=1000 * PATIENCE_S)
# Plotly's own style for street maps is refused on every page, as it should be.
WATCH_POLICY = """document.addEventListener("securitypolicyviolation", (event) => {
    if (event.violatedDirective !== "style-src-elem") reportError(event.violatedDirective);
})"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"))


@pytest.fixture(scope="module")
def tab(browser):
    """One for a whole file of tests, since loading Plotly takes longer than most of them."""
    tab = browser.new_page(timezone_id="Asia/Kolkata")
    tab.set_default_timeout(1000 * PATIENCE_S)
    tab.add_init_script(WATCH_POLICY)
    return tab


@pytest.fixture
def page(tab):
    """Fails a test in which a script fails, a dialog opens, or a request leaves the host."""
    troubles = []

    def note(trouble):
        troubles.append(trouble)

    def requested(request):
        if not request.url.startswith(("http://127.0.0.", "blob:http://127.0.0.", "file:")):
            note(request.url)

    listeners = {"pageerror": note, "dialog": note, "request": requested}
    for event, listener in listeners.items():
        tab.on(event, listener)
    tab.set_viewport_size({"width": 1280, "height": 900})
    yield tab
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert not troubles
