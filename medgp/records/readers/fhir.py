"""FHIR R4 Observations. A stay is an outermost Encounter, or a Patient who has none."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from medgp.errors import MedGPError
from medgp.records.account import Example
from medgp.records.files import File, opening
from medgp.records.ingest import NOT_IN_CATALOGUE, Intake, Visits, id_column
from medgp.records.parsing import is_unit
from medgp.records.readers.fhir_files import Resource, at, kind_of, objects, resources, text_at
from medgp.records.tables import Rows, SourceFiles, mapped, shortened

_SUFFIXES = (".json", ".ndjson", ".jsonl")
_OBSERVED = ["person", "stay_id", "time", "revised", "status"]
_OBSERVED += ["value", "unit", "comparator", "low", "high"]
_ENCOUNTERED = ["stay_id", "person", "admission", "discharge"]


def _files(source: SourceFiles) -> list[File]:
    if source.lone:
        looks_like_json = re.match(r'\s*(\{\s*"|\[\s*\{)', opening(source.files[0]))
        return source.files if looks_like_json or source.files[0].suffix in _SUFFIXES else []
    return [file for file in source.files if file.suffix in _SUFFIXES]


def recognises(source: SourceFiles) -> bool:
    """In a folder, JSON may be mere metadata, so some of it must be FHIR."""
    files = _files(source)
    if source.lone or not source.table_files():
        return bool(files)
    return any(re.search(b'"resourceType"', next(file.chunks(), b"")) for file in files)


@dataclass
class _Export:
    """What has been gathered. References may point ahead, so they are resolved at the end."""

    files: list[str]
    observations: list[tuple] = field(default_factory=list)
    encounters: dict[str, tuple] = field(default_factory=dict)
    parents: dict[str, str] = field(default_factory=dict)
    identifiers: dict[str, str] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)
    conditions: list[tuple[str, str, str]] = field(default_factory=list)

    def resolved(self, reference: str) -> str:
        """The id in "Patient/7", "https://host/Patient/7/_history/2" or "urn:uuid:7"."""
        if reference in self.aliases:
            return self.aliases[reference]
        return re.split(r"[/|]|^urn:uuid:", reference.partition("/_history/")[0])[-1]

    def outermost(self, reference: str) -> str:
        encounter, seen = self.resolved(reference), set()
        while encounter in self.parents and encounter not in seen:
            seen.add(encounter)
            encounter = self.resolved(self.parents[encounter])
        return encounter

    def stay(self, reference: str) -> str:
        """The hospital's number for a stay where it has one, otherwise the resource's id."""
        encounter = self.outermost(reference)
        return self.identifiers.get(encounter, encounter)


def read(source: SourceFiles, intake: Intake) -> None:
    intake.name = "FHIR"
    files = _files(source)
    source.used.update(files)
    export = _Export([file.label for file in files])
    # Exports that have a file for each patient name it after them.
    intake.account.files_name_patients = len(files) > 1 and files[0].suffix == ".json"
    for number, file in enumerate(files):
        for row, resource, url in resources(file, intake):
            _gather(resource, url, (number, row), export, intake)
    if not intake.account.read and not intake.options.growing:
        raise MedGPError(f"{source.label}: holds no FHIR resource of resourceType Observation")
    if len(set(export.identifiers.values())) < len(export.identifiers):
        export.identifiers.clear()

    visits = _visits(export, intake)
    for encounter, subject, code in export.conditions:
        by_stay = encounter and not intake.options.by_person
        owner = export.stay(encounter) if by_stay else export.resolved(subject)
        intake.diagnose(owner, code)
    rows = _rows(export.observations, ["label", "version_of", *_OBSERVED], export, intake)
    rows["label"] = mapped(rows["label"], int, np.int32)
    _drop_old_versions(rows, intake)
    rows["person"] = pa.array(mapped(rows["person"], export.resolved, object), pa.string())
    rows["stay_id"] = pa.array(mapped(rows["stay_id"], export.stay, object), pa.string())
    rows["instant"] = intake.clock.seconds(rows, "time")
    visits.assign(rows)
    intake.add(rows)


def _reference(resource: Resource, key: str) -> str:
    return text_at(resource, key, "reference") or text_at(resource, key, "identifier", "value")


def _gather(
    resource: Resource, url: str, place: tuple[int, int], export: _Export, intake: Intake
) -> None:
    kind, name = kind_of(resource), text_at(resource, "id") or export.resolved(url)
    subject, encounter = _reference(resource, "subject"), _reference(resource, "encounter")
    if kind in ("patient", "encounter") and url:
        export.aliases[url] = name
    if kind == "encounter":
        period = (text_at(resource, "period", end) for end in ("start", "end"))
        export.encounters[name] = (*place, name, subject, *period)
        if parent := _reference(resource, "partOf"):
            export.parents[name] = parent
        if identifier := text_at(resource, "identifier", "value"):
            export.identifiers[name] = identifier
    elif kind == "condition":
        for coding in objects(resource, "code", "coding"):
            if "icd" in text_at(coding, "system").lower():
                export.conditions.append((encounter, subject, text_at(coding, "code")))
    elif kind == "observation":
        export.observations += _observations(resource, (subject, encounter), place, export, intake)
    elif not kind and "code" in resource:
        intake.account.read += 1
        example = Example(export.files[place[0]], f"resource {place[1]}", "")
        intake.account.add("dropped", "has no resourceType", 1, [example])


def _observations(
    resource: Resource,
    owner: tuple[str, str],
    place: tuple[int, int],
    export: _Export,
    intake: Intake,
) -> Iterator[tuple]:
    """One row for the Observation's own value, and one for each component, such as systolic."""
    time = (
        text_at(resource, "effectiveDateTime")
        or text_at(resource, "effectiveInstant")
        or text_at(resource, "effectivePeriod", "start")
    )
    issued = text_at(resource, "issued") or text_at(resource, "meta", "lastUpdated")
    components = objects(resource, "component")
    has_own = not components or "valueQuantity" in resource
    for part in [resource] * has_own + components:
        intake.account.read += 1
        label = _label(part, intake)
        if label < 0:
            code = shortened(
                text_at(part, "code", "coding", "code") or text_at(part, "code", "text")
            )
            example = Example(export.files[place[0]], f"resource {place[1]}", code)
            intake.account.add("dropped", NOT_IN_CATALOGUE, 1, [example])
            continue
        quantity = at(part, "valueQuantity")
        value = text_at(quantity, "value") or text_at(part, "valueString")
        value = (
            value or text_at(part, "valueInteger") or text_at(part, "valueCodeableConcept", "text")
        )
        coded = text_at(quantity, "code")
        unit = coded if is_unit(coded) else text_at(quantity, "unit") or coded
        ends = (text_at(part, "referenceRange", end, "value") for end in ("low", "high"))
        name = text_at(resource, "id")
        version_of = f"{owner[0]} {name} {label} {time}" if name else ""
        status, comparator = text_at(resource, "status"), text_at(quantity, "comparator")
        yield (
            *place,
            str(label),
            version_of,
            *owner,
            time,
            issued,
            status,
            value,
            unit,
            comparator,
            *ends,
        )


