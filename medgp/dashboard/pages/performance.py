"""The Performance page: error against the baselines, coverage and calibration."""

from __future__ import annotations

from typing import Any

import pandas as pd
import streamlit as st

from medgp.dashboard import choosers, state
from medgp.dashboard.text import counted, plain
from medgp.dashboard.widgets import (
    chart,
    empty_state,
    errors_shown,
    has_usable_records,
    progress_bar,
    switch,
)
from medgp.evaluation import evaluate, parse_results, summarise
from medgp.plots import calibration_figure, coverage_figure, error_figure, evaluation_report_html
from medgp.records import csv_text

LOADED, SAVED = "Loaded records and prior", "Saved results"
# Scoring starts by itself up to this many values, which the linear-time solver takes in seconds.
MOST_VALUES_UNASKED = 300_000
FOLDS = 3
BASELINES = {
    "gp-se": "Independent GPs",
    "gp-sm": "Spectral GPs",
    "psm": "Subtype mixture",
    "trees": "Boosted trees",
}
TASKS = {
    "forecast": "Each value is predicted from strictly earlier values.",
    "imputed": (
        "Each value is predicted from earlier values and the others measured at the same time. "
        "This is the paper's task, and it flatters any joint model."
    ),
}
TRAINED_ON = (
    "This prior was trained on these records, so the figures flatter it. "
    "For a fair test, open other records or run medgp evaluate with --folds."
)
SIMULATED = "These patients are simulated, so the figures say nothing about real ones."


def render() -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.subheader("Performance", width="stretch")
        showing = switch("Results of", [LOADED, SAVED], "performance_of")
    if showing == SAVED:
        _render_saved()
    elif has_usable_records():
        _render_loaded()


def _render_loaded() -> None:
    cohort, prior = state.cohort(), state.prior()
    notes = [TRAINED_ON] if prior.trained_on(cohort) else []
    notes += [SIMULATED] if cohort.simulated else []
    for note in notes:
        (st.warning if note == TRAINED_ON else st.info)(plain(note), icon=":material/info:")
    baselines = _choose_baselines()
    key = (state.revision(), baselines)
    values = sum(map(len, cohort.values()))
    quick = prior.kernel.is_markov and values <= MOST_VALUES_UNASKED and not baselines
    if not (quick or state.remembers("scores", key) or _confirmed(values, bool(baselines))):
        return

    def score() -> pd.DataFrame:
        with progress_bar("Scoring each method in turn" if baselines else "Scoring") as progress:
            return evaluate(
                cohort,
                prior=prior,
                folds=FOLDS if baselines else None,
                methods=("medgp", "naive", *baselines),
                cache=False,  # The records may be an upload, which never goes to disk.
                progress=progress,
            )

    _render_results(state.remember("scores", key, score, keep=8), notes)


def _choose_baselines() -> tuple[str, ...]:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption("Add baselines, beside the last value", width="content")
        chosen = st.pills(
            "Trained baselines",
            list(BASELINES),
            selection_mode="multi",
            format_func=lambda name: f"{BASELINES[name]} ({name})",
            key="baselines",
            label_visibility="collapsed",
            persist_state="session",
        )
    return tuple(name for name in BASELINES if name in chosen)


def _confirmed(values: int, trains: bool) -> bool:
    """Ask before long work."""
    question = st.empty()
    with question.container(border=True):
        training = f" The baselines are trained on these records, in {FOLDS} folds by person."
        st.markdown(
            f"Scoring {counted(values, 'value')} can take minutes, and leaving the page stops it."
            + training * trains
        )
        confirmed = st.button("Start scoring", type="primary")
    if confirmed:
        question.empty()
    return confirmed


def _render_saved() -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if state.results():
            choosers.choose_results(width=320)
        upload = choosers.uploader("Results table from medgp evaluate", "results", type="csv")
    if upload:
        with errors_shown("Upload the CSV file that medgp evaluate -o wrote."):
            state.add_results(upload.name, parse_results(upload.getvalue(), upload.name))
            choosers.finish_upload("results")
    if state.results():
        st.caption("These figures come from the saved table, not from the open records or prior.")
        _render_results(state.results()[state.results_label()], [])
    else:
        empty_state(
            "No saved results yet",
            "Upload the table that medgp evaluate -o wrote, or start the dashboard with --results.",
        )


