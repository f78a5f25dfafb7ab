"""The Demo's story: a simulated bleed, in captions whose figures come from the model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from medgp.bedside import Result, Review, causes, readings, with_trials, wording
from medgp.model import Prior
from medgp.monitor import Monitor
from medgp.records import Cohort

PATIENT = "SIM-10"
COVARIATES = ["Hgb", "Hct", "HR", "SBP"]
HORIZON = 12
LIMIT = 8.0  # Set higher than the default, as a team might after surgery.
HOPED_FOR = 10.0
CALM_HOUR, RECOVERY_HOUR = 26, 66


@dataclass(frozen=True)
class Stop:
    """A caption for a whole hour of the stay, or for its end, and what the charts add there."""

    at: float
    title: str
    text: str
    reveal: bool = False
    hindsight: bool = False
    trials: tuple[Result, ...] = ()
    causes: tuple[Result, ...] = ()


def begin(prior: Prior, ward: Cohort) -> Review:
    """The tour's stay in the simulated ward, under any prior that models COVARIATES."""
    catalogue = readings.with_limits(prior.catalogue, {"Hgb": (LIMIT, None)})
    return Review(Monitor(prior, ward[PATIENT]), ward[PATIENT], catalogue)


def stops(review: Review) -> list[Stop]:
    story = _Story(review)
    return [
        story.arrival(),
        story.calm(),
        story.surprise(),
        story.warning(),
        story.why(),
        story.what_if(),
        story.outcome(),
        story.next_test(),
        story.hindsight(),
    ]


class _Story:
    def __init__(self, review: Review) -> None:
        self.review, self.monitor = review, review.monitor
        self.hgb = review.catalogue["Hgb"]
        self.draws = review.results[review.results["covariate"] == "Hgb"].to_dict("records")
        crossed = next(i for i, draw in enumerate(self.draws) if draw["value"] < LIMIT)
        self.crossing = self.draws[crossed]
        self.last_draw = self.draws[crossed - 1]
        self.drop = min(self.draws[1 : crossed - 1], key=lambda draw: draw["forecast_level"])
        self.alarm = float(np.ceil(self.last_draw["time"]))
        self.repeat = max(self.alarm, float(np.ceil(self.crossing["time"])) - 2)

    def amount(self, value: float) -> str:
        return wording.with_unit(self.hgb, wording.number(self.hgb, value))

    def expected(self, monitor: Monitor, name: str, time: float, at: float) -> tuple[str, str]:
        covariate = self.review.catalogue[name]
        row = monitor.predict([time], [name], at=at).iloc[0]
        estimate = wording.with_unit(covariate, wording.number(covariate, row["estimate"]))
        return estimate, wording.band(covariate, row["low"], row["high"])

    def risk(self, monitor: Monitor, at: float) -> str:
        return wording.chance(monitor.risk("Hgb", below=LIMIT, horizon=HORIZON, at=at))

    def arrival(self) -> Stop:
        first = self.draws[0]
        return Stop(
            float(np.ceil(first["time"]) + 2),
            "A patient arrives from bowel surgery",
            f"Hemoglobin (Hgb) is {self.amount(first['value'])}. Marks are measurements. The line "
            "is MedGP's estimate, and the band is where it expects 95 results in 100.",
        )

    def calm(self) -> Stop:
        at = CALM_HOUR
        estimate, band = self.expected(self.monitor, "Hgb", at + HORIZON, at)
        return Stop(
            at,
            "A quiet first day",
            f"In {HORIZON} hours MedGP expects a hemoglobin of {estimate} ({band}). The chance of "
            f"falling below this patient's limit of {self.amount(LIMIT)} is "
            f"{self.risk(self.monitor, at)}.",
        )

    def surprise(self) -> Stop:
        drop = self.drop
        band = wording.band(self.hgb, drop["forecast_low"], drop["forecast_high"])
        marked = " So far from its forecast, it is ringed." if drop["surprise"] else ""
        return Stop(
            float(np.ceil(drop["time"])),
            "A surprise" if drop["surprise"] else "Hemoglobin drops",
            f"MedGP expected {band}. Hemoglobin comes back at {self.amount(drop['value'])}, still "
            f"above the limit.{marked}",
        )

    def warning(self) -> Stop:
        rate = self.review.latest(self.alarm)["HR"]
        return Stop(
            self.alarm,
            "How likely is trouble?",
            f"Hemoglobin is {self.amount(self.last_draw['value'])} and the heart rate {rate.text}. "
            f"The chance of a value below {self.amount(LIMIT)} within {HORIZON} hours is now "
            f"{self.risk(self.monitor, self.alarm)}.",
        )

    def why(self) -> Stop:
        explanation = self.monitor.explain("Hgb", self.alarm + HORIZON, at=self.alarm)
        main = causes(explanation, self.review.catalogue, "Hgb", 2)
        named = "; ".join(
            f"{cause.label} at {wording.moment(round(cause.time))}, "
            f"{wording.fine(self.hgb, cause.effect, signed=True)}"
            for cause in main
        )
        return Stop(
            self.alarm,
            "Why this forecast?",
            f"It is a sum: {self.amount(explanation.baseline)} for a typical patient, plus a part "
            f"from each draw. The largest: {named}.",
            causes=tuple(value for cause in main for value in cause.values),
        )

    def what_if(self) -> Stop:
        at, trials = self.repeat, (Result(self.repeat, "Hgb", HOPED_FOR),)
        tried = with_trials(self.monitor, trials)
        before, after = (
            self.expected(m, "Hct", at + HORIZON, at)[0] for m in (self.monitor, tried)
        )
        return Stop(
            at,
            f"What if a repeat test read {self.amount(HOPED_FOR)}?",
            f"The chance would go from {self.risk(self.monitor, at)} to {self.risk(tried, at)}, "
            f"and the hematocrit (Hct) forecast from {before} to {after}. The record is unchanged.",
            trials=trials,
        )

    def outcome(self) -> Stop:
        time, value = self.crossing["time"], self.crossing["value"]
        row = self.monitor.predict([time], ["Hgb"], at=self.repeat).iloc[0]
        band, missed = wording.band(self.hgb, row["low"], row["high"]), value < row["low"]
        verdict = "The bleed outran the forecast" if missed else "That is within the forecast"
        return Stop(
            self.repeat,
            "What happened next",
            f"At {wording.moment(round(time))} hemoglobin was {self.amount(value)}. {verdict} of "
            f"{band}. A transfusion followed, which MedGP cannot foresee.",
            reveal=True,
        )

    def next_test(self) -> Stop:
        best = self.monitor.next_tests(at=RECOVERY_HOUR).iloc[0]
        return Stop(
            RECOVERY_HOUR,
            "What is least known?",
            f"The patient recovers. The draw that would tell most now: {best['test']}. It would "
            f"remove {wording.chance(best['reduction'])} of the uncertainty across all "
            f"{len(self.review.catalogue)} vitals and labs.",
        )

    def hindsight(self) -> Stop:
        (score,) = self.review.scores([self.review.end])
        return Stop(
            self.review.end,
            "With hindsight",
            f"The green line uses the whole record. {score} This is one simulated stay: the "
            "Performance page scores real ones.",
            hindsight=True,
        )
