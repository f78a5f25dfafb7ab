"""The panel beside the charts. It computes only the tab that is open."""

from __future__ import annotations

import streamlit as st

from medgp.bedside import SURPRISE_LEVEL, Result, causes, risks, wording
from medgp.dashboard import replay, state
from medgp.dashboard.pages.patient import limits, lists, what_if
from medgp.dashboard.pages.patient.lists import Row
from medgp.dashboard.replay import Json, Scene
from medgp.dashboard.text import counted, plain

TABS = ("Risks", "Surprises", "Why", "Next test", "What if")
RISK_ROWS = 7
CAUSE_ROWS = 6
SURPRISE_ROWS = 50
TEST_ROWS = 4


def render(scene: Scene, at: float, position: replay.Position) -> list[Json]:
    """Draw the open tab as of `at`, and return any observations that the charts should mark."""
    tab = st.pills(
        "Details",
        TABS,
        default=TABS[0],
        required=True,
        key="details_tab",
        persist_state="session",
        label_visibility="collapsed",
    )
    if position.playing and tab != "Surprises":
        lists.show(sentence="Pause the replay to see this for the moment on screen.")
    elif tab == "Risks":
        with st.container():  # However long the list, the editor keeps its place and stays open.
            _risks(scene, at)
        limits.editor(scene.review.catalogue)
    elif tab == "Surprises":
        _surprises(scene, at, position)
    elif tab == "Why":
        return _why(scene, at)
    elif tab == "Next test":
        _next_tests(scene, at)
    else:
        what_if.render(scene, at)
    return []


def _risks(scene: Scene, at: float) -> None:
    trials = [trial for trial in scene.trials if trial.time <= at]
    found = state.remember(
        "risks",
        (scene.id, at),
        lambda: risks(scene.tried, scene.review.latest(at).values(), at, scene.horizon),
    )
    rows = [
        Row(
            f"{risk.reading.covariate.name} {risk.event}",
            wording.chance(risk.probability),
            f"last {wording.with_unit(risk.reading.covariate, risk.reading.text)}"
            + ("" if risk.reading.current else f", {wording.age(risk.reading.age)}"),
            risk.probability,
        )
        for risk in sorted(found, key=lambda risk: risk.reading.stale)
    ]
    likely = [row for row in rows if row.figure != wording.chance(0)]
    sentence = f"Chance of a value beyond it within {scene.horizon} h of {wording.moment(at)}"
    sentence += ", with your what-if values." if trials else "."
    if not rows:
        sentence = "Nothing measured so far has a critical limit. Set one below."
    lists.show("Crossing a critical limit", sentence, likely[:RISK_ROWS])
    if likely[RISK_ROWS:]:
        with st.expander(counted(len(likely) - RISK_ROWS, "smaller chance")):
            lists.show(rows=likely[RISK_ROWS:])
    if rest := len(rows) - len(likely):
        lists.show(sentence=f"Under 1% at {counted(rest, 'other limit' if likely else 'limit')}.")


def _surprises(scene: Scene, at: float, position: replay.Position) -> None:
    found = scene.review.surprises(at)
    sentence = (
        f"Values that their forecast gave less than a 1 in {1 / SURPRISE_LEVEL:.0f} chance: "
        f"{len(found) or 'none'} by {wording.moment(at)}."
    )
    if len(found) > SURPRISE_ROWS:
        sentence += f" These are the latest {SURPRISE_ROWS}."
    lists.show("Surprises", sentence + (" Click one to go there." if len(found) else ""))
    with st.container(key="surprises", height=420 if len(found) > 7 else "content", border=False):
        for number, row in enumerate(found.head(SURPRISE_ROWS).to_dict("records")):
            covariate = scene.review.catalogue[row["covariate"]]
            value = wording.exact(covariate, row["value"], row["censored"])
            result = f"{covariate.name} {wording.with_unit(covariate, value)}"
            expected = wording.band(covariate, row["forecast_low"], row["forecast_high"])
            st.button(
                f"**{plain(result)}** at {wording.moment(row['time'])}  \n"
                f"expected {plain(expected)}",
                key=f"surprise_{len(found) - number}",
                on_click=position.seek,
                args=[row["time"]],
                width="stretch",
                wrap=True,
            )


def _why(scene: Scene, at: float) -> list[Json]:
    catalogue = scene.review.catalogue
    with st.container(horizontal=True):
        name = what_if.choose_covariate(scene, "Estimate of", "why_covariate")
        ahead = st.selectbox(
            "When",
            [0, scene.horizon],
            format_func=lambda hours: f"in {hours} h" if hours else "now",
            key="why_hours",
            label_visibility="collapsed",
            width=110,
        )
    covariate = catalogue[name]
    explanation = scene.tried.explain(name, at + ahead, at=at)
    main = causes(explanation, catalogue, name, CAUSE_ROWS)
    greatest = max((abs(cause.effect) for cause in main), default=0) or 1

    def effect(amount: float) -> str:
        return wording.fine(covariate, amount, signed=True)

    rows = [Row("A typical patient", wording.fine(covariate, explanation.baseline))]
    for cause in main:
        when = "what if" if set(cause.values) & set(scene.trials) else wording.age(at - cause.time)
        rows.append(Row(cause.label, effect(cause.effect), when, abs(cause.effect) / greatest))
    if others := len(explanation.parts) - sum(len(cause.values) for cause in main):
        rest = explanation.parts["effect"].sum() - sum(cause.effect for cause in main)
        rows.append(Row(counted(others, "other value"), effect(rest)))
    estimate = wording.with_unit(covariate, wording.fine(covariate, explanation.estimate))
    rows.append(Row(f"Estimate for {wording.moment(at + ahead)}", estimate))
    sentence = "The draws that moved it most, marked on the charts. Associations, not causes."
    lists.show("Why this estimate", sentence, rows)
    with st.expander("Value by value"):
        singles = explanation.parts.head(2 * CAUSE_ROWS)[["time", "covariate", "value", "effect"]]
        lists.show(
            sentence="Related values from one draw can cancel each other.",
            rows=[
                Row(Result(time, of, value).text(catalogue), effect(amount), wording.age(at - time))
                for time, of, value, amount in singles.itertuples(index=False)
            ],
        )
    return [value._asdict() for cause in main for value in cause.values]


def _next_tests(scene: Scene, at: float) -> None:
    table = scene.review.monitor.next_tests(at=at)
    greatest = table["reduction"].max() or 1
    lists.show(
        "What is least known",
        f"The share of all uncertainty that a draw at {wording.moment(at)} would remove. "
        "This weighs neither cost nor clinical need.",
    )
    for kind, heading in (("panel", "Panels"), ("test", "Single tests")):
        best = table[table["kind"] == kind].head(TEST_ROWS)
        rows = [
            Row(test, wording.chance(share), share=share / greatest)
            for test, share in zip(best["test"], best["reduction"], strict=True)
        ]
        if rows:
            lists.show(sentence=heading, rows=rows)
