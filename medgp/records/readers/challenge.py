"""The PhysioNet/Computing in Cardiology Challenges of 2012 and 2019: one small file a stay."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa

from medgp.records.files import File, opening
from medgp.records.ingest import Intake
from medgp.records.parsing import duration_hours, parse_numbers
from medgp.records.readers import table
from medgp.records.readers.columns import header_score
from medgp.records.tables import Rows, SourceFiles, has_headings, key_of, mapped

_COLUMNS_2012 = {"time": "Time", "item": "Parameter", "value": "Value"}
_OPENING_2012 = re.compile(r"(?i)\bparameter\b[\s\S]{1,200}?\brecordid\b")
_OPENING_2019 = re.compile(r"(?i)\bo2sat\b.*?\biculos\b|\biculos\b.*?\bo2sat\b")


def _files(source: SourceFiles, pattern: re.Pattern[str]) -> list[File]:
    return [file for file in source.table_files() if pattern.search(opening(file))]


def recognises_2012(source: SourceFiles) -> bool:
    return any(_OPENING_2012.search(opening(file)) for file in source.table_files())


def recognises_2019(source: SourceFiles) -> bool:
    return any(_OPENING_2019.search(opening(file)) for file in source.table_files())


def read_2012(source: SourceFiles, intake: Intake) -> None:
    intake.name = "PhysioNet Challenge 2012"
    intake.credit = (
        "PhysioNet/Computing in Cardiology Challenge 2012. Silva et al., Computing in Cardiology "
        "2012. Open Data Commons Attribution License (ODC-By) 1.0."
    )
    intake.units_known = intake.minus_one_is_missing = intake.account.files_name_patients = True
    score = has_headings(_COLUMNS_2012.values())
    for found in source.tables(_files(source, _OPENING_2012), score):
        current = ""
        for rows in found.rows(found.positions(_COLUMNS_2012), intake.account):
            current = _spread_record_ids(rows, current)
            intake.identify(rows, intake.labels.by_name)
            rows["hours"] = mapped(rows["time"], duration_hours, float)
            intake.set_stays(rows)
            intake.add(rows)


def _spread_record_ids(rows: Rows, current: str) -> str:
    """Give each row the RecordID above it, starting from `current`. Returns the last."""
    opens = mapped(rows["item"], lambda text: key_of(text) == "recordid", bool)
    heads = rows.copy()
    heads.keep(np.flatnonzero(opens))
    numbers = parse_numbers(heads, "value", "point").exact()
    names = [current, *("" if np.isnan(number) else f"{number:.15g}" for number in numbers)]
    rows["stay_id"] = pa.array(names).take(np.cumsum(opens))
    return names[-1]


def read_2019(source: SourceFiles, intake: Intake) -> None:
    intake.name = "PhysioNet Challenge 2019"
    intake.credit = (
        "PhysioNet/Computing in Cardiology Challenge 2019. Reyna et al., PhysioNet, "
        "doi:10.13026/v64v-d857. Open access, given as CC BY 4.0 or as ODbL 1.0."
    )
    intake.units_known = True
    score = header_score(intake.labels, intake.options.columns)
    table.read_tables(source.tables(_files(source, _OPENING_2019), score), intake)
