"""Stops at a column that was not used, or may be misread, if it could change the meaning."""

from __future__ import annotations

from copy import copy

import numpy as np
import pandas as pd

from medgp.errors import MedGPError
from medgp.records.ingest import Intake, disagree
from medgp.records.parsing import is_flag, sex_of, unit_factor
from medgp.records.readers.table.contents import Column
from medgp.records.readers.table.headings import CLERICAL, MAY_BE_ID, PERSON, PLACE, says, topic_of
from medgp.records.readers.table.meanings import WARD
from medgp.records.readers.table.sheet import Sheet
from medgp.records.tables import Rows, carried_down, key_of

_CODE_LIKE = r"[A-Za-z]{0,8}[-_/ ]?\d[\w/-]*|[0-9a-f-]{8,}"
_NAME = r"^(patient |pt )?((last|family|full) )?(sur)?name$"
_MEASURE = r"weight|height|\bage\b|year|score|volume|rate|\bm[lg]\b"


def _stop(sheet: Sheet, column: Column, doubt: str, *roles: str) -> MedGPError:
    name = column.heading.strip()
    uses = " or ".join(f'--column "{role}={name}"' for role in roles)
    advice = f'say so with {uses}, or leave it out with --ignore-column "{name}"'
    if not name:
        name, advice = f"column {column.at + 1}", "give it a heading, or remove it"
    return MedGPError(f"{sheet.layout.table.label}: {doubt.format(repr(name))}; {advice}")


def check_headings(sheet: Sheet, intake: Intake) -> None:
    """ "hr" is as often an hour as a heart rate, and "pt" a patient as a prothrombin time."""
    layout = sheet.layout
    for at, label in layout.labels.items():
        column, name = sheet.columns[at], intake.labels.covariate(label).name
        if intake.labels.is_users(column.heading) or not column.commonest:
            continue
        if key_of(column.heading) == "hr":
            time = sheet.column("time")
            daily = time.dates_only or says(time.heading, r"\b(days?|d)\b")
            twice = sum(intake.labels.covariate(n).name == name for n in layout.labels.values()) > 1
            of_day = column.matching(r"([01]?\d|2[0-4])(\.\d+)?") == 1
            if (daily or twice) and (of_day or (daily and twice)):
                raise _stop(sheet, column, "{} may be the hour or the heart rate", "time", "HR")
        if key_of(column.heading) == "pt" and "patient_id" not in layout.roles:
            whole = column.filled.all() and not column.matching(r".*\d[.,]\d.*")
            if whole and at < layout.roles["time"]:
                doubt = "{} may be the patient or the prothrombin time"
                raise _stop(sheet, column, doubt, "patient_id", "PT")


def check_one_person(sheet: Sheet, rows: Rows) -> None:
    """One stay has one date of birth, one sex and one name."""
    layout = sheet.layout
    facts = [sheet.column(role) for role in ("born", "sex") if role in layout.roles]
    if "patient_id" in layout.roles:
        facts += [column for column in sheet.unused() if says(column.heading, _NAME)]
    elif sheet.columns.get(0) is sheet.column("time"):
        sections = sheet.column("time").where(lambda cell: says(cell, rf"^({PERSON}|name)\b"))
        if sections.any():
            raise MedGPError(
                f"{layout.table.label}: names a patient between its rows; give each patient a "
                "file or a sheet, or add a column patient_id"
            )
    for column in facts:
        meaning = sex_of if layout.roles.get("sex") == column.at else key_of
        cells = pd.Series([meaning(text) or None for text in column.texts]).factorize()[0]
        own = pd.DataFrame({"stay": rows["stay"], "cell": cells[column.codes[rows["line"]]]})
        own = own[(own["cell"] >= 0) & (own["stay"] > 0)].drop_duplicates()
        if (twice := own["stay"].duplicated()).any():
            raise rows.error(
                np.isin(np.arange(len(rows)), own.index[twice]),
                f"{column.heading!r} changes within one stay, which may hold two people; name "
                "the column that tells them apart with --column patient_id=HEADING, or if they "
                f'are one, use --ignore-column "{column.heading}"',
            )


def check_unused(sheet: Sheet, rows: Rows, intake: Intake) -> None:
    """`rows` are the table's results, as the intake has parsed them."""
    layout = sheet.layout
    suspects = sheet.unused() + [sheet.column("bed")] if "bed" in layout.roles else sheet.unused()
    if not len(rows) or not suspects:
        return
    keys = [key for key in ("stay", "label", "when", "issued", "standing") if key in rows]
    results = pd.DataFrame({key: rows[key] for key in (*keys, "number", "line")})
    clashes = _clashes(results, keys, rows, intake)
    for column in suspects:
        if column.kind == "stamp" and not column.matching(r"\d+"):
            _check_times(sheet, column, rows, intake)
            continue
        if _may_be_ids(sheet, column, results):
            if "patient_id" in layout.roles:
                raise _stop(sheet, column, "{} may tell stays or patients apart", "patient_id")
            raise _stop(sheet, column, "no patient_id column, but {} may be one", "patient_id")
        measures = column.kind == "number" and not sheet.leads(column)
        measures &= bool(layout.labels) or column.matching(r"\d+") < 1
        flags = column.share(is_flag) == 1 and not column.matching(r"[AB]")
        if measures or flags or says(column.heading, CLERICAL):
            continue
        if len(clashes) and clashes.assign(cell=column.codes[clashes["line"]]).pipe(_tells_apart):
            doubt = "{} tells apart results that have the same stay, time and test, and disagree"
            raise _stop(sheet, column, doubt, "patient_id", "specimen", "date", "status")
        if says(column.heading, r"code") and _splits_a_test(column, results, intake):
            doubt = "{} gives one name several codes, whose values differ as other tests' would"
            raise _stop(sheet, column, doubt, "covariate")


