"""The eICU Collaborative Research Database. A stay is one in an intensive care unit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from medgp.errors import MedGPError
from medgp.records.files import disk_file
from medgp.records.ingest import Intake, id_column
from medgp.records.parsing import best_result, parse_numbers
from medgp.records.readers.eicu_course import STAY, TABLES, read_course
from medgp.records.tables import Rows, SourceFiles

# For each long table, its required and its optional columns.
_LONG = {
    "lab": (
        {"time": "labresultoffset", "item": "labname", "value": "labresult"},
        {
            "text": "labresulttext",
            "unit": "labmeasurenamesystem",
            "revised": "labresultrevisedoffset",
        },
    ),
    "nurseCharting": (
        {
            "time": "nursingchartoffset",
            "item": "nursingchartcelltypevalname",
            "value": "nursingchartvalue",
        },
        {"revised": "nursingchartentryoffset"},
    ),
    "respiratoryCharting": (
        {"time": "respchartoffset", "item": "respchartvaluelabel", "value": "respchartvalue"},
        {"revised": "respchartentryoffset"},
    ),
}
_WIDE = ("vitalPeriodic", "vitalAperiodic")
_DEMO_CREDIT = (
    "eICU Collaborative Research Database Demo. Johnson et al. 2021, PhysioNet, "
    "doi:10.13026/4mxk-na84. Open Database License (ODbL) 1.0."
)


def recognises(source: SourceFiles) -> bool:
    files = [file for name in (*_LONG, *_WIDE) for file in source.named(name)[:1]]
    return any("patientunitstayid" in source.headings(file) for file in files)


def read(source: SourceFiles, intake: Intake) -> None:
    intake.units_known = True
    _describe_stays(source, intake)
    if not intake.persons:
        intake.account.note("There is no patient table, so each stay counts as its own person.")
    for name, (required, optional) in _LONG.items():
        _read_long(source, intake, name, STAY | required, optional)
    for name in _WIDE:
        _read_wide(source, intake, name)


def describe_export(source: SourceFiles, intake: Intake) -> None:
    """An export by stay names no people, treatments or deaths: look in the tables beside it."""
    path = source.files[0].on_disk
    if path is None or intake.persons:
        return
    names = {f"{table}.csv{end}".lower() for table in TABLES for end in ("", ".gz")}
    if not any(path.with_name(name).is_file() for name in ("patient.csv", "patient.csv.gz")):
        return
    paths = (p for p in sorted(path.parent.iterdir()) if p.name.lower() in {*names, "license.txt"})
    beside = [disk_file(each) for each in paths if each.is_file()]
    folder = replace(source, files=beside, lone=False, used=set())
    try:
        stays = {
            stay for rows in folder.rows("patient", STAY) for stay in id_column(rows, "stay_id")
        }
    except MedGPError:  # Some other table that happens to have the name.
        return
    if stays and stays.issuperset(intake.stays.texts()[1:]):
        _describe_stays(folder, intake)
        intake.name += " export"
        intake.account.note("People, diagnoses and treatments come from the eICU tables beside it.")


def _describe_stays(source: SourceFiles, intake: Intake) -> None:
    intake.name = "eICU"
    if source.has_open_licence():
        intake.name, intake.credit = "eICU demo", _DEMO_CREDIT
    read_course(source, intake)


def _read_long(
    source: SourceFiles,
    intake: Intake,
    name: str,
    required: Mapping[str, str],
    optional: Mapping[str, str],
) -> None:
    def label(item: str) -> int:
        return intake.labels.by_code("EICU", f"{name}.{item.strip()}", item)

    tables = source.database_tables(name, required.values())
    for rows in intake.scan(tables, lambda table: table.positions(required, optional), label):
        if "text" in rows:
            rows["value"] = best_result(rows["value"], rows["text"])
        if "revised" in rows:
            rows["issued"] = _minutes(rows, "revised", intake)
        _add(rows, intake)


def _read_wide(source: SourceFiles, intake: Intake, name: str) -> None:
    required = STAY | {"time": "observationoffset"}
    for table in source.database_tables(name, required.values()):
        found = {
            str(at): intake.labels.by_code("EICU", f"{name}.{heading.strip()}", heading)
            for at, heading in enumerate(table.header)
        }
        labels = {key: label for key, label in found.items() if label >= 0}
        positions = table.positions(required) | {key: int(key) for key in labels}
        for rows in table.rows(positions, intake.account) if labels else ():
            _add(intake.melt(rows, labels, {}), intake)


def _minutes(rows: Rows, key: str, intake: Intake) -> np.ndarray:
    return parse_numbers(rows, key, intake.options.decimal).exact()


def _add(rows: Rows, intake: Intake) -> None:
    rows["hours"] = _minutes(rows, "time", intake) / 60
    intake.set_stays(rows)
    intake.add(rows)
