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

__all__ = [
    "Clock",
    "Kind",
    "Label",
    "Labels",
    "best_result",
    "duration_hours",
    "holds_timestamps",
    "is_censored",
    "is_mass_concentration",
    "is_unit",
    "parse_numbers",
    "read_time",
    "side_of",
    "temperature_scale",
    "unit_factor",
    "unix_seconds",
]
