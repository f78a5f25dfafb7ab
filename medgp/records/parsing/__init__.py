"""What a cell means: numbers, units, test names and times, as people write them."""

from medgp.records.parsing.labels import Label, Labels
from medgp.records.parsing.numbers import Kind, best_result, is_censored, parse_numbers, side_of
from medgp.records.parsing.time_column import (
    duration_hours,
    holds_timestamps,
    read_time,
    unix_seconds,
)
from medgp.records.parsing.timestamps import Clock
from medgp.records.parsing.units import (
    is_mass_concentration,
    is_unit,
    temperature_scale,
    unit_factor,
)
from medgp.records.parsing.vocabulary import (
    WITHDRAWN_STATUS,
    is_blood,
    is_venous,
    sex_of,
    standing_of,
    words_of,
)

__all__ = [
    "WITHDRAWN_STATUS",
    "Clock",
    "Kind",
    "Label",
    "Labels",
    "best_result",
    "duration_hours",
    "holds_timestamps",
    "is_blood",
    "is_censored",
    "is_mass_concentration",
    "is_unit",
    "is_venous",
    "parse_numbers",
    "read_time",
    "sex_of",
    "side_of",
    "standing_of",
    "temperature_scale",
    "unit_factor",
    "unix_seconds",
    "words_of",
]
