"""Ten browser sessions replay at once for ten minutes: no error, and level memory in the server.

    python benchmarks/sessions.py [SRC] [--sessions 10] [--minutes 10]

A session that reaches the end of a stay opens the next one. Memory is level if the server's last
quarter of the run is within 10% of its second; the first quarter fills the sessions' caches.
"""

from __future__ import annotations

import argparse
import itertools
import statistics
import sys
import time
from collections.abc import Iterator

import psutil
from dashboard_driver import REPLAY, chromium, dashboard, new_session, open_patient, wait_for_replay
from playwright.sync_api import Browser, Page

from medgp.records import read
from medgp.records.simulated.ward import ward_path

LEVEL = 1.10
STALL_SECONDS = 60


class Session:
    def __init__(
        self, browser: Browser, url: str, patients: Iterator[str], errors: list[str]
    ) -> None:
        self.patients, self.errors = patients, errors
        self.page: Page = new_session(browser)
        self.page.on("pageerror", lambda error: errors.append(str(error)))
        self.page.on("console", lambda entry: entry.type == "error" and errors.append(entry.text))
        self.page.goto(f"{url}/patient")
        wait_for_replay(self.page)
        self.frames = self.stays = self.frame = 0
        self.moved = time.monotonic()

    def keep_playing(self) -> None:
        replay = self.page.locator(REPLAY)
        playing, frame = replay.evaluate("r => [r.dataset.playing === 'true', +r.dataset.frame]")
        if self.stays and frame > self.frame:
            self.frames += frame - self.frame
            self.frame, self.moved = frame, time.monotonic()
        if not playing:
            self.errors += self.page.get_by_test_id("stAlertContentError").all_inner_texts()
            self.errors += self.page.get_by_test_id("stException").all_inner_texts()
            open_patient(self.page, next(self.patients))
            self.page.get_by_role("button", name="Play", exact=True).click()
            self.stays, self.frame, self.moved = self.stays + 1, 0, time.monotonic()
        elif time.monotonic() - self.moved > STALL_SECONDS:
            self.errors.append(f"a replay stood still for {STALL_SECONDS} s")
            self.moved = time.monotonic()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", nargs="?", default=ward_path())
    parser.add_argument("--sessions", type=int, default=10)
    parser.add_argument("--minutes", type=float, default=10)
    options = parser.parse_args()
    patients = list(read(options.records))
    errors: list[str] = []
    memory: list[list[float]] = [[], [], [], []]

    with dashboard(options.records) as server, chromium() as browser:
        sessions = [
            Session(
                browser, server.url, itertools.islice(itertools.cycle(patients), n, None), errors
            )
            for n in range(options.sessions)
        ]
        process, start = psutil.Process(server.pid), time.monotonic()
        for session in itertools.cycle(sessions):
            quarter = int(4 * (time.monotonic() - start) / (60 * options.minutes))
            if quarter > 3:
                break
            memory[quarter].append(process.memory_info().rss / 1e6)
            session.keep_playing()
            session.page.wait_for_timeout(200)
        if "Traceback" in (log := server.log.read_text()) or "failed" in log:
            errors.append(log)

    frames = [session.frames for session in sessions]
    print(f"{options.sessions} sessions for {options.minutes:g} min:", end=" ")
    print(f"{sum(s.stays for s in sessions)} stays, {sum(frames):,} frames (least {min(frames):,})")
    print(f"Errors: {len(errors)} (target: none)", *errors, sep="\n")
    if not all(memory):
        sys.exit("The run was too short to judge memory.")
    quarters = [statistics.median(samples) for samples in memory]
    print("Server memory by quarter:", ", ".join(f"{size:.0f} MB" for size in quarters))
    print(f"  last over second {quarters[3] / quarters[1]:.2f} (target: at most {LEVEL:.2f})")
    sys.exit(1 if errors or quarters[3] > LEVEL * quarters[1] else 0)


if __name__ == "__main__":
    main()
