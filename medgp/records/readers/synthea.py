"""Synthea's CSV export. A stay is an encounter, and every patient is simulated."""

from __future__ import annotations

import re

import pandas as pd

from medgp.records.files import File
from medgp.records.ingest import Intake, Visits, id_column
from medgp.records.readers.cells import (
    describe_people,
    instants,
    name_condition,
    period_ends,
    side_table,
    spaced,
    texts,
)
from medgp.records.readers.therapies import give, procedure_kind
from medgp.records.tables import Rows, SourceFiles, has_headings, key_of, mapped

_OWNER = {"person": "PATIENT", "stay_id": "ENCOUNTER"}
_REQUIRED = _OWNER | {"time": "DATE", "code": "CODE", "name": "DESCRIPTION", "value": "VALUE"}
_PERIOD = {"start": "START|DATE", "end": "STOP"}
_LOINC = re.compile(r"\d+-\d")
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


def _files(source: SourceFiles) -> list[File]:
    return source.files if source.lone else source.named("observations")


def recognises(source: SourceFiles) -> bool:
    """A hospital's table can have the same headings, so one on its own needs all of Synthea's."""
    wanted = [
        *map(key_of, _REQUIRED.values()),
        "units" if source.named("encounters") else "unitstype",
    ]
    return any(all(key in source.headings(file) for key in wanted) for file in _files(source))


def read(source: SourceFiles, intake: Intake) -> None:
    intake.name, intake.keeps_others = "Synthea", True
    visits = _read_encounters(source, intake)
    if conditions := side_table(source, "conditions", _OWNER | {"name": "DESCRIPTION"}):
        owners = map(visits.key, id_column(conditions, "stay_id"), id_column(conditions, "person"))
        for stay, words in zip(owners, texts(conditions, "name"), strict=True):
            name_condition(intake, stay, words)
    named = _OWNER | {"item": "DESCRIPTION"}
    if given := side_table(source, "procedures", named, _PERIOD, procedure_kind):
        start, end = (instants(given, key, intake) for key in _PERIOD)
        doses = pd.DataFrame({"stay": visits.locate(given, start), "start": start, "end": end})
        give(intake, doses.assign(kind=mapped(given["item"], procedure_kind, object)), dated=True)

    def name_items(rows: Rows) -> None:
        rows["item"] = spaced(rows["code"], rows["name"])

    def label(item: str) -> int:
        code, _, name = item.partition(" ")
        if code in ("DALY", "QALY", "QOLS"):  # Synthea's yearly scores are no tests.
            return -1
        return intake.labels.resolve(name, [("LOINC", code)] if _LOINC.fullmatch(code) else [])

    tables = source.tables(_files(source), has_headings(_REQUIRED.values()))
    unit = {"unit": "UNITS"}
    for rows in intake.scan(tables, lambda t: t.positions(_REQUIRED, unit), label, name_items):
        rows["instant"] = intake.clock.seconds(rows, "time")
        # Its patients' ids are always UUIDs, which tells its export from a hospital's lookalike.
        intake.simulated.add(bool(mapped(rows["person"], _UUID.fullmatch, bool).all()))
        visits.assign(rows)
        intake.add(rows)


def _read_encounters(source: SourceFiles, intake: Intake) -> Visits:
    required = {"stay_id": "Id", "person": "PATIENT"}
    rows = side_table(source, "encounters", required, _PERIOD | {"reason": "REASONDESCRIPTION"})
    details = {"sex": "GENDER", "born": "BIRTHDATE", "death": "DEATHDATE"}
    deaths = describe_people(side_table(source, "patients", {"person": "Id"}, details), intake)
    if rows is None:
        return Visits(intake, [], [], [], [])
    start, end = intake.clock.seconds(rows, "start"), period_ends(rows, "end", intake)
    visits = Visits(intake, id_column(rows, "stay_id"), id_column(rows, "person"), start, end)
    visits.describe(deaths, diagnosis=texts(rows, "reason"))
    return visits
