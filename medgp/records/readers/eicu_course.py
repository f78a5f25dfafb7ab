"""What eICU says of a stay beside its results: the patient, diagnoses and treatments."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from medgp.records.ingest import Intake, admit_each, id_column
from medgp.records.readers.cells import name_condition, numbers, side_table, texts
from medgp.records.readers.therapies import give, infusions, treatment_kind
from medgp.records.tables import Rows, SourceFiles, mapped

STAY = {"stay_id": "patientunitstayid"}
TABLES = ("patient", "diagnosis", "infusionDrug", "intakeOutput", "treatment")
_DETAILS = {"sex": "gender", "age": "age", "diagnosis": "apacheadmissiondx", "bed": "unittype"}
_DETAILS |= {"left": "hospitaldischargeoffset", "outcome": "hospitaldischargestatus"}
_DETAILS |= {"moved": "unitdischargeoffset", "unit_outcome": "unitdischargestatus"}
_BLOOD_PRODUCTS = ["red cells", "platelets", "plasma"]
_RATE = re.compile(r"\((units|ml|mcg|mg|meq)/(hr|min)\)\s*$", re.IGNORECASE)
_RATE_HOLDS_HOURS = 4  # Nine in ten rates are charted again within three.


def read_course(source: SourceFiles, intake: Intake) -> None:
    for rows in source.rows("patient", STAY | {"person": "uniquepid"}, _DETAILS):
        _describe(rows, intake)
    words = {"words": "diagnosisstring"}
    for rows in source.rows("diagnosis", STAY | {"diagnoses": "icd9code"}, words):
        intake.add_diagnoses(rows)
        for stay, path in zip(id_column(rows, "stay_id"), texts(rows, "words"), strict=True):
            name_condition(intake, stay, ", ".join(path.split("|")[2:]))

    # One treatment can be in all three tables, so each adds only the kinds that a stay lacks.
    fluids = _fluids(source)
    blood = fluids["kind"].isin(_BLOOD_PRODUCTS)
    carriers = fluids[~blood].drop(columns="amount")  # A drug's volume is not its dose.
    seen: set[tuple[str, str]] = set()
    for doses in (fluids[blood], _infusions(source), carriers, _mentions(source)):
        pairs = list(zip(doses["stay"], doses["kind"], strict=True))
        give(intake, doses[np.array([pair not in seen for pair in pairs], bool)], dated=False)
        seen.update(pairs)


def _describe(rows: Rows, intake: Intake) -> None:
    """Results go on after the patient leaves the unit, so a stay ends when they leave hospital."""
    stays = id_column(rows, "stay_id")
    intake.persons.update(zip(stays, id_column(rows, "person"), strict=True))
    left, moved = numbers(rows, "left"), numbers(rows, "moved")
    admit_each(
        intake,
        stays,
        age=np.where(texts(rows, "age") == "> 89", 90, numbers(rows, "age")),
        ended=np.fmax(left, moved) / 60,
        died=(texts(rows, "outcome") == "Expired") | (texts(rows, "unit_outcome") == "Expired"),
        **{key: texts(rows, key) for key in ("sex", "diagnosis", "bed")},
    )


def _entries(
    source: SourceFiles, name: str, columns: dict[str, str], kind: Callable[[str], str]
) -> pd.DataFrame:
    """`stay, start, item, kind, amount` of a table's rows that name a treatment."""
    if not (rows := side_table(source, name, STAY | columns, wanted=kind)):
        return pd.DataFrame({key: [] for key in ("stay", "start", "item", "kind", "amount")})
    return pd.DataFrame({"stay": id_column(rows, "stay_id"), "item": texts(rows, "item")}).assign(
        start=numbers(rows, "time") / 60,
        kind=mapped(rows["item"], kind, object),
        amount=numbers(rows, "amount"),
    )


def _fluids(source: SourceFiles) -> pd.DataFrame:
    def kind(path: str) -> str:
        if "|Dialysis (ml)|" in path:
            return "dialysis"
        found = treatment_kind(path.rpartition("|")[2])
        return found if found == "dialysis" or "|Output" not in path else ""

    columns = {"time": "intakeoutputoffset", "item": "cellpath", "amount": "cellvaluenumeric"}
    entries = _entries(source, "intakeOutput", columns, kind)
    return entries.assign(amount=entries["amount"].abs(), unit="mL").query("amount > 0")


def _infusions(source: SourceFiles) -> pd.DataFrame:
    """The rate's unit ends the drug's name. One for each kilogram gives no amount."""
    columns = {"time": "infusionoffset", "item": "drugname", "amount": "drugrate"}
    rates = _entries(source, "infusionDrug", columns, treatment_kind)
    runs = infusions(
        rates["stay"], rates["item"], rates["start"], rates["amount"], _RATE_HOLDS_HOURS
    )
    units = [_RATE.search(drug) for drug in runs["drug"]]
    hourly = [np.nan if not unit else 60 if unit[2].lower() == "min" else 1 for unit in units]
    return runs.assign(
        kind=[treatment_kind(drug) for drug in runs["drug"]],
        amount=runs["rate"] * hourly * (runs["end"] - runs["start"]),
        unit=[unit[1] if unit else "" for unit in units],
    )


def _mentions(source: SourceFiles) -> pd.DataFrame:
    """Every note repeats the list of active treatments, so only the first mention counts."""

    def kind(path: str) -> str:  # After the organ system and the problem.
        return treatment_kind(path.split("|", 2)[-1])

    columns = {"time": "treatmentoffset", "item": "treatmentstring"}
    entries = _entries(source, "treatment", columns, kind)
    return entries.sort_values("start").drop_duplicates(["stay", "kind"])