def _render_results(table: pd.DataFrame, notes: list[str]) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        task = switch("Task", list(table["task"].unique()), "performance_task")
        st.caption(TASKS.get(task, "Each value is predicted from values at least that old."))
    summary = summarise(table).query("task == @task").drop(columns="task")
    _render_headline(summary.iloc[0])
    if len(summary) > 2:
        _render_methods(summary)
    errors, bands = st.columns(2, gap="large")
    with errors:
        st.markdown("#### Error against the baselines")
        chart(error_figure(table, task), "error", "Error for each covariate and method")
    with bands:
        st.markdown("#### Coverage of the 95% band")
        chart(coverage_figure(table, task), "coverage", "Band coverage for each covariate")
    calibration, figures = st.columns([2, 3], gap="large")
    with calibration:
        st.markdown("#### Calibration")
        chart(calibration_figure(table, task), "calibration", "Observed against stated coverage")
    with figures:
        st.markdown("#### All figures")
        _render_table(table[table["task"] == task])
    with st.container(horizontal=True):
        for label, name, content in (
            ("Download the table", "results.csv", lambda: csv_text(table)),
            ("Download the report", "results.html", lambda: evaluation_report_html(table, notes)),
        ):
            st.download_button(label, content, name, on_click="ignore", icon=":material/download:")


def _render_headline(first: pd.Series) -> None:
    """The figures of the table's first method, which is the one under test."""
    total = first["covariates"]
    figures = {
        "Error relative to the last value": (first["mean_ratio"], "{:.2f}×"),
        "Better than the last value on": (first["beats_naive"], f"{{:.0f}} of {total}"),
        "Values inside the 95% band": (first["mean_coverage"], "{:.1%}"),
        "Coverage within 93–97% on": (first["calibrated"], f"{{:.0f}} of {total}"),
    }
    for column, (label, (value, form)) in zip(st.columns(4), figures.items(), strict=True):
        column.metric(label, "–" if pd.isna(value) else form.format(value), border=True)
    st.caption(
        f"For {plain(first['method'])}: each figure is taken per patient, "
        "then averaged over patients and covariates."
    )


def _render_methods(summary: pd.DataFrame) -> None:
    number, first = st.column_config.NumberColumn, summary["method"].iloc[0]
    test = "Covariates where a paired t-test with Bonferroni's correction finds a difference"
    columns: dict[str, Any] = {
        "method": "Method",
        "mean_ratio": number("Mean ratio", format="%.3f", help="MAE divided by the last value's"),
        "worst_ratio": number("Worst ratio", format="%.3f"),
        "mean_coverage": number("Coverage", format="percent"),
        "first_better": number(f"{first} is better on", help=test),
        "first_worse": number(f"{first} is worse on", help=test),
    }
    shown = summary[list(columns)].round({"mean_coverage": 3})
    shown[["first_better", "first_worse"]] = shown[["first_better", "first_worse"]].iloc[1:]
    st.dataframe(shown, column_config=columns, hide_index=True, height="content", placeholder="–")


def _render_table(rows: pd.DataFrame) -> None:
    number = st.column_config.NumberColumn
    columns: dict[str, Any] = {
        "covariate": "Covariate",
        "method": "Method",
        "mae": number("MAE", format="%.3f", help="Mean absolute error, in clinical units"),
        "mae_se": number("± SE", format="%.3f"),
        "ratio": number("Ratio", format="%.2f", help="MAE divided by the last value's"),
        "coverage": number("Coverage", format="percent"),
        "patients": number("Patients", format="localized"),
        "values": number("Values", format="localized"),
    }
    shown = rows[[name for name in columns if name in rows]].round({"coverage": 3})
    st.dataframe(shown, column_config=columns, hide_index=True, height=380, placeholder="–")
