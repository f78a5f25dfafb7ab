"""What the browser needs to replay a stay: the values once, and estimates as it goes."""

from __future__ import annotations

import uuid
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from medgp.bedside import Curve, Result, Review, by_covariate, curves, with_trials, wording
from medgp.gp import Floats
from medgp.monitor import Monitor
from medgp.plots import stay_charts, theme

MOST_FRAMES = 1500
BLOCK = 24  # The estimate line is sent this many frames at a time.
# The replay has its own controls, and resets the zoom itself.
CONFIG = theme.CONFIG | dict.fromkeys(
    ["displayModeBar", "doubleClick", "showTips", "showAxisRangeEntryBoxes"], False
)
Json = dict[str, Any]


def frame_times(start: float, end: float) -> Floats:
    """The first and last entries and the whole hours between; finer or coarser at the extremes."""
    span = end - start
    step = 0.25 if span < 12 else float(np.ceil(span / MOST_FRAMES))
    between = np.arange(np.ceil(start / step), np.floor(end / step) + 1) * step
    return np.unique(np.concatenate([[start, end], between.clip(start, end)]))


@dataclass(frozen=True, eq=False)
class Scene:
    """One stay, the covariates to draw, and the horizon. `id` tells the browser when it changed."""

    review: Review
    names: list[str]
    horizon: float
    trials: tuple[Result, ...] = ()
    simulated: bool = False
    panel_height: int = 66
    id: str = field(default_factory=lambda: uuid.uuid4().hex)

    @cached_property
    def times(self) -> Floats:
        return frame_times(self.review.start, self.review.end)

    def frame_at(self, hours: float | None) -> int:
        """The first frame that knows of `hours`; the last for None."""
        last = len(self.times) - 1
        return last if hours is None else min(int(np.searchsorted(self.times, hours)), last)

    def history(self) -> Json:
        """Everything but the estimates. The browser shows each part once its time has come."""
        review = self.review
        covariates = [review.catalogue[name] for name in self.names]
        tops = stay_charts.panel_tops(covariates, self.panel_height, stay_charts.GROUP_GAP)
        results = review.results
        total = tops[-1] + self.panel_height
        layout = stay_charts.charts_layout(total)
        layout["yaxis"] |= {"range": [total, 0], "visible": False}  # See web/figure.js.
        layout["xaxis"]["showticklabels"] = False
        layout["height"] -= layout["margin"]["t"]
        layout["margin"]["t"] = 0
        return {
            "id": self.id,
            "patient": review.record.patient_id,
            "simulated": self.simulated,
            "horizon": self.horizon,
            "times": self.times.tolist(),
            "scores": [str(score) for score in review.scores(self.times)],
            "surprises": results.loc[results["surprise"], "time"].unique().tolist(),
            "trials": [trial._asdict() for trial in self.trials],
            "panels": [self._panel(*each) for each in zip(self.names, tops, strict=True)],
            "block": BLOCK,
            "panelHeight": self.panel_height,
            "layout": layout,
            "styles": stay_charts.STYLES,
            "markers": stay_charts.MARKERS,
            "arrows": wording.ARROWS,
            "config": CONFIG,
        }

    def _panel(self, name: str, top: int) -> Json:
        covariate = self.review.catalogue[name]
        results = self.review.results[self.review.results["covariate"] == name]
        reference = self.review.reference(name)
        lines = {
            "estimate": "Estimate",
            "forecast": "Forecast",
            "without_trial": "Forecast without the what-if",
            "hindsight": "Hindsight",
            "trial": "What-if value",
        }
        hover = {role: stay_charts.hover_template(covariate, kind) for role, kind in lines.items()}
        hover["measured"] = stay_charts.hover_template(covariate, "Measured", as_text=True)
        hover["later"] = stay_charts.hover_template(covariate, "Measured later", as_text=True)
        return {
            "name": name,
            "fullName": covariate.full_name,
            "unit": covariate.unit,
            "group": covariate.group,
            "top": top,
            "reference": reference and [end if np.isfinite(end) else None for end in reference],
            "referenceText": wording.reference(reference),
            "limits": [limit for limit in covariate.critical if limit is not None],
            "hover": hover,
            "time": results["time"].tolist(),
            "value": results["value"].tolist(),
            "text": stay_charts.result_texts(covariate, results),
            "flag": results["flag"].tolist(),
            "surprise": np.flatnonzero(results["surprise"]).tolist(),
        }

    def track(self, block: int) -> list[Json]:
        """Each panel's estimate as it stood at each frame of a block."""
        times = self.times[block * BLOCK : (block + 1) * BLOCK]
        tracks = by_covariate(self.review.monitor.track(times, self.names))
        return [_curve(tracks[name]) for name in self.names]

    def frame(self, index: int) -> list[Json]:
        """Each panel's forecast from what was known at that frame."""
        at = float(self.times[index])
        real = curves(self.review.monitor, self.names, at, self.horizon)
        if not any(trial.time <= at for trial in self.trials):
            return [self._forecast(name, real[name]) for name in self.names]
        tried = curves(self.tried, self.names, at, self.horizon)
        return [
            self._forecast(name, tried[name]) | {"without": _short(real[name].estimate)}
            for name in self.names
        ]

    @cached_property
    def tried(self) -> Monitor:
        """The monitor with the what-if values."""
        return with_trials(self.review.monitor, self.trials)

    def _forecast(self, name: str, curve: Curve) -> Json:
        covariate = self.review.catalogue[name]
        _, estimate, low, high = (column[-1] for column in curve)
        text = f"{wording.number(covariate, estimate)} ({wording.band(covariate, low, high)})"
        return _curve(curve) | {"time": curve.time.tolist(), "text": text}

    def hindsight(self) -> list[list[float]]:
        """Each panel's estimate at every frame, smoothed with the whole record."""
        smoothed = by_covariate(self.review.monitor.hindsight(self.times, self.names))
        return [_short(smoothed[name].estimate) for name in self.names]


def _curve(curve: Curve) -> Json:
    return {key: _short(getattr(curve, key)) for key in ("estimate", "low", "high")}


def _short(values: Floats) -> list[float]:
    """About six digits, which is finer than a pixel and a third of the JSON."""
    return values.round(5 - int(np.log10(np.abs(values).max() or 1))).tolist()
