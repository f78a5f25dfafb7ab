"""A plain table's time column: hours, another count, durations or timestamps."""

from __future__ import annotations

import math
import re
import unicodedata

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from medgp.records.parsing.numbers import parse_numbers
from medgp.records.parsing.timestamps import SERIAL_DATES, Clock, match_timestamp, ticks_to_seconds
from medgp.records.tables import Rows, as_text, encoded, key_of

_SECONDS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1, "milliseconds": 1e-3}
_UNIT_WORDS = {
    word: unit
    for unit, words in {
        "days": "d day days",
        "hours": "h hr hrs hour hours",
        "minutes": "m min mins minute minutes",
        "seconds": "s sec secs second seconds",
        "milliseconds": "ms msec millis milliseconds",
    }.items()
    for word in words.split()
}
_CLOCK_FACE = re.compile(
    r"(?:(-?\d+) ?d(?:ays?)?,? ?)?([+-]?)(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?"
)
_PART = r"(\d+(?:[.,]\d+)?) ?([a-z]+),? ?"
_PARTS = re.compile(rf"([+-]?)(?:{_PART})+")
_UNIX_FROM = 1e8
_YEAR = 8784  # Hours, in a leap year.


def time_unit_in(heading: str) -> str | None:
    """The unit that a heading such as "Time (min)" or "days_since_admission" names."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())
    return next((_UNIT_WORDS[word] for word in words if word in _UNIT_WORDS), None)


def duration_hours(text: str) -> float:
    """Hours in 26:30, "1 days 02:30:00", "1d 2.5h" or P1DT2H30M; otherwise NaN."""
    text = unicodedata.normalize("NFKC", text[:100]).strip().lower().replace("−", "-")
    if match := _CLOCK_FACE.fullmatch(text):
        days, sign, hours, minutes, seconds = match.groups("0")
        clock = int(hours) * 3600 + int(minutes) * 60 + float(seconds)
        return (int(days) * 86400 + (-clock if sign == "-" else clock)) / 3600
    if re.fullmatch(r"-?p([\d.]+d)?(t[\d.hms]+)?", text):
        text = re.sub("[pt]", "", text)
    if match := _PARTS.fullmatch(text):
        parts = re.findall(_PART, text)
        if all(word in _UNIT_WORDS for _, word in parts):
            total = sum(float(n.replace(",", ".")) * _SECONDS[_UNIT_WORDS[w]] for n, w in parts)
            return (-total if match[1] == "-" else total) / 3600
    return math.nan


def holds_timestamps(column: pa.Array) -> bool:
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        return True
    filled = column.drop_null()
    sample = as_text(filled[:: max(1, len(filled) // 50)]).to_pylist()
    with_digits = [text for text in sample if re.search(r"\d", text)]
    return 2 * sum(bool(match_timestamp(text)) for text in with_digits) > len(with_digits)


def read_time(rows: Rows, clock: Clock, heading: str, decimal_in_doubt: bool = False) -> None:
    """From the columns "time" and "date", set "hours" since admission or else "instant"."""
    if pa.types.is_duration(rows["time"].type):
        rows["hours"] = ticks_to_seconds(rows["time"]) / 3600
    elif holds_timestamps(rows["time"]) or _join_date(rows, heading):
        rows["instant"] = clock.seconds(rows, "time")
    else:
        _read_counts(rows, clock, heading, decimal_in_doubt)
    if "hours" in rows and "date" in rows and not clock.options.time_unit:
        _add_days(rows, clock, heading)


def _join_date(rows: Rows, heading: str) -> bool:
    """Put a column of dates and one of times such as 08:30 together, if there are both."""
    if "date" not in rows or time_unit_in(heading) or not holds_timestamps(rows["date"]):
        return False
    time = pc.utf8_trim_whitespace(as_text(rows["time"]))
    of_day = pc.match_substring_regex(time, r"(?i)^(\d\d?:\d\d|\d\d? ?[ap]\.?m|0\d{3}$)")
    if not pc.any(of_day).as_py():
        return False
    rows["time"] = with_time_of_day(rows["date"], time)
    return True


def with_time_of_day(date: pa.Array, time: pa.Array) -> pa.Array:
    date = pc.replace_substring_regex(as_text(date), r"[ T]0?0:00(:00(\.0+)?)?\s*$", "")
    return pc.binary_join_element_wise(date, as_text(time), pa.scalar(" ", date.type))


def _add_days(rows: Rows, clock: Clock, heading: str) -> None:
    """Beside a column of days, hours either start afresh each day or must keep step with it."""
    if holds_timestamps(rows["date"]):
        dated, days = True, clock.seconds(rows, "date") / 86400
    else:
        days = parse_numbers(rows, "date", clock.options.decimal).exact()
        dated = bool((days > SERIAL_DATES[0]).any())
        days = clock.seconds(rows, "date") / 86400 if dated else days

    def spread(values: NDArray[np.float64]) -> float:
        stays = pd.Series(values).groupby(rows["stay"])
        return float((stays.max() - stays.min()).max())

    hours = rows["hours"]
    if not spread(days) > 0:
        return
    if not ((hours < 0) | (hours > 24)).any():
        if not time_unit_in(heading) and not (hours >= 1).any():
            hours = hours * 24  # A spreadsheet's fraction of a day.
        del rows.columns["hours"]
        rows["instant" if dated else "hours"] = (days * 24 + hours) * (3600 if dated else 1)
        rows.account.note("The time column was read as the time of day, on the day beside it.")
    elif spread(hours - 24 * days) > 25:
        raise rows.error(
            hours > 24,
            "the times are neither times of day, such as 08:30, nor hours that keep step with the "
            "dates; if they count from admission, say so with --time-unit",
        )


def _read_counts(rows: Rows, clock: Clock, heading: str, decimal_in_doubt: bool) -> None:
    numbers = parse_numbers(rows, "time", clock.options.decimal, decimal_in_doubt).exact()
    counted = ~np.isnan(numbers)
    unit = clock.options.time_unit or time_unit_in(heading)
    if unit is None and counted.any():
        unit = _unit_of_large_numbers(rows, numbers, heading)
    if unit in ("excel", "unix"):
        rows["instant"] = clock.seconds(rows, "time") if unit == "excel" else unix_seconds(numbers)
        return
    hours = numbers if unit in (None, "hours") else numbers * _SECONDS[str(unit)] / 3600
    if not clock.options.time_unit:
        _check_span(rows, hours, heading, unit)
    if not counted.all():
        texts, codes = encoded(rows["time"].filter(~counted))
        durations = np.array([duration_hours(text) for text in texts.to_pylist()])
        hours[~counted] = durations[codes]
        known = durations[~np.isnan(durations)]
        clock_like = "date" not in rows and pc.any(pc.match_substring(texts, ":")).as_py()
        if clock_like and len(known) and known.max() < 24:
            rows.account.note(
                "Times such as 08:30 were read as hours and minutes since admission; "
                "times of day need a date column."
            )
    rows["hours"] = hours


def _check_span(rows: Rows, hours: NDArray[np.float64], heading: str, unit: str | None) -> None:
    """Stop at counts that are too large for their unit, or all whole minutes or hours of it."""
    sizes = np.abs(pd.unique(hours))
    if not len(sizes := sizes[sizes > 0]):
        return
    longest, doubtful = sizes.max(), False
    if unit is None:
        sixties = len(sizes) > 1 and not (sizes % 60).any()
        doubtful = sixties and (longest > _YEAR or (len(sizes) > 2 and any(sizes % 24)))
        # MedGP's own tables say "time", and those of outpatients do span years.
        doubtful |= heading != "time" and np.median(sizes) > _YEAR
    if doubtful or longest > 110 * _YEAR:
        cause = "they look like minutes or seconds"
        if longest > _YEAR:
            cause = f"a stay would last {longest / _YEAR:,.0f} years"
        raise rows.error(
            np.abs(hours) == longest,
            f"the times are implausible as {unit or 'hours'}: {cause}; say what they count with "
            "--time-unit hours, minutes, seconds or milliseconds",
        )


def unix_seconds(numbers: NDArray[np.float64]) -> NDArray[np.float64]:
    """Unix time, in seconds or in milliseconds. Smaller numbers are something else."""
    return np.select([numbers > 1e11, numbers > _UNIX_FROM], [numbers / 1000, numbers], np.nan)


def _unit_of_large_numbers(rows: Rows, numbers: NDArray[np.float64], heading: str) -> str | None:
    """As hours, these would start every stay years after its admission."""
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    if SERIAL_DATES[0] < low and high < SERIAL_DATES[1]:
        unit, meaning = "excel", "a spreadsheet's serial dates"
    elif low > _UNIX_FROM:
        unit, meaning = "unix", "Unix time"
    else:
        return None
    if re.search("date|stamp", key_of(heading)):
        rows.account.note(f"Numbers in the time column were read as {meaning}.")
        return unit
    raise rows.error(
        ~np.isnan(numbers),
        f"the times look like {meaning} rather than hours since admission; "
        f"say which with --time-unit {unit}, or with hours, minutes, seconds or milliseconds",
    )
