"""Files of HL7 v2 messages, and the step from entries to the intake that a store shares."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from medgp.records.account import Example
from medgp.records.course import Treatment
from medgp.records.files import File, opening, whole_text
from medgp.records.ingest import NOT_IN_CATALOGUE, Intake
from medgp.records.readers.hl7v2.entries import Dose, Entry, Merge, Notice, Result
from medgp.records.readers.hl7v2.interpret import interpret
from medgp.records.readers.hl7v2.message import Message, Refusal, local_zone, split
from medgp.records.readers.hl7v2.revisions import replaced
from medgp.records.readers.hl7v2.stays import Stay, Stays
from medgp.records.tables import Mark, Rows, SourceFiles

# An entry, with the index of its file and its number there.
Placed = tuple[Entry, int, int]

_OPENING = re.compile(r"[\s\ufeff\x0b]*(MSH|FHS|BHS)[^\w\s]{4}")


def _files(source: SourceFiles) -> list[File]:
    return [file for file in source.files if _OPENING.match(opening(file))]


def recognises(source: SourceFiles) -> bool:
    return bool(_files(source))


def read(source: SourceFiles, intake: Intake) -> None:
    intake.name = "HL7 v2"
    files = _files(source)
    source.used.update(files)
    intake.account.files_name_patients = len(files) > 1
    zone = intake.options.timezone or local_zone()
    if not intake.options.timezone:
        intake.account.note(
            f"Any time with no offset was read as {zone}; --timezone names another."
        )
    prepare(intake, zone)
    placed = [
        (entry, index, number)
        for index, file in enumerate(files)
        for number, entry in _entries(file, ZoneInfo(zone), intake)
    ]
    take(placed, [file.label for file in files], "message", intake)


def prepare(intake: Intake, zone: str) -> None:
    """Messages come one by one, so no value may stop the reading or decide how another is read."""
    fixed = replace(intake.options, timezone=zone, date_order="ymd")
    intake.options = intake.clock.options = replace(fixed, decimal=fixed.decimal or "point")
    intake.never_stops = intake.keeps_others = True


def _entries(file: File, zone: ZoneInfo, intake: Intake) -> Iterator[tuple[int, Entry]]:
    if intake.options.encoding or b"\0" in file.start[:4]:
        content = whole_text(file, intake.options, intake.account).encode()
    else:
        content = file.whole()
    if intake.options.growing:
        content = content[: max(content.rfind(b"\r"), content.rfind(b"\n")) + 1]
    for number, text in enumerate(split(content), 1):
        try:
            yield from ((number, entry) for entry in interpret(Message(text, zone)))
        except Refusal as refusal:
            yield from ((number, entry) for entry in refusal.entries)
            if not refusal.entries:
                intake.account.read += 1
                example = Example(file.label, f"message {number}", "")
                intake.account.add("dropped", f"a message not used: {refusal}", 1, [example])


def take(placed: list[Placed], files: list[str], noun: str, intake: Intake) -> None:
    """Settle entries into stays, and hand those and their results to the intake."""
    entries = [entry for entry, _, _ in placed]
    stays = Stays(
        (entry for entry in entries if isinstance(entry, Notice)),
        (entry for entry in entries if isinstance(entry, Merge)),
    )
    found: list[tuple[Result, int, int]] = []
    for entry, file, number in placed:
        if isinstance(entry, Result):
            person, visit = stays.resolved(entry.person, entry.visit)
            if (person, visit) != (entry.person, entry.visit):
                entry = entry._replace(person=person, visit=visit)
            found.append((entry, file, number))
    _treat([entry for entry in entries if isinstance(entry, Dose)], stays, intake)

    gone = replaced(result for result, _, _ in found)
    found = [each for each in found if each[0].test]
    # In one order however they came, so that ties are always settled alike.
    found.sort(key=lambda each: (each[0].drawn or 0, each[0].issued, each[0][3:]))
    results = [result for result, _, _ in found]
    owners = [stays.of(result.person, result.visit, result.drawn) for result in results]
    last_beds = {stay.key: each.bed for stay, each in zip(owners, results, strict=True) if each.bed}
    keys = [stay.person if intake.options.by_person else stay.key for stay in owners]
    _describe(stays.all(), last_beds, intake)

    places = np.array([place for _, *place in found], np.int32).reshape(-1, 2)
    rows = Rows(intake.account, files, {"file": places[:, 0], "row": places[:, 1]}, noun)
    _fill(rows, results, intake)
    rows["stay"] = intake.stays.numbers(keys)
    intake.account.read += len(rows)
    rows.drop(np.array([each in gone for each in results], bool), "replaced by a revised result")
    rows.drop(rows["label"] < 0, NOT_IN_CATALOGUE, "item")
    intake.add(rows)


def _treat(doses: list[Dose], stays: Stays, intake: Intake) -> None:
    """An infusion is told of when it starts, and again in full when it ends."""
    finished = {dose[:4] for dose in doses if dose.end not in (None, dose.start)}
    for dose in doses:
        if dose.end is not None or dose[:4] not in finished:
            stay = stays.of(dose.person, dose.visit, dose.start)
            intake.treat(stay.key, Treatment(*dose[2:]), dated=True)


def _describe(stays: Iterable[Stay], last_beds: dict[str, str], intake: Intake) -> None:
    for stay in stays:
        intake.describe_person(stay.person, sex=stay.sex)
        intake.diagnose(stay.person if intake.options.by_person else stay.key, " ".join(stay.icd))
        if intake.options.by_person:
            continue
        intake.persons[stay.key] = stay.person
        if stay.inpatient and stay.ended is None:
            intake.awaited.add(stay.key)
        if stay.admitted is not None:
            intake.admitted[stay.key] = stay.admitted
        intake.admit(
            stay.key,
            age=math.nan if stay.age is None else stay.age,
            diagnosis=stay.diagnosis,
            bed=stay.bed or last_beds.get(stay.key, ""),
            discharged=stay.ended or math.nan,
            died=stay.died,
        )


def _fill(rows: Rows, results: list[Result], intake: Intake) -> None:
    @cache
    def label(name: str, loinc: str) -> int:
        return intake.labels.resolve(name, [("LOINC", loinc)])

    renamed = {"name": "item", "specimen": "fluid"}
    for field in ("name", "specimen", "value", "unit", "low", "high", "status"):
        cells = [getattr(result, field) or None for result in results]
        rows[renamed.get(field, field)] = pa.array(cells, pa.string())
    rows["label"] = np.array([label(result.name, result.loinc) for result in results], np.int32)
    rows["instant"] = np.array([result.drawn for result in results], float)
    rows.mark(np.array([result.date_only for result in results], bool), Mark.DATE_ONLY)
