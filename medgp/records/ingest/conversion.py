"""Brings every value to the catalogue's unit, and never guesses one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from medgp.records.catalogue import Covariate
from medgp.records.ingest.intake import Intake
from medgp.records.parsing import Label, is_mass_concentration, temperature_scale, unit_factor
from medgp.records.tables import Pool, Rows, shortened

# Urea is reported by the mass of the whole molecule, and BUN by that of its nitrogen.
_WHOLE_UREA = {"urea", "3091-6"}
_NITROGEN_IN_UREA = 28.014 / 60.056
_TO_CELSIUS = {"c": (1.0, 0.0), "f": (5 / 9, -160 / 9), "k": (1.0, -273.15)}
_SCALES = {"c": "°C", "f": "°F", "k": "K"}

Index = NDArray[np.intp]


def convert_units(rows: Rows, intake: Intake, given: Mapping[str, str]) -> list[str]:
    """Convert in place, with the units `given` by covariate for values that have none.

    Sets "conversion", an index into the descriptions that are returned, with 0 for none.
    """
    covariates, units = list(intake.catalogue), intake.units.texts()
    conversions, refusals = Pool([""]), Pool([""])
    rows["conversion"] = np.zeros(len(rows), np.int32)
    rows["refusal"] = np.zeros(len(rows), np.int32)

    def apply(index: Index, scale: float, shift: float, description: str) -> None:
        if (scale, shift) != (1, 0):
            for key in ("number", "reference_low", "reference_high"):
                if key in rows:
                    with np.errstate(over="ignore"):
                        rows[key][index] = tidy(rows[key][index] * scale + shift)
            rows["conversion"][index] = conversions.numbers([description])[0]

    series = pd.Series(rows["label"].astype(np.int64) * len(units) + rows["unit_number"])
    groups: dict[Any, Any] = series.groupby(series).indices
    for pair, index in groups.items():
        label, unit = intake.labels.found[pair // len(units)], units[pair % len(units)]
        covariate = covariates[label.covariate]
        name, own = covariate.name, covariate.unit
        if name in given and not (unit and _understood(unit, covariate)):
            unit = given[name]
        if unit and not _understood(unit, covariate):
            reason = (
                f"{name} in {shortened(unit)!r}, which does not convert to {own}; "
                f"if it is a spelling of a known unit, name that with --unit {name}=UNIT"
            )
            rows["refusal"][index] = refusals.numbers([reason])[0]
        elif target := temperature_scale(own):
            stated = temperature_scale(unit)
            for scale, part in _temperature_scales(rows["number"][index], stated, covariate):
                doubt = "" if scale == stated else f" (labelled {unit})" if stated else " (no unit)"
                description = f"{name} from {_SCALES[scale]}{doubt} to {own}"
                apply(index[part], *_temperature_map(scale, target), description)
                if stated and scale == target != stated:
                    kept = f"{name} labelled {unit} but already in {own}"
                    rows["conversion"][index[part]] = conversions.numbers([kept])[0]
        elif unit:
            factor = unit_factor(unit, covariate) or 1.0
            if _is_whole_urea(label, covariate) and is_mass_concentration(unit):
                factor, unit = factor * _NITROGEN_IN_UREA, f"urea in {unit}"
            apply(index, factor, 0, f"{name} from {unit} to {own}")
            _check_plausible(rows, index, covariate, stated=unit)
        elif not intake.units_known:
            if _is_whole_urea(label, covariate):
                raise rows.error(
                    _mask(rows, index),
                    "urea has no unit, and is usually in mmol/L where BUN is in mg/dL; "
                    f"say which with --unit {name}=mmol/L or --unit {name}=mg/dL",
                )
            _check_plausible(rows, index, covariate, stated="")

    for number, reason in enumerate(refusals.texts()[1:], 1):
        rows.drop(rows["refusal"] == number, reason)
    del rows.columns["refusal"]
    return conversions.texts()


def tidy(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Round to 12 digits, so that arithmetic leaves 37.0 and not 37.00000000000001."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** np.clip(11 - np.floor(np.log10(np.abs(values))), 0, 22)
        return np.round(values * scale) / scale


def _understood(unit: str, covariate: Covariate) -> bool:
    if temperature_scale(covariate.unit):
        return bool(temperature_scale(unit)) or unit.lower() in ("°", "deg", "degrees")
    return unit_factor(unit, covariate) is not None


def _is_whole_urea(label: Label, covariate: Covariate) -> bool:
    return label.key in _WHOLE_UREA and covariate.name == "BUN"


def _mask(rows: Rows, index: Index) -> NDArray[np.bool_]:
    mask = np.zeros(len(rows), bool)
    mask[index] = True
    return mask


def _temperature_map(source: str, target: str) -> tuple[float, float]:
    (scale, shift), (own_scale, own_shift) = _TO_CELSIUS[source], _TO_CELSIUS[target]
    return scale / own_scale, (shift - own_shift) / own_scale


def _temperature_scales(
    values: NDArray[np.float64], stated: str, covariate: Covariate
) -> list[tuple[str, NDArray[np.bool_]]]:
    """Each value's scale. No body temperature is possible in both °C and °F, so labels yield."""
    own = temperature_scale(covariate.unit)
    low, high = covariate.limits

    def possible(source: str) -> NDArray[np.bool_]:
        scale, shift = _temperature_map(source, own)
        converted = tidy(values * scale + shift)
        return (converted >= low) & (converted <= high)

    first = stated or own
    other = "c" if first == "f" else "f"
    switched = ~possible(first) & possible(other)
    return [(first, ~switched), (other, switched)]


def _likely_unit(median: float, covariate: Covariate) -> str | None:
    """For a series that is implausible as it stands, the other unit that would explain it best."""
    low, high = covariate.usual or covariate.limits
    if low <= median <= high or median <= 0:
        return None
    centre = sum(covariate.reference or (low, high)) / 2
    converted = {u: median * (unit_factor(u, covariate) or 1) for u in covariate.other_units}
    fitting = [unit for unit, value in converted.items() if low <= value <= high]
    return min(fitting, key=lambda unit: math.fabs(converted[unit] - centre), default=None)


def _check_plausible(rows: Rows, index: Index, covariate: Covariate, stated: str) -> None:
    """Stop at a series without a unit that seems to be in another. Remark on lesser doubts."""
    low, high = covariate.usual or covariate.limits
    values, name = rows["number"][index], covariate.name
    if not covariate.other_units or ((values >= low) & (values <= high)).all():
        return
    positive = pd.Series(values[values > 0])
    if not stated and len(positive) > 1 and (unit := _likely_unit(positive.median(), covariate)):
        raise rows.error(
            _mask(rows, index),
            f"{name} has no unit and is implausible in {covariate.unit}; it is likely in {unit}. "
            f"Say which with --unit {name}={unit} or --unit {name}={covariate.unit}",
        )
    medians = positive.groupby(rows["stay"][index][values > 0]).median()
    likely = [unit for median in medians if (unit := _likely_unit(median, covariate))]
    if likely:
        rows.account.note(
            f"{name} in {len(likely):,} of the stays is implausible in {stated or covariate.unit} "
            f"and may be in {max(likely, key=likely.count)}; it was not read as that. "
            "Check the source's units."
        )
