"""What is kept of a FHIR resource. Names, addresses, notes and free text are left behind."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from medgp.feeds.store import Item
from medgp.records.readers.fhir import Resource, objects, text_at
from medgp.records.readers.hl7v2 import number_or_text
from medgp.records.readers.store import FHIR

_EVENT = "status category code subject encounter"
_RESULT = "code referenceRange value(Quantity|Integer|String|CodeableConcept)"
_FIELDS = {
    "Patient": "identifier gender birthDate deceased.*",
    "Encounter": "identifier status class subject period partOf reasonCode reasonReference "
    "diagnosis location hospitalization",
    "Observation": f"{_EVENT} {_RESULT} effective.* issued specimen focus bodySite component",
    "Specimen": "type subject collection",
    "Condition": f"{_EVENT} verificationStatus clinicalStatus",
    "Procedure": f"{_EVENT} performed(DateTime|Period)",
    "MedicationAdministration": f"{_EVENT} context medication.* effective.* dosage",
    "Medication": "code ingredient",
    "Location": "name physicalType",
}
# Of these elements, wherever they are, only some parts are kept.
_PARTS = {
    "meta": "lastUpdated versionId",
    "subject": "reference identifier",
    "focus": "reference type",
    "component": _RESULT,
    "valueCodeableConcept": "text",
    "hospitalization": "dischargeDisposition",
    "collection": "collected.* bodySite",
    "dosage": "dose rate.* route",
}
_REFERENCE = re.compile(
    r"((?:Patient|Encounter|Specimen|Condition|Medication|Location)/[A-Za-z0-9][A-Za-z0-9.-]{0,63})"
    r"(?:/_history/.*)?"
)
_PERSONAL_NUMBER = re.compile(r"us-ssn|'(SS|DL|PPN)'")  # Social security, driving, passport.
_DEEPEST = 12


def item_of(resource: Resource, base: str, person: str = "") -> Item | None:
    """A resource for the store, or None if it is nobody's. `person` is whoever referred to it."""
    kind, name = text_at(resource, "resourceType"), text_at(resource, "id")
    visits = [_id(resource, key) for key in ("encounter", "context", "partOf")]
    body = _kept(resource, "", 0)
    if kind in ("Encounter", "Patient"):
        visits += [name, *(text_at(each, "value") for each in objects(body, "identifier"))]
    own = _id(resource, "subject") or next(filter(None, visits), "")
    if not name or not (person or own):
        return None
    drawn = _instant(resource) if kind == "Observation" else None
    url = f"{base}/{kind}/{name}"
    return Item(FHIR, person or own, body, drawn, url, drawn is None, (own, *visits))


def references(node: Any, base: str) -> Iterator[str]:
    """The resources on the same server that a kept one needs, each as "Type/id"."""
    if isinstance(node, dict):
        if match := _REFERENCE.fullmatch(text_at(node, "reference").removeprefix(f"{base}/")):
            yield match[1]
        node = [child for key, child in node.items() if key != "focus"]
    for child in node if isinstance(node, list) else ():
        yield from references(child, base)


def _kept(node: Any, name: str, depth: int) -> Any:
    if depth > _DEEPEST:
        return None
    if isinstance(node, list):
        wanted = (c for c in node if name != "identifier" or not _PERSONAL_NUMBER.search(str(c)))
        return [_kept(child, name, depth + 1) for child in wanted]
    if not isinstance(node, dict):
        return number_or_text(str(node)) if name == "valueString" else node
    allowed = _PARTS.get(name, r"(?!extension|modifierExtension|assigner|_).*")
    if name in ("", "contained"):
        allowed = f"resourceType id meta contained {_FIELDS.get(text_at(node, 'resourceType'), '')}"
    inner = "valueString" if name == "valueCodeableConcept" else ""
    return {
        key: _kept(child, inner or key, depth + 1)
        for key, child in node.items()
        if key and re.fullmatch(allowed.replace(" ", "|"), key)
    }


def _id(resource: Resource, key: str) -> str:
    reference = text_at(resource, key, "reference").partition("/_history/")[0]
    name = re.split(r"[/|]|^urn:uuid:", reference)[-1]
    return name or text_at(resource, key, "identifier", "value")


def _instant(observation: Resource) -> float | None:
    """When it was drawn, if that is plain from it alone."""
    text = text_at(observation, "effectiveDateTime") or text_at(observation, "effectiveInstant")
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment.timestamp() if moment.tzinfo and "specimen" not in observation else None
