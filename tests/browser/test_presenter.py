"""The presenter's path: one click, then the whole tour; and a clicker, stop by stop."""

from playwright.sync_api import expect

from medgp.bedside import Review
from medgp.dashboard.pages.demo import tour
from medgp.model.prior_file import load_prior
from medgp.monitor import Monitor
from medgp.records.simulated import demo_stay

FONT_SIZE = "node => parseFloat(getComputedStyle(node).fontSize)"
BOTTOM = "node => node.getBoundingClientRect().bottom"
# Only the time to read a caption, and to travel between two, is cut short.
HURRY = """() => {
    const wait = window.setTimeout;
    window.setTimeout = (then, delay) => wait(then, delay > 5000 && delay < 30000 ? 50 : delay);
    document.querySelector('.medgp-tour').controls.replay.settings.rate = 1000;
    const caption = document.querySelector('.caption p');
    window.captions = [caption.textContent];
    new MutationObserver(() => window.captions.push(caption.textContent))
        .observe(caption, {childList: true});
}"""


def expected_stops(prior):
    record = demo_stay()
    return tour.stops(Review(Monitor(load_prior(prior), record), record))


def test_the_tour_plays_by_itself_and_follows_a_clicker(visit, ward_server, choose, go):
    page = visit(ward_server, "demo", dark=True, height=720)
    expect(page.locator(".stay.followed")).to_contain_text("SIM-13Watch")
    page.evaluate(HURRY)
    page.get_by_role("button", name="Start the tour").click()
    expect(page.get_by_role("button", name="Start again")).to_be_visible()
    stops = expected_stops("default")
    assert page.evaluate("window.captions") == [stop.text for stop in stops]
    assert page.locator(".caption p").evaluate(FONT_SIZE) >= 24
    expect(page.locator(".legend")).to_contain_text("Hindsight")

    page.keyboard.press("Home")
    for stop in stops:
        expect(page.locator(".caption p")).to_have_text(stop.text)
        expect(page.locator(".key-later:visible")).to_have_count(
            int(stop.reveal or bool(stop.later))
        )
        expect(page.locator(".basis:visible")).to_have_count(int(stop.basis is not None))
        assert page.locator(".medgp-tour").evaluate(BOTTOM) <= 720
        page.keyboard.press("PageDown")
    page.keyboard.press("PageUp")
    expect(page.locator(".caption h2")).to_have_text(stops[-2].title)

    # Another prior tells the story in its own figures, unless a claim would be false.
    go(page, "Data")
    choose(page, "Prior", "sepsis")
    go(page, "Demo")
    prior = "sepsis" if all(stop.holds for stop in expected_stops("sepsis")) else "default"
    expect(page.locator(".medgp-tour .notice")).to_contain_text(f"Prior: {prior}")
    page.get_by_role("button", name="Next", exact=True).click()
    expect(page.locator(".caption p")).to_have_text(expected_stops(prior)[1].text)
    page.get_by_role("button", name="Full screen").click()
    expect(page.locator(".medgp-tour:fullscreen")).to_contain_text("not a medical device")
