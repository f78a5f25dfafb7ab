"""A stay as a row of the Ward, for web/ward.js. The Demo opens on the same rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from medgp.bedside import Assessment, Display, Level, Reading, wording
from medgp.dashboard import state
from medgp.dashboard.replay import Json
from medgp.plots import stay_charts
from medgp.records import Record

REASONS = 3
SPARKS = 4
SPARK_HOURS = 72


def row(
    stay: Assessment,
    record: Record,
    display: Display,
    searched: Sequence[str] = (),
    live: bool = False,
) -> Json:
    """`searched` holds the words of a search: a diagnosis that one of them found is named."""
    admission = record.admission.until(stay.at)
    found = (d for d in record.diagnosis_words if any(word in d.casefold() for word in searched))
    diagnosis = next(found, admission.diagnosis) if searched else admission.diagnosis
    level, moment = stay.level.name.title(), "" if live else display.moment(stay.at, admission)
    if admission.ended is not None:
        moment = display.moment(admission.ended, admission)
    left = ("Died" if admission.died else "Discharged") if admission.ended is not None else ""
    chips = [{"text": left, "tone": ""}] if left else []
    return {
        "patient": stay.patient_id,
        "level": level,
        "about": " · ".join(filter(None, [stay_charts.bed(admission.bed), diagnosis])),
        "moment": moment,
        "chips": [*chips, *stay_charts.score_chips(stay)],
        "reasons": _reasons(stay),
        "sparks": [_spark(stay.latest[name]) for name in stay.highlights[:SPARKS]],
        "acknowledged": acknowledged(stay) if live and not left else None,
    }


def _reasons(stay: Assessment) -> list[str]:
    if len(stay.concerns) <= REASONS:
        return stay.reasons[:REASONS]
    first = stay.reasons[: REASONS - 1]
    others = (concern.key for concern in stay.concerns if concern.reason not in first)
    return [*first, f"Also: {', '.join(others)}"]


def acknowledged(stay: Assessment) -> str | None:
    """Who last acknowledged the concerns, and when. "" if any is open; None if there are none."""
    raised = (concern for concern in stay.concerns if concern.level > Level.QUIET)
    found = [state.acknowledgement(stay.patient_id, concern) for concern in raised]
    done = [each for each in found if each is not None]
    if len(done) < len(found):
        return ""
    return str(max(done, key=lambda each: each.when)) if done else None


def _spark(reading: Reading) -> Json:
    covariate, at = reading.covariate, reading.at
    first = min(int(np.searchsorted(reading.times, at - SPARK_HOURS)), len(reading.times) - 1)
    return {
        "name": covariate.name,
        "fullName": covariate.full_name,
        "unit": covariate.unit,
        "text": f"{reading.text} {wording.ARROWS[reading.flag]}".rstrip(),
        "flag": reading.flag,
        "age": wording.age(reading.age),
        "shares": (1 - (at - reading.times[first:]) / SPARK_HOURS).clip(0).round(3).tolist(),
        "values": reading.values[first:].tolist(),
        "reference": stay_charts.reference_ends(covariate.reference),
    }
