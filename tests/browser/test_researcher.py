"""The researcher's path: read a prior, test it, bring records, adapt it and take it away."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from medgp.gp import summaries
from medgp.model.prior_file import load_prior
from medgp.records import read
from medgp.records.simulated.ward import simulate_cohort

# Plotly's own record of what it drew, with packed arrays unpacked.
TRACES = """plot => plot._fullData.map(trace => ({
    type: trace.type,
    name: trace.name,
    x: Array.from(trace.x ?? []),
    y: Array.from(trace.y ?? []),
    z: Array.from(trace.z ?? [], row => Array.from(row)),
}))"""

HAS_BANDS = """plot => plot.data.some(
    trace => trace.name === 'band' && new Set(trace.y.filter(Number.isFinite)).size > 2)"""


def drawn(page, key):
    """The traces of the chart with this key, once it has marks on screen."""
    plot = page.locator(f".st-key-{key} .js-plotly-plot")
    expect(plot.locator(".trace path, .hm image").first).to_be_attached()
    return plot.evaluate(TRACES)


def metric(page, label):
    return page.get_by_test_id("stMetric").filter(has_text=label).get_by_test_id("stMetricValue")


def test_a_real_stay_under_the_papers_prior(mimic_server, shared, visit, go, choose, click):
    cohort, prior = read(shared / "data" / "mimic-iv-demo"), load_prior("paper")
    stay = min(cohort.select(min_count=2).values(), key=len)
    page = visit(mimic_server, "data")
    expect(page.get_by_role("note")).to_contain_text("Not simulated")
    expect(metric(page, "Dropped")).to_have_text(f"{cohort.account.dropped:,}")
    assert np.shape(drawn(page, "measurement_map")[0]["z"])[0] == 24
    choose(page, "Prior", "paper")
    click(page, "radio", "One stay")
    choose(page, "Patient", stay.patient_id)
    assert len(drawn(page, "measurement_map")[0]["x"]) == len(stay)

    go(page, "Patient")
    expect(page.locator(".medgp-player .patient")).to_contain_text(stay.patient_id)
    clock = page.locator(".medgp-player .clock")
    page.get_by_role("button", name="Go to the start").click()
    plot = page.locator(".medgp-player .js-plotly-plot")
    expect(plot.locator(".js-fill").first).to_be_attached()
    start = clock.inner_text()
    page.get_by_role("button", name="Play", exact=True).click()
    expect(clock).not_to_have_text(start)
    page.wait_for_function(HAS_BANDS, arg=plot.element_handle())

    go(page, "Model")
    expect(page.locator(".st-key-prior_card")).to_contain_text("MIMIC-IV demo")
    for q, B in enumerate(prior.kernel.B):
        curve, spectrum = drawn(page, f"basis_curve_{q}")
        assert curve["y"][0] == max(spectrum["y"]) == 1
        zeros, _ = drawn(page, f"basis_matrix_{q}")
        assert np.isfinite(np.array(zeros["z"], float)).sum() == summaries.is_zero(B).sum()
    click(page, "tab", "Clusters")
    assert drawn(page, "cluster_coverage")[0]["x"] == [c.coverage for c in prior.clusters]
    assert len(drawn(page, "cluster_members")) == prior.kernel.n_bases + 1
    click(page, "tab", "Patient drift")
    assert np.abs(drawn(page, "drift_spread")[0]["z"]).max() > 0
    assert len(drawn(page, "drift_period")) == prior.kernel.n_bases

    go(page, "Performance")
    expect(page.get_by_text("This prior was trained on these records")).to_be_visible()
    expect(page.get_by_role("button", name="Start scoring")).to_be_visible()
    assert not [text for text in (*page.urls, mimic_server.log()) if stay.patient_id in text]


def test_the_longest_and_the_thinnest_real_stays(mimic_server, shared, visit, choose, click):
    stays = sorted(read(shared / "data" / "mimic-iv-demo").values(), key=len)
    labs_only = next(stay for stay in reversed(stays) if stay.covariate.min() >= 4)
    page = visit(mimic_server, "model", dark=True, width=820)
    click(page, "tab", "Patient drift")
    for stay in (stays[-1], labs_only):
        choose(page, "Patient", stay.patient_id)
        assert drawn(page, "drift_spread")[0]["x"][-1] == pytest.approx(stay.time[-1])
    assert stays[0].time[0] == stays[0].time[-1]
    choose(page, "Patient", stays[0].patient_id)
    expect(page.get_by_text("too short to learn from")).to_be_visible()
    assert page.get_by_test_id("stMain").evaluate("main => main.scrollWidth <= main.clientWidth")


def test_reading_a_pooled_prior(ward_server, visit, go, choose, click):
    prior = load_prior("default")
    kernel, index = prior.kernel, prior.catalogue.index
    page = visit(ward_server, "model")
    expect(page.get_by_role("note")).to_contain_text("Research software")
    expect(page.get_by_role("tab", name="Clusters")).to_have_count(0)
    clinical = drawn(page, "basis_matrix_0")[1]["x"]
    click(page, "radio", "Covariance")
    click(page, "radio", "Clustered order")
    heatmap = drawn(page, "basis_matrix_0")[1]
    assert heatmap["x"] != clinical
    order = [index(name) for name in heatmap["x"]]
    shown = np.nan_to_num(np.array(heatmap["z"], float))
    assert shown == pytest.approx(kernel.B[0][np.ix_(order, order)], abs=summaries.NEGLIGIBLE)
    click(page, "radio", "A and λ")
    assert sorted(drawn(page, "basis_matrix_0")[2]["x"]) == sorted(kernel.lam[0])

    click(page, "tab", "Variance")
    shares = np.array([bar["x"] for bar in drawn(page, "variance_split")])
    assert shares.sum(axis=0) == pytest.approx(np.ones(24))
    click(page, "tab", "Compare priors")
    choose(page, "Compare with", "paper")
    assert len(drawn(page, "left_curves")) == kernel.n_bases
    assert len(drawn(page, "right_curves")) == load_prior("paper").kernel.n_bases
    click(page, "tab", "Pairs")
    choose(page, "First covariate", "BUN")
    choose(page, "Second covariate", "Creatinine")

    go(page, "Data")
    go(page, "Model")
    expected = summaries.cross_correlation(kernel, index("BUN"), index("Creatinine"), [0]).sum()
    assert drawn(page, "cross_correlation")[0]["y"][0] == pytest.approx(expected)


def test_bringing_records_adapting_a_prior_and_testing_it(
    ward_server, visit, go, choose, click, upload
):
    page = visit(ward_server, "data")
    upload(page, "Upload a prior", "damaged.json", b'{"format": ')
    expect(page.get_by_role("alert").filter(has_text="damaged.json")).to_be_visible()
    ambiguous = b"time,HR\n01/02/2024 10:00,80\n01/03/2024 10:00,90\n"
    upload(page, "Upload records", "dates.csv", ambiguous)
    expect(page.get_by_role("alert").filter(has_text="--date-order")).to_be_visible()
    page.get_by_text("Reading options", exact=True).click()
    choose(page, "Date order", "mdy")
    expect(page.get_by_role("note")).to_contain_text("dates.csv · 1 stay")

    table = simulate_cohort(stays=4, seed=5).table().to_csv(index=False) + "extra,1,HR,-7\n"
    upload(page, "Upload records", "ours.csv", table.encode())
    expect(page.get_by_role("note")).to_contain_text("ours.csv · 4 stays")
    expect(metric(page, "Dropped")).to_have_text("1")
    go(page, "Performance")
    expect(metric(page, "Error relative")).to_have_text(re.compile(r"\d\.\d\d×"))
    expect(page.get_by_text("This prior was trained on these records")).to_have_count(0)
    assert len(drawn(page, "error")[0]["x"]) == len(drawn(page, "coverage")[0]["x"]) > 12
    assert drawn(page, "calibration")
    forecast = metric(page, "Error relative").inner_text()
    page.get_by_text("Independent GPs").click()
    page.get_by_role("button", name="Start scoring").click()
    expect(page.locator(".st-key-error .legend")).to_contain_text("gp-se")
    with page.expect_download() as results:
        page.get_by_role("button", name="Download the table").click()

    go(page, "Data")
    page.get_by_role("button", name="Adapt to these records").click()
    expect(page.get_by_role("progressbar").first).to_be_attached()
    expect(page.get_by_text("Now using default, adapted")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_test_id("stDownloadButton").get_by_role("button").click()
    assert not np.allclose(load_prior(download.value.path()).kernel.B, load_prior().kernel.B)

    go(page, "Performance")
    expect(page.get_by_text("This prior was trained on these records")).to_be_visible()
    click(page, "radio", "Saved results")
    expect(page.get_by_text("No saved results yet")).to_be_visible()
    upload(page, "Results table from medgp evaluate", "old.csv", results.value.path().read_bytes())
    expect(metric(page, "Error relative")).to_have_text(forecast)
    click(page, "radio", "imputed")
    expect(metric(page, "Error relative")).not_to_have_text(forecast)
    assert not [path for path in ward_server.scratch.rglob("*") if path.is_file()]


def test_following_a_growing_file(start_server, visit, tmp_path):
    live = tmp_path / "live.csv"
    live.write_text("patient_id,time,covariate,value\n")
    server = start_server(live, "--follow")
    page = visit(server)
    expect(page.get_by_text("No stays yet")).to_be_visible()
    with live.open("a", buffering=1) as file:
        file.write("bed-one,1,HR,80\nbed-two,1,HR,9")
        file.flush()
        expect(page.get_by_role("note")).to_contain_text("live.csv · 1 stay")
        expect(page.get_by_text("bed-one").first).to_be_visible()
        file.write("5\n")
        expect(page.get_by_role("note")).to_contain_text("2 stays")
    live.unlink()
    expect(page.get_by_text("Showing the records as last read")).to_be_visible()
    expect(page.get_by_text("bed-two").first).to_be_visible()
    assert "bed-" not in server.log()
    page.close()
    server.stop()
