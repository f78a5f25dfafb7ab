"""What MIMIC says of a stay beside its results: care units, treatments and stages of sepsis."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from medgp.records.diagnoses import GROUPS
from medgp.records.ingest import Intake, Visits, id_column
from medgp.records.readers.cells import instants, numbers, side_table, texts
from medgp.records.readers.therapies import give, infusions, treatment_kind
from medgp.records.tables import SourceFiles, mapped

_HOUR = 3600
_STAY = {"stay_id": "hadm_id"}
# Items from 30000 are CareVue's, and those from 220000 MetaVision's.
_KINDS = {
    str(item): kind
    for kind, items in {
        "red cells": (30001, 30004, 30104, 30179, 220996, 225168, 226368, 227070),
        "platelets": (30006, 30105, 225170, 226369, 227071),
        "plasma": (30005, 30103, 30180, 220970, 220971, 226367, 227072),
        "heparin": (30025, 225152),
        "dialysis": (225441, 225802, 225803, 225805, 225809, 225955),
        "vasopressor": (
            *(30043, 30044, 30047, 30051, 30119, 30120, 30127, 30128, 30307, 30309, 221289),
            *(221662, 221749, 221906, 222315, 229617, 229630, 229631, 229632, 229709, 229764),
        ),
        "insulin": (30045, 30100, 30310, *range(223257, 223263), 229299, 229619),
        "potassium": (30026, 30029, 30297, 30299, 222139, 225166, 225834, 225925),
    }.items()
    for item in items
}
_INTENSIVE = r"(?i)intensive care|icu\b|\bccu\b|csru"


def read_course(source: SourceFiles, intake: Intake, visits: Visits, left_alive: pd.Series) -> None:
    """`left_alive` holds, by stay, the instant of each discharge that was not a death."""
    units = _read_units(source, intake)
    wards = units[(units["unit"] != "") & ~units["unit"].str.contains("Emergency|Lounge")]
    for stay, unit in wards.groupby("stay")["unit"].first().items():
        intake.admit(str(stay), bed=f"Admitted to {unit}")  # The patient may have moved since.
    intensive = units[units["unit"].str.contains(_INTENSIVE)]
    for name in ("inputevents", "inputevents_mv", "procedureevents", "procedureevents_mv"):
        _read_metavision(source, intake, name)
    _read_carevue(source, intake)
    _read_emar(source, intake, intensive if source.named("inputevents") else intensive[:0])
    _stage_sepsis(source, intake, visits, intensive.groupby("stay")["end"].max(), left_alive)


def _read_units(source: SourceFiles, intake: Intake) -> pd.DataFrame:
    """`stay, unit, start, end` of every time in a care unit, in order."""
    columns = _STAY | {"unit": "careunit|curr_careunit|first_careunit"}
    columns |= {"start": "intime", "end": "outtime"}
    rows = side_table(source, "transfers", columns) or side_table(source, "icustays", columns)
    if rows is None:
        return pd.DataFrame({key: [] for key in ("stay", "unit", "start", "end")}).astype(
            {"stay": "str", "unit": "str"}
        )
    units = pd.DataFrame({"stay": id_column(rows, "stay_id"), "unit": texts(rows, "unit")})
    times = {key: instants(rows, key, intake) for key in ("start", "end")}
    return units.assign(**times).query("stay != ''").sort_values("start")


def _kind(item: str) -> str:
    return _KINDS.get(item.strip().removesuffix(".0"), "")


def _read_metavision(source: SourceFiles, intake: Intake, name: str) -> None:
    required = _STAY | {"item": "itemid", "start": "starttime", "end": "endtime"}
    optional = {"amount": "amount", "unit": "amountuom", "status": "statusdescription"}
    if rows := side_table(source, name, required, optional | {"cancelled": "cancelreason"}, _kind):
        start, end = (instants(rows, key, intake) for key in ("start", "end"))
        doses = pd.DataFrame({"stay": id_column(rows, "stay_id"), "start": start}).assign(
            kind=mapped(rows["item"], _kind, object),
            end=np.where(end - start <= 60, start, end),  # A bolus is charted as one minute.
            amount=numbers(rows, "amount"),
            unit=texts(rows, "unit"),
        )
        withdrawn = (texts(rows, "status") == "Rewritten") | (numbers(rows, "cancelled") > 0)
        give(intake, doses[~withdrawn], dated=True)


def _read_carevue(source: SourceFiles, intake: Intake) -> None:
    """An infusion's amount is what ran in during the hour before it was charted."""
    required = _STAY | {"item": "itemid", "time": "charttime", "amount": "amount"}
    if rows := side_table(source, "inputevents_cv", required, {"unit": "amountuom"}, _kind):
        kind, end = mapped(rows["item"], _kind, object), instants(rows, "time", intake)
        doses = pd.DataFrame({"stay": id_column(rows, "stay_id"), "kind": kind, "end": end}).assign(
            start=end - _HOUR * np.isin(kind, ["heparin", "vasopressor", "insulin"]),
            amount=numbers(rows, "amount"),
            unit=texts(rows, "unit"),
        )
        give(intake, doses.dropna(subset="amount"), dated=True)


