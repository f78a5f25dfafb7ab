"""MEDS, the Medical Event Data Standard: Parquet shards of subject, time, code and value."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache, partial

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from medgp.records.files import File
from medgp.records.ingest import Intake, id_column
from medgp.records.parsing import best_result, is_censored
from medgp.records.readers.gases import SAMPLE_TYPE, Gases
from medgp.records.readers.meds_codes import label_of, unit_in
from medgp.records.readers.meds_visits import EVENT, STAY, read_events, read_visits
from medgp.records.tables import (
    Rows,
    SourceFiles,
    Table,
    as_text,
    has_headings,
    joined,
    mapped,
    parquet_lists,
    parquet_table,
)

_REQUIRED = EVENT | {"value": "numeric_value"}
_OPTIONAL = STAY | {"text": "text_value", "unit": "unit|valueuom"}
_EICU = re.compile(r"VITALS//A?PERIODIC//|HOSPITAL_ADMISSION(//[^/]*){4}$")
_LAB_EVENT = re.compile(r"LAB//(RESULT|SPECIMEN_\w+)//(.+?)(?://|$)")


def _shards(source: SourceFiles) -> list[File]:
    parquets = [file for file in source.table_files() if file.start.startswith(b"PAR1")]
    return [f for f in parquets if len(parquet_table(f).positions({}, _REQUIRED)) == len(_REQUIRED)]


def recognises(source: SourceFiles) -> bool:
    return bool(_shards(source))


def read(source: SourceFiles, intake: Intake) -> None:
    intake.name = "MEDS"
    tables = source.tables(_shards(source), has_headings(_REQUIRED.values()))
    parents = _parent_codes(source)
    events, codes = read_events(tables, intake)
    # In eICU's ETL a subject is one hospital stay, and hadm_id holds the id of the hospital.
    eicu = any(map(_EICU.match, codes))
    if eicu:
        events["stay"] = events["person"]
    visits, gases = read_visits(events, parents, intake), Gases(intake)
    has_draws = any(code.startswith("LAB//SPECIMEN_") for code in codes)

    @cache
    def label(code: str) -> int:
        return label_of(code, parents.get(code) or [], intake.labels, eicu)

    def prepare(draws: pd.Series, rows: Rows) -> None:
        if len(draws):
            drawn = pa.array(draws.reindex(rows["row"]), pa.large_string(), from_pandas=True)
            rows["time"] = pc.coalesce(drawn, as_text(rows["time"]))
        gases.note_types(rows)

    def columns(table: Table) -> dict[str, int]:
        return table.positions(_REQUIRED, _OPTIONAL)

    for table in tables:
        draws = _draw_times(table, label, intake) if has_draws else pd.Series()
        for rows in intake.scan([table], columns, label, partial(prepare, draws)):
            _choose_values(rows)
            if eicu:
                rows["stay_id"] = rows["person"]
            rows["instant"] = intake.clock.seconds(rows, "time")
            visits.assign(rows)
            gases.hold(rows)
            intake.add(rows)
    gases.release()


def _choose_values(rows: Rows) -> None:
    if "text" in rows:
        text = as_text(rows["text"])
        # Outpatient pressures such as "120/80" have a date but no time, so they stay out.
        usable = pc.or_(is_censored(text), pc.invert(pc.match_substring(text, "/")))
        rows["value"] = best_result(rows["value"], pc.if_else(usable, text, None))
    coded = pa.array(mapped(rows["item"], unit_in, object), pa.large_string())
    rows["unit"] = pc.coalesce(as_text(rows["unit"]), coded) if "unit" in rows else coded


def _parent_codes(source: SourceFiles) -> dict[str, list[str]]:
    source.used.update(file for file in source.files if file.path.parent.name == "metadata")
    parents: dict[str, list[str]] = {}
    for file in source.named("codes"):
        if file.start.startswith(b"PAR1"):
            parents |= parquet_lists(file, "code", "parent_codes")
    return parents


def _draw_times(table: Table, label: Callable[[str], int], intake: Intake) -> pd.Series:
    """By a result's row, when its sample was drawn, for ETLs that make the two separate events.

    Nothing links them, so a subject's draws and results of one test are paired in order, where
    they are equally many.
    """

    def test(code: str) -> str:
        event = _LAB_EVENT.match(code)
        wanted = event and (event[1] != "RESULT" or label(code) >= 0 or SAMPLE_TYPE.search(code))
        return event[2] if event and wanted else ""

    parts = [
        rows.where(mapped(rows["item"], test, bool))
        for rows in table.rows(table.positions(EVENT), intake.account)
    ]
    if not parts:
        return pd.Series()
    rows = joined(parts)
    events = pd.DataFrame({"row": rows["row"], "person": id_column(rows, "person")}).assign(
        test=mapped(rows["item"], test, object),
        result=mapped(rows["item"], lambda code: "//RESULT//" in code, bool),
        time=as_text(rows["time"]).to_numpy(zero_copy_only=False),
        at=intake.clock.seconds(rows, "time"),
    )
    events = events.sort_values("at", kind="stable")
    series = events.groupby(["person", "test", "result"])["row"]
    events = events.assign(number=series.cumcount(), of=series.transform("size"))
    pairs = events[events["result"]].merge(
        events[~events["result"]], on=["person", "test", "number", "of"], suffixes=("", "_drawn")
    )
    intake.account.note("Lab results are timed by their draws, where the two pair up in order.")
    return pairs[pairs["at_drawn"] <= pairs["at"]].set_index("row")["time_drawn"]