def _label(part: Resource, intake: Intake) -> int:
    """By LOINC code if there is one: a urine test may well be displayed as "Glucose"."""
    labels = intake.labels
    codings = objects(part, "code", "coding")
    names = [text_at(part, "code", "text"), *(text_at(coding, "display") for coding in codings)]
    by_system = {"LOINC": "loinc|2.16.840.1.113883.6.1$", "MIMIC": "mimic.*items"}
    for system, pattern in by_system.items():
        codes = [c for c in codings if re.search(pattern, text_at(c, "system").lower())]
        if codes:
            name = names[0] or names[1]
            return max(labels.by_code(system, text_at(c, "code"), name) for c in codes)
    found = (labels.by_name(text) for text in (*(text_at(c, "code") for c in codings), *names))
    return next((label for label in found if label >= 0), -1)


def _rows(tuples: list[tuple], keys: list[str], export: _Export, intake: Intake) -> Rows:
    file, row, *texts = zip(*tuples, strict=True) if tuples else [()] * (len(keys) + 2)
    columns = {
        key: pa.array([cell or None for cell in column], pa.string())
        for key, column in zip(keys, texts, strict=True)
    }
    places = {"file": np.array(file, np.int32), "row": np.array(row, int)}
    return Rows(intake.account, export.files, columns | places, "resource")


def _drop_old_versions(rows: Rows, intake: Intake) -> None:
    """A later version of a resource replaces the earlier, even if it only withdraws the value."""
    rows["issued"] = intake.clock.seconds(rows, "revised")
    versions = pd.Series(rows["issued"]).groupby(rows["version_of"].to_numpy(zero_copy_only=False))
    if len(rows) > rows["version_of"].null_count:
        rows.drop(
            rows["issued"] < versions.transform("max").to_numpy(), "replaced by a revised result"
        )


def _visits(export: _Export, intake: Intake) -> Visits:
    rows = _rows(list(export.encounters.values()), _ENCOUNTERED, export, intake)
    start, end = (intake.clock.seconds(rows, key) for key in ("admission", "discharge"))
    names = id_column(rows, "stay_id")
    outer = np.array([export.outermost(name) for name in names], object)
    arrived = pd.Series(start).groupby(outer).transform("min").to_numpy()
    top = outer == names
    stays = [export.stay(name) for name in names[top]]
    people = mapped(rows["person"], export.resolved, object)[top]
    return Visits(intake, stays, people, start[top], end[top], arrived[top])
