"""Finds by their cells the columns that change what a result means, under any heading."""

from __future__ import annotations

import re

import pyarrow as pa
import pyarrow.compute as pc

from medgp.errors import MedGPError
from medgp.records.ingest import Intake
from medgp.records.parsing import (
    WITHDRAWN_STATUS,
    is_blood_specimen,
    is_unit,
    is_venous,
    is_yes,
    names_other_fluid,
    names_someone_else,
    plain,
    standing_of,
    with_time_of_day,
    withdraws,
    words_of,
)
from medgp.records.readers.table.contents import Column, is_loinc, is_unit_cell
from medgp.records.readers.table.headings import COMMENT, PLACE, SPECIMEN, STATUS, says, topic_of
from medgp.records.readers.table.sheet import Sheet
from medgp.records.tables import Mask, as_text, key_of

WARD = r"(?i).*(icu|ccu|hdu|ward|west|east|north|south|floor|station).*|\d+ ?[a-z]|e[dr]"
_BLOOD = r"blood|blut|bloed|\bser[uo]|suero|plasma|\bsang"
_FRACTION = r"ioni[sz]\w+|free|(in)?direct|(un)?conjugated"


def find_meanings(sheet: Sheet, intake: Intake) -> None:
    """Give roles to the columns of times, units, codes, specimens and statuses."""
    _find_times(sheet)
    if not sheet.layout.has_results:
        return
    if sheet.layout.labels:
        _find_wide_units(sheet)
    else:
        _find_units(sheet)
        _find_codes(sheet, intake)
    _find_specimens(sheet)
    _find_statuses(sheet)


def _find_times(sheet: Sheet) -> None:
    """Of admission, discharge, birth, death, result and collection, each in one column or two."""
    layout, rows = sheet.layout, sheet.rows

    def about(topics: tuple[str, ...], kind: str) -> list[Column]:
        return [c for c in sheet.unused() if c.kind == kind and topic_of(c.heading) in topics]

    if "time" in layout.roles and "date" not in layout.roles:
        time = sheet.column("time")
        topics = (topic_of(time.heading), "")
        if time.kind == "clock" and len(dates := about((*topics, "collected"), "stamp")) == 1:
            sheet.assign("date", dates[0])
        elif time.dates_only and len(clocks := about((*topics, "collected"), "clock")) == 1:
            sheet.assign("date", time)
            sheet.assign("time", clocks[0])
    for topic in ("admission", "discharge", "born", "died", "revised", "collected"):
        if topic in layout.roles and sheet.column(topic).kind == "clock":
            sheet.release(topic)
        if topic not in layout.roles and (stamps := about((topic,), "stamp")):
            sheet.assign(topic, stamps[0])
        if topic in layout.roles and sheet.column(topic).dates_only:
            if clocks := about((topic,), "clock"):
                rows[topic] = with_time_of_day(rows[topic], clocks[0].cells)
                sheet.use(clocks[0])
            elif topic == "collected":
                sheet.release(topic)
    if "collected" in rows and ("time" in layout.given or "time" not in rows):
        sheet.release("collected")


def _holds_units(column: Column) -> bool:
    named = says(column.heading, r"\b(units?|uom|unite|einheit|unidad|eenheid)\b")
    if named and column.share(is_unit) and column.kind != "number":
        return True
    foreign = column.matching(r"[^\x00-\x7f]{1,6}/[^\x00-\x7f]{1,3}")  # A unit in another script.
    return max(column.share(is_unit_cell), foreign) >= 0.5 and not says(column.heading, COMMENT)


def _find_units(sheet: Sheet) -> None:
    layout, found = sheet.layout, [c for c in sheet.unused() if _holds_units(c)]
    if "unit" in layout.roles and "unit" not in layout.given:
        own = sheet.column("unit")
        ward = key_of(own.heading) == "unit" and own.matching(WARD)
        if not own.share(is_unit_cell) and (ward or (found and not own.share(is_unit))):
            sheet.release("unit")
    if "unit" in layout.roles:
        return
    if not found:
        note = re.search(r"[(\[](.+)[)\]]", layout.heading("value"))  # "Result (mmol/L)"
        if note and is_unit(note[1]):
            sheet.rows["unit"] = pa.repeat(note[1], len(sheet.rows))
        return
    if any(column.commonest != found[0].commonest for column in found):
        raise MedGPError(
            f"{layout.table.label}: both {found[0].heading!r} and {found[1].heading!r} hold units; "
            "name that of the values with --column unit=HEADING"
        )
    sheet.assign("unit", found[0])


def _find_wide_units(sheet: Sheet) -> None:
    """A column of units belongs to the numbers on its left."""
    layout = sheet.layout
    for column in filter(_holds_units, sheet.unused()):
        left = sheet.columns.get(column.at - 1)
        owners = [at for at in layout.labels if at not in layout.units]
        if left and (left.at in owners or (left in sheet.unused() and left.kind == "number")):
            layout.units[left.at] = column.at
        elif len(layout.labels) == len(owners) == 1:
            layout.units[owners[0]] = column.at
        elif owners and "unit" not in layout.roles:
            raise MedGPError(
                f"{layout.table.label}: {column.heading!r} holds units, but of which column? "
                f'Head it as "Creatinine unit" is, or use --ignore-column "{column.heading}"'
            )


