"""The dashboard in Chromium: playback, opening a stay, and a ward of 5,000 stays.

    python benchmarks/playback.py [MIMIC_IV_DEMO_FOLDER]

The folder defaults to the one under MEDGP_SHARED, or to what `medgp download` fetched.

Playback is compared with `st.plotly_chart` given the very marks that the replay drew, ready made
and on one axis, at whichever of several timer intervals suits it best. Only frames that reach the
screen count. The replay's top speed is 60 frames a second.
"""

from __future__ import annotations

import argparse
import json
import os
import statistics
import tempfile
import time
from pathlib import Path

from dashboard_driver import (
    REPLAY,
    chromium,
    dashboard,
    new_session,
    open_patient,
    serve,
    wait_for_replay,
)
from playwright.sync_api import Browser, Page

from medgp.records import read, write_csv
from medgp.records.simulated.ward import simulate_cohort

SECONDS = 5
INTERVALS = (0.07, 0.12, 0.2, 0.35)
WARD_STAYS = 5000
CHART = "document.querySelector('.js-plotly-plot')"
# The replay notes its hour once it has drawn. A plain figure carries its hour in layout.meta, and
# counts once its traces are in the page.
FRAME_RATE = f"""async seconds => {{
    await new Promise(resume => setTimeout(resume, 1500));  // Let the script warm up.
    const seen = [];
    for (const end = performance.now() + 1000 * seconds; performance.now() < end; ) {{
        await new Promise(requestAnimationFrame);
        const chart = {CHART};
        const replay = document.querySelector('{REPLAY}');
        const plain = () => chart?.querySelector('.trace') && chart.layout.meta.now;
        const now = replay ? Number(replay.dataset.now) : plain();
        if (typeof now === 'number' && now !== seen.at(-1)) seen.push(now);
    }}
    return Math.max(0, seen.length - 1) / seconds;
}}"""
# The replay's frame as a Plotly figure at its cheapest: one trace for each kind of mark.
AS_PLOTLY = f"""() => {{
    const {{shown, view, root, size}} = document.querySelector('{REPLAY}').controls.replay.charts;
    const traces = {{}};
    shown.forEach(({{marks, range: [low, high]}}, row) => marks.forEach(({{role, x, y}}) => {{
        const look = /band|reference/.test(role) ? {{mode: 'none', fill: 'toself'}}
            : {{mode: /estimate|forecast|limit|cut/.test(role) ? 'lines' : 'markers'}};
        const trace = traces[role] ??= {{x: [], y: [], ...look}};
        trace.x.push(...x, null);
        trace.y.push(...y.map(v => v === null ? v : (v - low) / (high - low) - row), null);
    }}));
    const axes = {{xaxis: {{range: view.range}}, yaxis: {{visible: false}}, showlegend: false}};
    const box = {{width: size.width, height: root.clientHeight, margin: {{l: 0, r: 0, t: 0}}}};
    return {{data: Object.values(traces), layout: {{...axes, ...box, meta: {{now: view.now}}}}}};
}}"""
PLAIN_APP = """
import json
from pathlib import Path

import plotly.graph_objects as go
import streamlit as st

st.set_page_config(layout="wide")


@st.cache_resource
def figures():
    return [go.Figure(f) for f in json.loads(Path(__file__).with_name("frames.json").read_text())]


@st.fragment(run_every=float(st.query_params["interval"]))
def play():
    st.session_state.frame = (st.session_state.get("frame", 0) + 1) % len(figures())
    st.plotly_chart(figures()[st.session_state.frame], key="chart", width="content")


play()
"""


def opening(page: Page, longest: str, medians: list[str], sizes: dict[str, int]) -> None:
    def timed(patient: str) -> float:
        page.wait_for_timeout(1200)  # For the last stay to finish fetching ahead.
        return open_patient(page, patient)

    # Three other stays between visits push the longest out of the session's cache.
    long_times, median_times = [], []
    for first in range(0, len(medians), 3):
        median_times += [timed(patient) for patient in medians[first : first + 3]]
        long_times.append(timed(longest))
    long, median = statistics.median(long_times), statistics.median(median_times)
    print(f"Opening the longest stay ({sizes[longest]:,} values): {long:.2f} s")
    print(f"Opening a median stay ({sizes[medians[4]]:,} values): {median:.2f} s")
    print(f"  ratio {long / median:.2f} (target: at most 3)")


