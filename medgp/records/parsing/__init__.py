"""What a cell means: numbers, units, test names and times, as people write them."""

from medgp.records.parsing.labels import ARTERIAL_ONLY, Label, Labels
from medgp.records.parsing.numbers import (
    Kind,
    best_result,
    is_censored,
    parse_numbers,
    pressures_in,
    side_of,
)
from medgp.records.parsing.time_column import (
    duration_hours,
    holds_timestamps,
    read_time,
    time_unit_in,
    unix_seconds,
)
from medgp.records.parsing.timestamps import Clock, match_timestamp
from medgp.records.parsing.units import (
    is_mass_concentration,
    is_pure_number,
    is_unit,
    temperature_scale,
    unit_factor,
)
from medgp.records.parsing.vocabulary import (
    WITHDRAWN_STATUS,
    is_blood,
    is_flag,
    is_venous,
    is_yes,
    names_blood,
    names_other_fluid,
    names_someone_else,
    plain,
    sex_of,
    standing_of,
    withdraws,
    words_of,
)

__all__ = [
    "ARTERIAL_ONLY",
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
    "is_flag",
    "is_mass_concentration",
    "is_pure_number",
    "is_unit",
    "is_venous",
    "is_yes",
    "match_timestamp",
    "names_blood",
    "names_other_fluid",
    "names_someone_else",
    "parse_numbers",
    "plain",
    "pressures_in",
    "read_time",
    "sex_of",
    "side_of",
    "standing_of",
    "temperature_scale",
    "time_unit_in",
    "unit_factor",
    "unix_seconds",
    "withdraws",
    "words_of",
]