def _read_emar(source: SourceFiles, intake: Intake, intensive: pd.DataFrame) -> None:
    """Drugs on the wards, which have no amount here. Intensive care's are in `inputevents`."""
    required = _STAY | {"item": "medication", "time": "charttime", "event": "event_txt"}
    if not (rows := side_table(source, "emar", required, wanted=treatment_kind)):
        return
    events = pd.DataFrame({"stay": id_column(rows, "stay_id"), "event": texts(rows, "event")})
    events["kind"] = mapped(rows["item"], treatment_kind, object)
    events["start"] = instants(rows, "time", intake)
    pairs = events.reset_index().merge(intensive, on="stay", suffixes=("", "_unit"))
    events = events.drop(pairs.query("start_unit <= start <= end")["index"].unique())

    def marked(pattern: str) -> pd.Series:
        return events["event"].str.match(f"(Delayed |Partial )?({pattern})")

    # Single doses of heparin are prophylaxis, given under the skin.
    single = marked("Administered") & events["kind"].isin(["insulin", "potassium", "vasopressor"])
    give(intake, events[single], dated=True)
    running = marked("Started|Restarted|Confirmed|Rate Change")
    pumps = events.assign(rate=running.astype(float))[running | marked("Stopped")]
    pumps = pumps[pumps["kind"] != "dialysis"]  # These are its fluids.
    runs = infusions(pumps["stay"], pumps["kind"], pumps["start"], pumps["rate"], 13 * _HOUR)
    give(intake, runs.rename(columns={"drug": "kind"}), dated=True)


def _stage_sepsis(
    source: SourceFiles, intake: Intake, visits: Visits, stepped_down: pd.Series, left: pd.Series
) -> None:
    """In a stay coded as septic, sepsis begins at the first positive blood culture, or else at the
    first one drawn. Recovery begins when a survivor leaves intensive care for the last time.
    """
    required = _STAY | {"person": "subject_id", "item": "spec_type_desc", "organism": "org_name"}
    optional = {"time": "charttime", "day": "chartdate"}
    blood = re.compile("(?i)blood culture").match
    if not (rows := side_table(source, "microbiologyevents", required, optional, blood)):
        return
    time, day = (instants(rows, key, intake) for key in optional)
    at, organism = np.where(np.isnan(time), day, time), texts(rows, "organism")
    drawn = pd.DataFrame({"stay": visits.locate(rows, at), "at": at, "sterile": organism == ""})
    drawn = drawn[organism != "CANCELLED"]
    onsets = drawn.dropna().sort_values(["sterile", "at"]).drop_duplicates("stay")
    for stay, onset in zip(onsets["stay"], onsets["at"], strict=True):
        if any(code.startswith(GROUPS["sepsis"]) for code in intake.diagnoses.get(stay, ())):
            origin, moved = intake.admitted.get(stay, np.nan), stepped_down.get(stay, np.nan)
            recovery = moved if onset < moved < left.get(stay, np.nan) - _HOUR else np.nan
            intake.admit(
                stay, sepsis=(onset - origin) / _HOUR, recovery=(recovery - origin) / _HOUR
            )
