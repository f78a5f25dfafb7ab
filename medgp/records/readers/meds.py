"""MEDS, the Medical Event Data Standard: Parquet shards of subject, time, code and value."""

from __future__ import annotations

import re
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from medgp.records.files import File
from medgp.records.ingest import Intake, Visits, id_column
from medgp.records.parsing import best_result, is_censored, is_unit
from medgp.records.tables import (
    SourceFiles,
    Table,
    as_text,
    has_headings,
    mapped,
    parquet_lists,
    parquet_table,
)

_REQUIRED = {"person": "subject_id|patient_id", "time": "time", "item": "code"}
_REQUIRED |= {"value": "numeric_value"}
_STAY = {"stay_id": "hadm_id|visit_id|visit_occurrence_id|encounter_id"}
_OPTIONAL = _STAY | {"text": "text_value", "unit": "unit|valueuom"}
_EVENTS = ("HOSPITAL_ADMISSION", "HOSPITAL_DISCHARGE", "ED_REGISTRATION", "ED_OUT", "DIAGNOSIS")
# An emergency visit belongs to an admission that begins at most this many seconds after it ends.
_HANDOVER = 6 * 3600


def _shards(source: SourceFiles) -> list[File]:
    parquets = [file for file in source.table_files() if file.start.startswith(b"PAR1")]
    return [f for f in parquets if len(parquet_table(f).positions({}, _REQUIRED)) == len(_REQUIRED)]


def recognises(source: SourceFiles) -> bool:
    return bool(_shards(source))


def read(source: SourceFiles, intake: Intake) -> None:
    intake.name = "MEDS"
    tables = source.tables(_shards(source), has_headings(_REQUIRED.values()))
    parents = _parent_codes(source)
    visits = _read_visits(tables, intake)

    def label(code: str) -> int:
        return _label(code, parents.get(code) or [], intake)

    for rows in intake.scan(tables, lambda table: table.positions(_REQUIRED, _OPTIONAL), label):
        if "text" in rows:
            text = as_text(rows["text"])
            # Outpatient pressures such as "120/80" have a date but no time, so they stay out.
            usable = pc.or_(is_censored(text), pc.invert(pc.match_substring(text, "/")))
            rows["value"] = best_result(rows["value"], pc.if_else(usable, text, None))
        coded = pa.array(mapped(rows["item"], _unit_in, object), pa.large_string())
        rows["unit"] = pc.coalesce(as_text(rows["unit"]), coded) if "unit" in rows else coded
        rows["instant"] = intake.clock.seconds(rows, "time")
        visits.assign(rows)
        intake.add(rows)


def _unit_in(code: str) -> str | None:
    """The unit that ends a code such as LAB//50912//mg/dL."""
    parts = code.split("//")
    return parts[-1] if len(parts) > 2 or (len(parts) == 2 and is_unit(parts[1])) else None


def _label(code: str, parents: list[str], intake: Intake) -> int:
    """By MIMIC item, by LOINC code of its own or of a parent, or by name."""
    labels, parts = intake.labels, code.split("//")
    loincs = [m[1] for text in (code, *parents) if (m := re.match(r"(?i)loinc/+(.+)", str(text)))]
    found = [number for loinc in loincs if (number := labels.by_code("LOINC", loinc)) >= 0]
    if item := re.match(r"LAB//(5\d{4}|22\d{4})//", code):
        # MIMIC's items say more than their parents do, and keep both editions in agreement.
        found = [number for number in found if not labels.covariate(number).codes_in("MIMIC")]
        return found[0] if found else labels.by_code("MIMIC", item[1])
    if found:
        return found[0]
    measured = len(parts) > 1 and re.match("(?i)lab|vital|measurement", parts[0])
    return labels.by_name(parts[1] if measured else parts[0])


def _parent_codes(source: SourceFiles) -> dict[str, list[str]]:
    source.used.update(file for file in source.files if file.path.parent.name == "metadata")
    parents: dict[str, list[str]] = {}
    for file in source.named("codes"):
        if file.start.startswith(b"PAR1"):
            parents |= parquet_lists(file, "code", "parent_codes")
    return parents


def _read_events(tables: list[Table], intake: Intake) -> pd.DataFrame:
    """A first pass, for admissions, discharges, emergency visits and diagnoses, in time order."""
    frames = [pd.DataFrame({"kind": [], "code": [], "person": [], "stay": [], "at": []})]
    columns = {role: _REQUIRED[role] for role in ("person", "time", "item")}
    for table in tables:
        for rows in table.rows(table.positions(columns, _STAY), intake.account):
            rows.keep(np.flatnonzero(mapped(rows["item"], lambda c: c.startswith(_EVENTS), bool)))
            frame = {
                "kind": mapped(rows["item"], lambda code: code.partition("//")[0], object),
                "code": mapped(rows["item"], lambda code: code.rpartition("/")[2], object),
                "person": id_column(rows, "person"),
                "stay": id_column(rows, "stay_id"),
                "at": intake.clock.seconds(rows, "time"),
            }
            frames.append(pd.DataFrame(frame))
    events = pd.concat(frames).astype({"person": "str", "stay": "str", "at": float})
    return events.dropna(subset="at").sort_values("at", kind="stable", ignore_index=True)


def _nearest(
    events: pd.DataFrame, others: pd.DataFrame, values: Any, side: Literal["backward", "forward"]
) -> pd.Series:
    """For each event, the entry of `values` at its person's last or next event in `others`."""
    known = others[["person", "at"]].assign(found=values)
    pairs = pd.merge_asof(events[["person", "at"]], known, on="at", by="person", direction=side)
    return pairs["found"].set_axis(events.index)


def _read_visits(tables: list[Table], intake: Intake) -> Visits:
    events = _read_events(tables, intake)
    admissions, discharges, arrivals, departures, diagnoses = (
        events[events["kind"] == kind] for kind in _EVENTS
    )
    person, admitted = admissions["person"], admissions["at"]
    numbered = person + "-" + (admissions.groupby("person").cumcount() + 1).astype("str")
    stay = admissions["stay"].where(admissions["stay"] != "", numbered)

    own_end = stay.map(discharges.groupby("stay")["at"].max()).astype(float)
    discharged = own_end.fillna(_nearest(admissions, discharges, discharges["at"], "forward"))
    departed = _nearest(arrivals, departures, departures["at"], "forward")
    handed_over = admitted <= _nearest(admissions, arrivals, departed, "backward") + _HANDOVER
    arrived = _nearest(admissions, arrivals, arrivals["at"], "backward").where(handed_over)

    owners = diagnoses["person"]
    if not intake.options.by_person:
        latest = _nearest(diagnoses, admissions, stay, "backward").fillna(owners)
        owners = diagnoses["stay"].where(diagnoses["stay"] != "", latest)
    for owner, code in zip(owners, diagnoses["code"], strict=True):
        intake.diagnose(owner, code)
    return Visits(intake, stay, person, admitted, discharged, arrived, strict=len(stay) > 0)