def _clashes(results: pd.DataFrame, keys: list[str], rows: Rows, intake: Intake) -> pd.DataFrame:
    """The results that disagree with a simultaneous one, numbered by "slot"."""
    twice = results[results.duplicated(keys, keep=False)]
    twice = twice.assign(unit=rows["unit_number"][twice.index])
    twice["slot"] = twice.groupby([*keys, "unit"], dropna=False).ngroup()
    clash, units = pd.Series(False, twice.index), intake.units.texts()
    for _, own in twice.groupby(["label", "unit"]):
        covariate = intake.labels.covariate(own["label"].iloc[0])
        factor = unit_factor(units[own["unit"].iloc[0]], covariate) or 1
        slots = (own["number"] * factor).groupby(own["slot"])
        low, high = (slots.transform(end).to_numpy() for end in ("min", "max"))
        clash[own.index] = disagree(low, high, covariate)
    return twice[clash]


def _tells_apart(clashes: pd.DataFrame) -> bool:
    return bool((clashes.groupby("slot")["cell"].nunique() > 1).mean() >= 0.5)


def _splits_a_test(column: Column, results: pd.DataFrame, intake: Intake) -> bool:
    coded = results.assign(cell=column.codes[results["line"]])[column.filled[results["line"]]]
    if (coded.groupby("cell")["label"].nunique() > 1).any() or column.matching(r"\d{1,2}") == 1:
        return False
    medians = coded.groupby(["label", "cell"])["number"].median().groupby("label")
    return bool((medians.max() > 2 * medians.min()).any())


def _may_be_ids(sheet: Sheet, column: Column, results: pd.DataFrame) -> bool:
    """Judged by where the column stands, what its cells look like, and how they divide time."""
    has_ids, heading, leads = (
        "patient_id" in sheet.layout.roles,
        column.heading,
        sheet.leads(column),
    )
    if leads and column.filled[0] and not column.filled.all():
        column = Column(column.at, heading, carried_down(column.cells, sheet.rows["file"]))
    own = results.assign(cell=column.codes[results["line"]])[column.filled[results["line"]]]
    if not (own.groupby("stay")["cell"].nunique() > 1).any():
        return False
    personal = says(heading, PERSON) and not says(heading, f"{PLACE}|{_MEASURE}|{CLERICAL}")
    if personal and not has_ids:
        return True
    place = says(heading, PLACE) and (has_ids or not says(heading, r"\b(bed|room)\b"))
    if (
        says(heading, f"{CLERICAL}|{_MEASURE}")
        or column.matching(r".*\d[.,]\d+")
        or (place and has_ids)
    ):
        return False
    place |= column.matching(WARD) > 0.5
    unique = len(column.commonest) == sum(column.commonest.values())
    if says(heading, MAY_BE_ID) and not (has_ids or unique or place):
        return True
    whole = column.matching(r"\d+") == 1
    if column.filled.mean() < 0.9 or (unique and whole and _counts_rows(column)):
        return False

    spans = own.groupby(["stay", "cell"])["when"].agg(["min", "max", "nunique"])
    lasting = bool(((spans["nunique"] > 1) & (spans["max"] > spans["min"])).mean() >= 0.5)
    coded = column.matching(_CODE_LIKE) >= 0.9 and not place
    long = column.matching(r"\d{1,3}|\d*0") < 0.5 and column.matching(r".{1,3}") < 0.5
    if has_ids:  # A visit's number belongs to one patient.
        nested = not spans.index.get_level_values("cell").duplicated().any()
        return coded and lasting and nested and (long or (leads and _restarts(column, own)))
    same_test = bool((own.groupby(["stay", "label"])["cell"].nunique() > 1).any())
    if coded and (leads or (long and lasting)):
        return same_test or long
    first = column.at == 0 and leads and not place and column.share(is_flag) < 1
    return same_test and (first or (lasting and _restarts(column, own)))


def _counts_rows(column: Column) -> bool:
    numbers = sorted(int(cell) for cell in column.commonest)
    return bool((np.diff(numbers) == 1).all()) and numbers[0] <= 2 or len(column.texts) > 50


def _restarts(column: Column, own: pd.DataFrame) -> bool:
    """Whether each cell has one block of rows, and a test's times begin again in the next."""
    if (np.diff(column.codes) != 0).sum() >= len(column.texts):
        return False
    spans = own.groupby(["stay", "label", "cell"])["when"].agg(["min", "max"]).sort_values("min")
    return bool((spans["min"] < spans.groupby(["stay", "label"])["max"].shift()).any())


def _check_times(sheet: Sheet, column: Column, rows: Rows, intake: Intake) -> None:
    """Times a little before the results' may be those of collection or of admission."""
    layout = sheet.layout
    if "hours" in rows or topic_of(column.heading):
        return
    try:
        other = sheet.rows.copy()
        other["other"] = column.cells.take(other["line"])
        seconds = np.full(len(column.cells), np.nan)
        seconds[other["line"]] = copy(intake.clock).seconds(other, "other")
    except MedGPError:
        return
    gap = rows["when"] - seconds[rows["line"]]
    gap = gap[~np.isnan(gap)]
    if not len(gap) or (gap < 0).mean() > 0.1 or not 0 < np.median(gap) < 90 * 86400:
        return
    if column.dates_only and gap.max() < 86400:
        return
    roles = []
    if "time" not in layout.given and topic_of(layout.heading("time")) != "collected":
        roles += ["time"] * ("collected" not in layout.roles)
    if "admission" not in layout.roles and not column.varies_within(sheet.stays()):
        roles.append("admission")
    if roles:
        doubt = "{} holds earlier times, which may be those of collection or admission"
        raise _stop(sheet, column, doubt, *roles)
