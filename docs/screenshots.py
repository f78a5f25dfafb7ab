"""Redraw docs/images/ from the simulated ward. From the checkout: python -m docs.screenshots"""

from __future__ import annotations

import io
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page

from benchmarks.dashboard_driver import chromium, dashboard, new_session, wait_for_replay

IMAGES = Path(__file__).parent / "images"
STOP_MILLISECONDS, STEP_MILLISECONDS = 3200, 130
HOURS_A_STEP = 8
MOST_BYTES = 1_000_000
TOUR = "document.querySelector('.medgp-tour').controls"


def picture(page: Page) -> Image.Image:
    return Image.open(io.BytesIO(page.screenshot())).convert("RGB")


def save(page: Page, name: str) -> None:
    page.mouse.move(0, 0)
    page.wait_for_selector('[data-test-script-state="notRunning"]')
    page.wait_for_timeout(1500)
    picture(page).save(IMAGES / f"{name}.png", optimize=True)


def record_tour(page: Page) -> None:
    """The tour as an animation: a pause at each stop, and a few frames of the way there."""
    frames: list[tuple[Image.Image, int]] = []

    def show(index: int, frame: int, milliseconds: int) -> None:
        page.evaluate(f"{TOUR}.halt({index}); {TOUR}.replay.seek({frame})")
        page.wait_for_selector(f'[data-ready="true"][data-frame="{frame}"]')
        page.wait_for_timeout(100)
        frames.append((picture(page).crop((0, 100, 1280, 720)), milliseconds))

    page.emulate_media(reduced_motion="reduce")
    stops = page.evaluate(f"{TOUR}.stops.map(stop => stop.frame)")
    for index, (before, frame) in enumerate(zip([stops[0], *stops], stops, strict=False)):
        for passed in range(before + HOURS_A_STEP, frame, HOURS_A_STEP):
            show(index, passed, STEP_MILLISECONDS)
        show(index, frame, STOP_MILLISECONDS)
    (first, *rest), durations = zip(*frames, strict=True)
    path = IMAGES / "demo.webp"
    first.save(path, save_all=True, append_images=rest, duration=durations, quality=50, loop=0)
    assert path.stat().st_size < MOST_BYTES, "the recording is too large for the README"


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    with dashboard() as server, chromium() as browser:
        page = new_session(browser, height=800)
        page.goto(server.url)
        page.wait_for_selector(".stay")
        page.get_by_text("Still forecasting").wait_for(state="detached")
        save(page, "ward")

        page.set_viewport_size({"width": 1280, "height": 930})
        page.locator(".stay", has_text="SIM-02").click()
        wait_for_replay(page)
        save(page, "patient")
        page.close()

        page = new_session(browser, height=720)
        page.goto(f"{server.url}/demo")
        wait_for_replay(page)
        record_tour(page)


if __name__ == "__main__":
    main()
