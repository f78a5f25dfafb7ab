"""The Ward as a table."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

from medgp.bedside.display import DEFAULT_DISPLAY, Display
from medgp.bedside.triage_board import TriageBoard
from medgp.gp import one_blas_thread
from medgp.model import Prior
from medgp.records import Cohort


def ward_table(
    prior: Prior,
    cohort: Cohort,
    at: float | None,
    horizon: float,
    display: Display = DEFAULT_DISPLAY,
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """`patient_id, time, level, score, news2, reason` for each stay, most urgent first."""
    board, rows = TriageBoard(prior, cohort.catalogue, horizon, at, display), []
    with one_blas_thread():
        for record in cohort.values():
            stay = board.judge(record)
            reasons, news2 = stay.reasons, stay.news2
            if news2 and news2.missing and not any(str(news2) in each for each in reasons):
                reasons.append(str(news2))  # The column cannot say what the total lacks.
            level, total = stay.level.name.lower(), news2.total if news2 else None
            rows.append((stay.patient_id, stay.at, level, stay.score, total, "; ".join(reasons)))
            if progress:
                progress(len(rows), len(cohort))
    table = pd.DataFrame(rows, columns=["patient_id", "time", "level", "score", "news2", "reason"])
    table = table.astype({"news2": "Int64", "score": float}).round({"score": 3})
    return table.sort_values("score", ascending=False, kind="stable", ignore_index=True)
