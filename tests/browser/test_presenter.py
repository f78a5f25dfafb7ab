"""The presenter's path: one click, then the whole tour."""

from playwright.sync_api import expect

from medgp.dashboard.pages.demo import tour
from medgp.model.prior_file import load_prior
from medgp.records.simulated.ward import simulated_ward

FONT_SIZE = "node => parseFloat(getComputedStyle(node).fontSize)"


def expected_stops(prior):
    return tour.stops(tour.begin(load_prior(prior), simulated_ward()))


def test_one_click_plays_the_whole_tour(visit, ward_server):
    page = visit(ward_server, "demo")
    # Only the time to read a caption is cut short.
    page.evaluate("""() => {
        const wait = window.setTimeout;
        window.setTimeout = (then, delay) => wait(then, delay > 5000 && delay < 30000 ? 50 : delay);
        const caption = document.querySelector('.caption p');
        window.captions = [];
        new MutationObserver(() => window.captions.push(caption.textContent))
            .observe(caption, {childList: true});
    }""")
    page.get_by_role("button", name="Start the tour").click()
    expect(page.get_by_role("button", name="Start again")).to_be_visible()
    texts = [stop.text for stop in expected_stops("default")]
    assert page.evaluate("window.captions")[-len(texts) :] == texts
    assert page.locator(".caption p").evaluate(FONT_SIZE) >= 24
    expect(page.locator(".legend")).to_contain_text("Hindsight")


def test_a_clicker_steps_through_it_with_the_chosen_prior(visit, ward_server, choose, go):
    prior = "paper"
    page = visit(ward_server, "data", dark=True)
    choose(page, "Prior", prior)
    go(page, "Demo")
    expect(page.get_by_role("button", name="Start the tour")).to_be_enabled()
    expect(page.locator(".medgp-tour .notice")).to_contain_text(f"Prior: {prior}")
    stops = expected_stops(prior)
    for stop in stops:
        page.keyboard.press("PageDown")
        expect(page.locator(".caption p")).to_have_text(stop.text)
        expect(page.locator(".key-later")).to_have_count(int(stop.reveal))
    page.keyboard.press("PageUp")
    expect(page.locator(".caption h2")).to_have_text(stops[-2].title)
    page.get_by_role("button", name="Full screen").click()
    expect(page.locator(".medgp-tour:fullscreen")).to_contain_text("not a medical device")
