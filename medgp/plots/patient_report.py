"""One stay as a printable HTML page that needs no other file and no network."""

from __future__ import annotations

from importlib.metadata import version
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from medgp.bedside import Curve, Reading, Review, Risk, assess, curves, readings, risks, wording
from medgp.plots import theme
from medgp.plots.stay_charts import charts_figure

CHART_WIDTH = 690  # Fits inside the margins of both A4 and Letter.
PANELS_PER_CHART = 10
SURPRISE_ROWS = 30


def patient_report_html(
    review: Review, at: float, horizon: float, *, simulated: bool, prior: str, credit: str = ""
) -> str:
    """The stay as it was known at `at`, which must not be before its first value."""
    latest = review.latest(at)
    measured = {
        group: found
        for group, names in readings.grouped(review.catalogue).items()
        if (found := [name for name in names if name in latest])
    }
    forecasts = curves(review.monitor, list(latest), at, horizon)
    chances = risks(review.monitor, latest.values(), at, horizon)
    surprises = review.surprises(at)
    stay = assess(review.record, review.catalogue, at, horizon, review.monitor)
    environment = Environment(
        loader=PackageLoader("medgp.plots"), autoescape=True, undefined=StrictUndefined
    )
    return environment.get_template("patient_report.html").render(
        patient=review.record.patient_id,
        simulated=simulated,
        moment=wording.moment(at),
        horizon=f"{horizon:g}",
        level=stay.level.name.title(),
        reasons=stay.reasons,
        unmodelled=review.unmodelled,
        tables={
            group: [_row(review, latest[name], forecasts[name], chances) for name in names]
            for group, names in measured.items()
        },
        charts=[
            (group, _chart(review, names[first : first + PANELS_PER_CHART], at, horizon))
            for group, names in measured.items()
            for first in range(0, len(names), PANELS_PER_CHART)
        ],
        surprises=[_surprise(review, r) for r in surprises.head(SURPRISE_ROWS).to_dict("records")],
        surprise_count=len(surprises),
        score=review.scores([at])[0],
        prior=prior,
        provenance=review.monitor.prior.provenance,
        credit=credit,
        version=version("medgp"),
        plotly=get_plotlyjs(),
    )


def _row(review: Review, reading: Reading, forecast: Curve, chances: list[Risk]) -> dict[str, Any]:
    covariate = reading.covariate
    return {
        "name": wording.title(covariate),
        "unit": covariate.unit,
        "value": f"{reading.text} {wording.ARROWS[reading.flag]}",
        "severity": abs(reading.flag),
        "age": wording.age(reading.age),
        "reference": wording.reference(review.reference(covariate.name)),
        "estimate": wording.number(covariate, forecast.estimate[-1]),
        "band": wording.band(covariate, forecast.low[-1], forecast.high[-1]),
        "risks": [
            f"{wording.chance(risk.probability)} {risk.event}"
            for risk in chances
            if risk.reading is reading and risk.probability >= 0.01
        ],
        "has_limit": covariate.critical != (None, None),
    }


def _surprise(review: Review, row: dict[Any, Any]) -> dict[str, str]:
    covariate = review.catalogue[row["covariate"]]
    value = wording.exact(covariate, row["value"], row["censored"])
    return {
        "moment": wording.moment(row["time"]),
        "name": wording.title(covariate),
        "value": wording.with_unit(covariate, value),
        "expected": wording.band(covariate, row["forecast_low"], row["forecast_high"]),
    }


def _chart(review: Review, names: list[str], at: float, horizon: float) -> str:
    figure = charts_figure(review, names, at, horizon).update_layout(width=CHART_WIDTH)
    config = theme.CONFIG | {"displayModeBar": False}
    return figure.to_html(full_html=False, include_plotlyjs=False, config=config)
