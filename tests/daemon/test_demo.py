from playwright.sync_api import expect, sync_playwright

from tests.conftest import program
from tests.daemon.waiting import PATIENCE_S, wait_for

expect.set_options(timeout=1000 * PATIENCE_S)


def test_the_demo_shows_live_readings_until_it_stops(live):
    demo = live.run("demo", "--serve", "--http", live.address)
    with sync_playwright() as playwright:
        try:
            wait_for(lambda: live.api.get("/health"))
            page = playwright.chromium.launch(executable_path=program("chromium")).new_page()
            page.set_default_timeout(1000 * PATIENCE_S)
            troubles = []
            page.on("pageerror", lambda error: troubles.append(error))
            page.goto(f"http://{live.address}/")
            expect(page.get_by_role("region", name="Readings now")).to_contain_text("°C")
            expect(page.get_by_role("img", name="Readings over time")).to_contain_text("°C")
            expect(page.get_by_role("img", name="Map of the motes")).to_contain_text("hollow")
        finally:
            demo.terminate()
        expect(page.get_by_role("alert")).to_contain_text("does not answer")
    assert demo.wait() == 0 and not troubles