def playback(page: Page) -> tuple[float, list[object]]:
    """The replay's frame rate from hour 72 on, with full panels, and twelve of those frames."""
    assert page.locator(f"{REPLAY} .panel").count() >= 8
    figures = []
    for frame in range(72, 84):
        page.get_by_label("Time in the stay").fill(str(frame))
        page.wait_for_selector(f'{REPLAY}[data-ready="true"][data-frame="{frame}"]')
        figures.append(page.evaluate(AS_PLOTLY))
    page.get_by_label("Speed").select_option("60")
    page.get_by_role("button", name="Play", exact=True).click()
    return page.evaluate(FRAME_RATE, SECONDS), figures


def plain_playback(browser: Browser, figures: list[object], folder: Path) -> float:
    (folder / "frames.json").write_text(json.dumps(figures))
    (folder / "plain.py").write_text(PLAIN_APP)
    flags = ["--server.address=localhost", "--server.headless=true"]
    flags += ["--browser.gatherUsageStats=false", "--logger.hideWelcomeMessage=true"]
    rates = []
    with serve(
        "streamlit", "run", folder / "plain.py", *flags, port_flag="--server.port"
    ) as server:
        for interval in INTERVALS:
            page = new_session(browser)
            page.goto(f"{server.url}/?interval={interval}")
            page.wait_for_selector(".js-plotly-plot .trace", state="attached")
            rates.append(page.evaluate(FRAME_RATE, SECONDS))
            page.close()
    return max(rates)


def large_ward(browser: Browser, folder: Path) -> None:
    cohort = simulate_cohort(WARD_STAYS)
    write_csv(cohort.table(), folder / "ward.csv")
    wanted = list(cohort)[-1]
    with dashboard(folder / "ward.csv") as server:
        page = new_session(browser)
        marks = [time.perf_counter()]
        page.goto(server.url)
        page.wait_for_selector(".stay")
        marks.append(time.perf_counter())
        page.get_by_role("textbox", name="Search").fill(wanted)
        page.keyboard.press("Enter")
        page.wait_for_function("document.querySelectorAll('.stay').length === 1")
        marks.append(time.perf_counter())
        page.locator(".stay").click()
        wait_for_replay(page)
        marks.append(time.perf_counter())
        page.close()
    shown, search, opened = (
        later - earlier for earlier, later in zip(marks, marks[1:], strict=False)
    )
    print(f"Ward of {WARD_STAYS:,} simulated stays, forecasts still arriving:")
    print(f"  first rows {shown:.1f} s, a search {search:.1f} s, opening a patient {opened:.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    shared = os.environ.get("MEDGP_SHARED")
    default = Path(shared, "data", "mimic-iv-demo") if shared else Path("mimic-iv-demo")
    parser.add_argument("records", nargs="?", type=Path, default=default)
    records = parser.parse_args().records
    sizes = {patient: len(record) for patient, record in read(records).items()}
    by_size = sorted(sizes, key=sizes.__getitem__)
    middle = len(by_size) // 2

    with chromium() as browser, tempfile.TemporaryDirectory() as folder:
        with dashboard(records) as server:
            page = new_session(browser)
            page.goto(f"{server.url}/patient")
            wait_for_replay(page)
            opening(page, by_size[-1], by_size[middle - 4 : middle + 5], sizes)
            ours, figures = playback(page)
            page.close()
        plain = plain_playback(browser, figures, Path(folder))
        print(f"Playback of eight panels: {ours:.1f} frames a second (aim: 10)")
        print(f"The same figures through st.plotly_chart: {plain:.1f}")
        print(f"  ratio {ours / plain:.1f} (target: at least 3)")
        large_ward(browser, Path(folder))


if __name__ == "__main__":
    main()
