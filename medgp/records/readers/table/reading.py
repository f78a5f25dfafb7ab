"""Reads the plain tables of a source: results, treatments and those that only describe stays."""

from __future__ import annotations

from pathlib import PurePath

import numpy as np

from medgp.errors import MedGPError
from medgp.records.ingest import Intake
from medgp.records.parsing import holds_timestamps, is_yes, read_time
from medgp.records.readers import eicu
from medgp.records.readers.cells import instants, numbers
from medgp.records.readers.table import details, doubts, results
from medgp.records.readers.table.columns import Layout, find_layout, position_of
from medgp.records.readers.table.flowsheet import as_long
from medgp.records.readers.table.headings import header_score
from medgp.records.readers.table.meanings import find_meanings, name_specimens_after_files
from medgp.records.readers.table.sheet import Sheet, load
from medgp.records.readers.table.stays import carry_down, find_stays, match_people, name_by_folder
from medgp.records.tables import Rows, SourceFiles, Table, distinct, key_of, mapped, note_unused

_CANONICAL = ["patient_id", "time", "covariate", "value"]


def recognises(source: SourceFiles) -> bool:
    return bool(source.table_files())


def read(source: SourceFiles, intake: Intake) -> None:
    score = header_score(intake.labels, intake.options.columns)
    tables = source.tables(source.table_files(), score)
    if not tables:
        raise MedGPError(f"{source.label}: is empty")
    read_tables(tables, intake)
    if source.lone and "stayid" in map(key_of, tables[0].header):
        eicu.describe_export(source, intake)


def read_tables(tables: list[Table], intake: Intake) -> None:
    """With `intake.units_known` the format is fixed, so the headings are trusted."""
    if intake.options.growing and not any(table.header for table in tables):
        return
    intake.keeps_others = not intake.units_known
    intake.canonical = all(table.header[:4] == _CANONICAL for table in tables)
    long = [as_long(table, intake.labels, intake.account) for table in tables]
    layouts = [find_layout(table, intake) for table in long]
    _check_options(tables, layouts, intake)
    if (fault := layouts[0].fault()) and all(layout.fault() for layout in layouts):
        raise fault
    name_by_folder([layout.table for layout in layouts if "patient_id" not in layout.roles])
    useful = [layout for layout in layouts if _is_useful(layout, intake)]
    sheets = [sheet for layout in useful if (sheet := load(layout, intake))]
    if sum(len(table.files) for table in tables) > 1:
        for sheet in sheets:
            name_specimens_after_files(sheet)
    headings = {sheet: _prepare(sheet, intake) for sheet in sheets}
    of_people = find_stays(sheets, intake)

    # What describes the stays comes first, and what has to be matched to them last.
    def turn(sheet: Sheet) -> tuple[bool, bool]:
        return sheet in of_people, bool(headings[sheet]) != (sheet in of_people)

    for sheet in sorted(sheets, key=turn):
        _read_sheet(sheet, headings[sheet], sheet in of_people, intake)
        layout = sheet.layout
        layout.table.used = {*layout.roles.values(), *layout.labels, *layout.units.values()}
        blank = (c for c in sheet.columns.values() if not (c.heading.strip() or c.commonest))
        layout.table.used.update(column.at for column in blank)
    note_unused(long, intake.account)


def _check_options(tables: list[Table], layouts: list[Layout], intake: Intake) -> None:
    """A column that the user names must be in some table. The others are read as they are."""
    first = tables[0]
    for role, heading in intake.options.columns.items() if any(first.header) else ():
        if all(position_of(heading, table) is None for table in tables) and not (
            role == "unit" and all(layout.labels for layout in layouts)
        ):
            raise MedGPError(
                f"{first.label}: no column {heading!r} for {role}; {first.described()}"
            )


def _is_useful(layout: Layout, intake: Intake) -> bool:
    if (fault := layout.fault()) is None or {"treatment", "time"} <= layout.roles.keys():
        return True
    table, name = layout.table, PurePath(layout.table.label).name
    if "patient_id" in layout.roles and layout.roles.keys() & {*details.DETAILS, "visit"}:
        intake.account.note(f"{name} has no observations, and was read for its stays only.")
        for role in ("time", "date", "covariate", "value"):
            layout.roles.pop(role, None)
        layout.labels.clear()
        return True
    cause = str(fault).removeprefix(f"{table.label}: ").partition(";")[0]
    more = f" and {len(table.files) - 1:,} like it" * (len(table.files) > 1)
    intake.account.note(f"Skipped {name}{more}: {cause}.")
    return False


def _prepare(sheet: Sheet, intake: Intake) -> str:
    """Settle the roles of the columns. Returns what the table says of its time, if it has one."""
    layout = sheet.layout
    said = results.take_units_row(sheet, intake) if layout.labels else ""
    if not intake.units_known and len(sheet.rows):
        carry_down(sheet)
        find_meanings(sheet, intake)
        doubts.check_headings(sheet, intake)
    return layout.heading("time") + said or "time" if "time" in layout.roles else ""


def _read_sheet(sheet: Sheet, heading: str, of_people: bool, intake: Intake) -> None:
    layout, rows = sheet.layout, sheet.rows.copy()
    if not len(rows):
        return
    intake.set_stays(rows)
    if not heading:
        (details.describe_people if of_people else details.describe_stays)(rows, intake)
        return
    in_doubt = layout.table.decimal_in_doubt
    _read_times(rows, heading, in_doubt, intake)
    match_people(rows, intake, stand_apart=of_people)
    if not intake.units_known:
        doubts.check_one_person(sheet, rows)
    details.describe_stays(rows, intake)
    if "course" in rows:
        details.restore_courses(rows, intake)
    if "treatment" in rows:
        given = mapped(rows["treatment"], str.strip, bool)
        if layout.has_results:
            given &= ~mapped(rows["item"], str.strip, bool)
        details.read_treatments(rows.where(given), heading, intake, in_doubt)
        rows.keep(np.flatnonzero(~given))
    if not layout.has_results or not len(rows):
        return

    said = set(distinct(rows["simulated"])[0]) - {""} if "simulated" in rows else set()
    intake.simulated |= set(map(is_yes, said)) or {False}
    found = (results.wide_results if layout.labels else results.long_results)(sheet, rows, intake)
    intake.add(found, in_doubt)
    if not intake.units_known:
        doubts.check_unused(sheet, found, intake)
        if layout.labels and (others := results.wide_others(sheet, rows, intake)):
            intake.add(others, in_doubt)


def _read_times(rows: Rows, heading: str, decimal_in_doubt: bool, intake: Intake) -> None:
    read_time(rows, intake.clock, heading, decimal_in_doubt)
    if "collected" in rows and "instant" in rows:
        collected = intake.clock.seconds(rows, "collected")
        rows["instant"] = np.where(np.isnan(collected), rows["instant"], collected)
        intake.account.note("The time of collection was used wherever the table gives one.")
    if "revised" in rows:
        stamped = holds_timestamps(rows["revised"])
        decimal = intake.options.decimal
        rows["issued"] = (
            instants(rows, "revised", intake) if stamped else numbers(rows, "revised", decimal)
        )
