"""The clinician's path: the ward, a patient's replay, the details beside it, and the exports."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from medgp.model.prior_file import load_prior, save_prior
from medgp.monitor import Monitor
from medgp.records import Catalogue, Cohort, Covariate, Record, read, write_csv
from medgp.records.simulated.ward import simulated_ward
from medgp.training.pooled.fit import train_pooled

CHART = "document.querySelector('.medgp-player .js-plotly-plot')"
LATEST_DRAWN = f"""role => Math.max(
    ...{CHART}.data.filter(trace => trace.name === role).flatMap(trace => trace.x))"""
WATCH_PLAYBACK = f"""async frames => {{
    const player = document.querySelector('.medgp-player');
    const seen = {{blank: 0, future: 0, ranges: new Set()}};
    for (const end = +player.dataset.frame + frames; player.dataset.frame < end; ) {{
        await new Promise(requestAnimationFrame);
        const {{figure, canvas}} = player.controls.replay.timeline;
        const past = figure.data.filter(t => ['measured', 'estimate', 'band'].includes(t.name));
        const drawn = canvas.checkVisibility()
            ? canvas.getContext('2d').getImageData(100, 0, 1, canvas.height).data.some(Boolean)
            : {CHART}.checkVisibility({{opacityProperty: true}}) && {CHART}.querySelector('.point');
        seen.blank += !drawn;
        seen.future += past.some(trace => trace.x.some(x => x > +player.dataset.now));
        seen.ranges.add(String(figure.layout.xaxis.range));
    }}
    return {{...seen, ranges: [...seen.ranges]}};
}}"""


def wait_for(page, patient=None, **state):
    selector = "".join(f'[data-{name}="{value}"]' for name, value in state.items())
    if patient is not None:
        expect(page.locator(".medgp-player .patient")).to_have_text(patient)
    page.wait_for_selector(f'.medgp-player[data-ready="true"]{selector}')


def scrub(page, frame):
    page.get_by_label("Time in the stay").fill(str(frame))
    wait_for(page, frame=frame)


def details(page, tab, heading):
    page.locator(".st-key-details_tab").get_by_text(tab, exact=True).click()
    panel = page.locator(".st-key-details")
    expect(panel).to_contain_text(heading)
    return panel


def forecast_label(page, name):
    return page.locator(".label", has=page.get_by_text(name, exact=True)).locator(".ahead")


def download(page, button):
    if not page.get_by_role("button", name=button).is_visible():
        page.get_by_role("button", name="Export").click()
    with page.expect_download() as started:
        page.get_by_role("button", name=button).click()
    return started.value.path().read_text(encoding="utf-8")


def open_report(page, html):
    report = page.context.new_page()
    report.set_content(html)
    report.wait_for_selector(".js-plotly-plot .point")
    return report


def visit_every_tab(page):
    details(page, "Surprises", "1 in 200")
    details(page, "Why", "Estimate for")
    details(page, "Next test", "Single tests")
    details(page, "What if", "Try a result")
    details(page, "Risks", "Crossing a critical limit")


def test_from_the_ward_through_a_replay(visit, ward_server, choose, go):
    page = visit(ward_server)
    rows = page.locator(".stay")
    expect(rows).to_have_count(12)
    expect(page.get_by_text("Still forecasting")).to_have_count(0)
    expect(rows.first).to_contain_text("Critical")
    expect(rows.last).to_contain_text("Quiet")
    expect(page.locator(".spark polyline")).to_have_count(48)
    page.get_by_role("textbox", name="Search").fill("N17.0")
    page.keyboard.press("Enter")
    expect(rows).to_have_count(1)
    expect(rows).to_contain_text(re.compile(r"\d+% chance above [\d.]+ within 12 h"))
    rows.click()
    wait_for(page, "SIM-02")
    expect(page.locator(".label")).to_have_count(8)

    page.keyboard.press("Home")
    wait_for(page, frame=0)
    page.keyboard.press("Shift+ArrowRight")
    page.get_by_role("button", name="Step forward").click()
    wait_for(page, frame=13, now=13)
    expect(page.locator(".st-key-details")).to_contain_text("of hour 13.")
    early_score = page.locator(".score").inner_text()

    box = page.locator(".medgp-player .nsewdrag").bounding_box()
    page.mouse.move(box["x"] + 30, box["y"] + 60)
    page.mouse.down()
    page.mouse.move(box["x"] + 400, box["y"] + 60, steps=3)
    page.mouse.up()
    expect(page.get_by_role("button", name="Reset zoom")).to_be_visible()
    zoom = page.evaluate(f"String({CHART}.layout.xaxis.range)")
    page.get_by_label("Speed").select_option("30")
    page.get_by_role("button", name="Play").click()
    # Far enough to need frames that were not fetched when play began.
    assert page.evaluate(WATCH_PLAYBACK, 55) == {"blank": 0, "future": 0, "ranges": [zoom]}
    page.keyboard.press("Home")
    page.mouse.move(box["x"] + 200, box["y"] + 60)  # Under the pointer, Plotly draws each frame.
    page.keyboard.press("Space")
    assert page.evaluate(WATCH_PLAYBACK, 8)["ranges"] == [zoom]
    expect(page.locator(".medgp-player canvas")).to_be_hidden()
    page.keyboard.press("End")
    wait_for(page, playing="false")
    assert page.evaluate(f"String({CHART}.layout.xaxis.range)") == zoom
    expect(page.locator(".score")).not_to_have_text(early_score)
    page.get_by_role("button", name="Reset zoom").click()

    scrub(page, 40)
    assert page.evaluate(LATEST_DRAWN, "later") == -np.inf
    page.keyboard.press("n")
    page.keyboard.press("h")
    expect(page.locator(".legend")).to_contain_text("Hindsight")
    assert page.evaluate(LATEST_DRAWN, "later") > 40
    assert page.evaluate(LATEST_DRAWN, "hindsight") > 40

    page.get_by_role("button", name="Flowsheet").click()
    known = simulated_ward()["SIM-02"].until(40).table().query("covariate == 'Potassium'")
    cells = page.locator(".flowsheet tr", has_text="Potassium").locator("td span")
    expect(cells).to_contain_text([f"{value:.1f}" for value in known["value"][::-1]])
    expect(cells).to_have_count(len(known))

    choose(page, "Forecast horizon", "Next 24 h")
    go(page, "Ward")
    expect(page.get_by_role("textbox", name="Search")).to_have_value("N17.0")
    expect(rows).to_contain_text("within 24 h")
    go(page, "Patient")
    wait_for(page, "SIM-02", now=40)
    expect(page.locator(".flowsheet")).to_contain_text("In 24 h")
    assert not [url for url in [*page.urls, page.url] if "SIM-" in url]


def test_the_details_and_exports_of_a_moment(visit, ward_server, choose):
    page = visit(ward_server, "patient", dark=True)
    choose(page, "Patient", "SIM-10")
    choose(page, "Show", "Blood count")
    wait_for(page, "SIM-10")
    panel = details(page, "Surprises", "Click one")
    surprise = panel.locator(".st-key-surprises button").last
    hour = float(re.search(r"at hour ([\d.]+)", surprise.inner_text())[1])
    surprise.click()
    expect(page.locator(".clock")).not_to_contain_text("latest")
    assert float(page.locator(".medgp-player").get_attribute("data-now")) - hour < 1.1

    scrub(page, 42)
    details(page, "Why", "Estimate for hour 42")
    figures = panel.locator("ul").first.locator("b").all_inner_texts()
    *parts, estimate = (float(f.replace("−", "-").rstrip("%")) for f in figures)
    assert sum(parts) == pytest.approx(estimate, abs=0.005 * len(figures))
    expect(page.locator(".legend")).to_contain_text("Moved the estimate")
    details(page, "Next test", "Metabolic panel")

    details(page, "Risks", "of hour 42")
    monitor = Monitor(load_prior("default"), simulated_ward()["SIM-10"].until(42))
    panel.get_by_text("Edit critical limits").click()
    choose(page, "Limits of", "Hgb")
    panel.get_by_label("Low", exact=True).fill("8")
    panel.get_by_role("button", name="Apply").click()
    chance = f"{monitor.risk('Hgb', below=8, horizon=12, at=42):.0%}"
    expect(panel.locator("li", has_text="Hgb below 8.0")).to_contain_text(chance)

    details(page, "What if", "Try a result at hour 42")
    before = forecast_label(page, "Hct").inner_text()
    choose(page, "Test", "Hgb")
    for value, outcome in (("95", "not possible"), ("11", "With Hgb 11.0 at hour 42")):
        panel.get_by_label("Hypothetical result").fill(value)
        panel.get_by_role("button", name="Try it").click()
        expect(panel).to_contain_text(outcome)
    expect(page.get_by_text("Forecasts include what-if values")).to_be_visible()
    expect(forecast_label(page, "Hct")).not_to_have_text(before)

    other = visit(ward_server, "patient")
    choose(other, "Patient", "SIM-10")
    choose(other, "Show", "Blood count")
    wait_for(other, "SIM-10")
    scrub(other, 42)
    expect(forecast_label(other, "Hct")).to_have_text(before)
    expect(other.locator(".st-key-details")).to_contain_text("Hgb below 7.0")

    table = pd.read_csv(io.StringIO(download(page, "Estimates (CSV)")))
    assert table["value"].count() == len(monitor.replay())
    assert table["time"].max() == 54
    report = open_report(page, download(page, "Printable report"))
    expect(report.locator("body")).to_contain_text("As known at hour 42")
    expect(report.locator("body")).to_contain_text(f"{chance} below 8.0")
    expect(report.locator(".js-plotly-plot")).to_have_count(4)

    page.keyboard.press("Escape")
    panel.get_by_role("button", name="Clear what-if values").click()
    expect(forecast_label(page, "Hct")).to_have_text(before)


def walk_through(page, record):
    wait_for(page, record.patient_id)
    expect(page.locator(".medgp-player .medgp-badge")).to_have_text("Not simulated")
    assert page.evaluate(LATEST_DRAWN, "forecast_band") == pytest.approx(record.time[-1] + 12)
    visit_every_tab(page)
    page.get_by_role("button", name="Play").click()
    if len(record) > 1:
        wait_for(page, playing="true")
        assert page.evaluate(WATCH_PLAYBACK, 4)["blank"] == 0
        page.get_by_role("button", name="Pause").click()
    wait_for(page, playing="false")
    assert not [url for url in page.urls if record.patient_id in url]


def test_the_longest_real_stay_and_one_with_labs_only(visit, mimic_server, shared, choose):
    cohort = read(shared / "data" / "mimic-iv-demo")
    by_size = sorted(cohort.values(), key=len)
    vitals = [i for i, covariate in enumerate(cohort.catalogue) if covariate.group == "Vitals"]
    labs_only = [record for record in by_size if not np.isin(record.covariate, vitals).any()]

    page = visit(mimic_server, width=820, height=1180)
    expect(page.locator(".stay")).to_have_count(20)
    page.get_by_role("button", name="Next", exact=True).click()
    expect(page.get_by_text(f"21–40 of {len(cohort)}")).to_be_visible()
    page.locator(".stay").first.click()
    wait_for(page)
    for record in (by_size[-1], labs_only[-1]):
        choose(page, "Patient", record.patient_id)
        walk_through(page, record)
        assert record.patient_id not in mimic_server.log()
    assert page.get_by_test_id("stMain").evaluate("main => main.scrollWidth") <= 820


def test_a_real_stay_with_a_single_value(visit, start_server, shared, tmp_path):
    cohort = read(shared / "data" / "eicu-demo")
    record = next(record for record in cohort.values() if len(record) == 1)
    write_csv(record.table(), tmp_path / "stay.csv")
    server = start_server(tmp_path / "stay.csv")
    page = visit(server)
    page.locator(".stay").click()
    walk_through(page, record)
    expect(page.locator(".score")).to_contain_text("No score yet")
    report = open_report(page, download(page, "Printable report"))
    expect(report.locator("body")).to_contain_text("Not simulated")
    page.goto("about:blank")
    server.stop()


MARKUP_ID = '=<img src="x" onerror="document.title=1"> **id**'
MARKUP_NAME = "<b>x</b> *y* %{x}"
MARKUP_UNIT = "<i>u</i>"


def test_a_users_own_covariates_and_markup_stay_text(visit, start_server, choose, go, tmp_path):
    own = Covariate(MARKUP_NAME, unit=MARKUP_UNIT, group="<u>g</u>", critical=(None, 1))
    catalogue = Catalogue([own, Covariate("bare"), Covariate("<s>extra</s>")])
    generator = np.random.default_rng(0)
    time, covariate = np.repeat(np.arange(20.0), 3), np.tile([0, 1, 2], 20)
    values = generator.normal(size=(4, 60))
    values[0, -3] = 40
    records = [
        Record(patient, catalogue.names, time, covariate, value)
        for patient, value in zip([MARKUP_ID, "b", "c", "d"], values, strict=True)
    ]
    records.append(Record("unmodelled", catalogue.names, [0], [2], [1.0]))
    cohort = Cohort.from_records(records, catalogue)
    write_csv(cohort.table(), tmp_path / "stays.csv")
    (tmp_path / "own.json").write_text(json.dumps({"covariates": [c.to_dict() for c in catalogue]}))
    modelled = cohort.subset(["b", "c", "d"]).select(covariates=[MARKUP_NAME, "bare"])
    save_prior(train_pooled([modelled], steps=3, cache=False), tmp_path / "prior.json")
    flags = ["--catalogue", tmp_path / "own.json", "--prior", tmp_path / "prior.json"]
    server = start_server(tmp_path / "stays.csv", *flags)

    page = visit(server)
    expect(page.get_by_text("does not model <s>extra</s>")).to_be_visible()
    row = page.locator(".stay", has_text=MARKUP_ID)
    expect(row).to_contain_text(f"{MARKUP_NAME} 40 {MARKUP_UNIT} and rising")
    row.click()
    wait_for(page, MARKUP_ID)
    expect(page.get_by_text("does not model <s>extra</s>")).to_be_visible()
    expect(page.locator(".label .name").first).to_have_text(MARKUP_NAME)
    page.locator(".medgp-player .point").last.hover(force=True)
    expect(page.locator(".hovertext")).to_contain_text(f"{MARKUP_NAME}40 {MARKUP_UNIT}")
    visit_every_tab(page)
    expect(details(page, "Surprises", "Click one")).to_contain_text(f"{MARKUP_NAME} 40")
    assert page.locator('img[src="x"], u, s').count() == 0

    assert download(page, "Estimates (CSV)").splitlines()[1].startswith("\"'=<img")
    report = open_report(page, download(page, "Printable report"))
    expect(report.locator("h1")).to_have_text(MARKUP_ID)
    expect(report.locator(".annotation").first).to_have_text(MARKUP_NAME + MARKUP_UNIT)
    assert report.locator("img, u, s, i").count() == 0

    page.keyboard.press("Escape")
    choose(page, "Patient", "unmodelled")
    expect(page.get_by_text("Nothing in this stay can be modelled")).to_be_visible()
    go(page, "Demo")
    expect(page.get_by_text("the tour uses the default prior")).to_be_visible()
    expect(page.get_by_role("button", name="Start the tour")).to_be_enabled()
    page.goto("about:blank")
    server.stop()