def _find_codes(sheet: Sheet, intake: Intake) -> None:
    def holds_codes(column: Column) -> bool:
        if key_of(column.heading) == "itemid":
            return column.share(lambda cell: intake.labels.by_code("MIMIC", cell) >= 0) > 0
        known = column.share(lambda cell: is_loinc(cell) and intake.labels.by_name(cell) >= 0)
        return known > 0 or column.share(is_loinc) >= 0.8

    if "code" not in sheet.layout.roles:
        for column in [column for column in sheet.unused() if holds_codes(column)][:1]:
            sheet.assign("code", column)


def _overwrite(sheet: Sheet, key: str, where: Mask, column: Column, text: str = "") -> None:
    """In some rows, let a column's cells, or a text, stand for a role's."""
    if where.any():
        rows = sheet.rows
        before = as_text(rows[key] if key in rows else pa.nulls(len(rows)))
        after = pa.scalar(text, pa.large_string()) if text else as_text(column.cells)
        rows[key] = pc.if_else(pa.array(where), after, before)
        sheet.use(column)


def _words_only(sheet: Sheet) -> list[Column]:
    """The unused columns that hold words, and are not of remarks, places or diagnoses."""
    other = f"{COMMENT}|{PLACE}|diagnos|reason|problem|indicat|history"
    return [c for c in sheet.unused() if c.kind == "text" and not says(c.heading, other)]


def _find_specimens(sheet: Sheet) -> None:
    """In a column of specimens only blood is ours. Any other may name a fluid, as a panel does."""
    wide = bool(sheet.layout.labels)
    for column in _words_only(sheet) if "specimen" not in sheet.layout.roles else ():
        known = column.share(lambda cell: is_blood_specimen(cell) or names_other_fluid(cell))
        shown = column.share(lambda cell: says(cell, _BLOOD) and is_blood_specimen(cell)) > 0
        if says(column.heading, SPECIMEN):
            found = shown or column.share(names_other_fluid) or not wide
            found = found and column.matching(r".*\d\d.*") < 0.5  # Not accession numbers.
        elif wide:
            found = shown and known == 1 and column.filled.mean() >= 0.9
        else:
            found = shown and (known > 0.5 or column.matching(r"\w+") == 1 > len(column.texts) - 4)
        if found:
            sheet.assign("specimen", column)
            break

    def foreign(cell: str) -> bool:
        other = names_other_fluid(cell) or names_someone_else(cell) or is_venous(cell)
        return (other and len(words_of(cell)) <= 5) or bool(re.fullmatch(_FRACTION, plain(cell)))

    for column in () if wide else _words_only(sheet):
        if len(column.texts) > 5000 or not (where := column.where(foreign)).any():
            continue
        # A remark that is seldom filled in, or a fact of the whole stay, is not of the specimen.
        bare = column.share(lambda cell: len(words_of(cell)) == 1) == 1
        labels_rows = (bare or column.filled.mean() >= 0.5) and column.varies_within(sheet.stays())
        if not labels_rows:
            where = column.where(
                lambda cell: re.fullmatch(r"urin\w*|csf|" + _FRACTION, plain(cell))
            )
        elif column.share(is_venous):  # Only a blood gas minds whether its blood is venous.
            venous = column.where(lambda cell: is_venous(cell) and not names_other_fluid(cell))
            _overwrite(sheet, "fluid", venous, column, "venous")
            where &= ~venous
        _overwrite(sheet, "fluid", where, column)


def name_specimens_after_files(sheet: Sheet) -> None:
    """Among several files or sheets, one that is called "Urine" holds no blood tests."""
    names = [re.split(r", sheet |[/\\]", file)[-1].partition(".")[0] for file in sheet.rows.files]
    fluids = [n if len(words_of(n)) == 1 and names_other_fluid(n) else None for n in names]
    if any(fluids) and "fluid" not in sheet.rows:
        sheet.rows["fluid"] = pa.array(fluids, pa.string()).take(sheet.rows["file"])


def _find_statuses(sheet: Sheet) -> None:
    layout, stays = sheet.layout, sheet.stays()

    def holds_statuses(column: Column) -> bool:
        if column.matching("[A-Z]") == 1:  # Letters could be a sex, or "D" for discharged.
            named = says(column.heading, STATUS)
            varies = column.varies_within(stays) and column.matching("[FCPRSIUAWDX]") == 1
            return ("F" in column.texts and (named or varies)) or (named and varies)
        if says(column.heading, STATUS):
            return column.kind == "text"
        known = column.share(lambda cell: len(words_of(cell)) < 4 and standing_of(cell) is not None)
        telling = column.share(lambda cell: len(cell) > 1 and standing_of(cell))
        return known >= 0.8 and telling > 0 and not says(column.heading, COMMENT)

    if "status" in layout.roles and "status" not in layout.given:
        own = sheet.column("status")
        if own.matching("[AD]") == 1 and not own.varies_within(stays):
            sheet.release("status")
    for column in [column for column in sheet.unused() if holds_statuses(column)]:
        if "status" in layout.roles:
            gone = column.where(lambda cell: standing_of(cell) == WITHDRAWN_STATUS)
            _overwrite(sheet, "status", gone, column)
        else:
            sheet.assign("status", column)
    for column in sheet.unused():
        heading = re.sub(r"^is | (flag|yn|ind)$", "", plain(column.heading))
        if column.matching(r"(?i)[01](\.0)?|true|false|y|n|x|yes|no|ja|nein|oui|non") == 1:
            if withdraws(heading) or heading == "valid":
                gone = (column.where(is_yes) != (heading == "valid")) & column.filled
                _overwrite(sheet, "status", gone, column, "withdrawn")
        elif column.kind == "text" and len(column.texts) < 100_000:
            _overwrite(sheet, "status", column.where(withdraws), column)
