"""The one interpretation of a message: who it is about, and what happened to their visit."""

from __future__ import annotations

import re
from collections.abc import Iterator

from medgp.records.readers.hl7v2.entries import Entry, Merge, Notice, Result
from medgp.records.readers.hl7v2.message import Condition, Message, Refusal, Segment
from medgp.records.readers.hl7v2.observations import check_usable, results

ARRIVALS = ("A01", "A04", "A06")
_VISIT_EVENTS = {*ARRIVALS, "A02", "A03", "A07", "A08", "A11", "A12", "A13", "A17", "A28", "A31"}
_PERSON_MERGES = {"A18", "A30", "A34", "A36", "A39", "A40", "A47"}
_VISIT_MERGES = {"A42", "A45", "A50"}
_RECORD_NUMBERS = ("MR", "MRN", "")
# Social security, driving licence and passport numbers are used only if there is no other id.
_ID_RANKS = {"MR": 0, "MRN": 0, "PI": 1, "": 2, "SS": 4, "SSN": 4, "DL": 4, "PPN": 4}
_DIED = re.compile(r"(?i)20|4[012]|exp.*|died|dead|deceased")  # The numbers are of table 0112.
_ICD = re.compile(r"(?i)I9C?|I10C?|ICD.*")


def interpret(message: Message) -> list[Entry]:
    """The entries of an ORU or ADT message. Raises `Refusal` if it cannot be used."""
    kind = message.header(9).upper()
    if kind not in ("ORU", "ADT"):
        raise Refusal(
            f"its type{_quoted(kind)} is not ORU or ADT", Condition.UNSUPPORTED_MESSAGE_TYPE
        )
    evn = _first(message.segments, "EVN", message)
    event = (message.header(9, 2) or evn(1)).upper() if kind == "ADT" else ""
    if kind == "ADT" and event not in _VISIT_EVENTS | _PERSON_MERGES | _VISIT_MERGES:
        raise Refusal(
            f"its ADT event{_quoted(event)} is not one that MedGP follows",
            Condition.UNSUPPORTED_EVENT_CODE,
        )
    sent = evn.instant(2) or message.header.instant(7)
    if event and sent is None:
        raise Refusal("it has no readable time in EVN-2 or MSH-7")

    entries: list[Entry] = []
    for segments in _patients(message):
        pid, pv1 = segments[0], _first(segments, "PV1", message)
        person = _person(pid, (3, 2), message)
        if not person:
            raise Refusal("it has no patient id in PID-3")
        if event and event not in _VISIT_EVENTS:
            entries += _merges(person, segments, event, sent or 0, message)
            continue
        bed = " ".join(filter(None, (pv1(3, part) for part in (1, 2, 3))))
        notice = _notice(segments, Notice(person, pv1(19), event), evn.instant(6) or sent, message)
        # Left without its time, a header that every result repeats is one entry.
        entries.append(notice._replace(sent=sent or 0, bed=bed) if event else notice)
        entries += results(segments, Result(person, pv1(19), bed=bed), message)
    if not entries:
        raise Refusal("it has no PID segment")
    if not event:
        check_usable(entries, message)
    return entries


def _quoted(code: str) -> str:
    return f", {code}," if re.fullmatch(r"[A-Z][A-Z0-9]{2}", code) else ""


def _first(segments: list[Segment], name: str, message: Message) -> Segment:
    return next((each for each in segments if each.name == name), message.absent())


def _patients(message: Message) -> Iterator[list[Segment]]:
    """Each PID segment with those that follow it."""
    starts = [i for i, segment in enumerate(message.segments) if segment.name == "PID"]
    if starts and any(each.name == "OBX" for each in message.segments[: starts[0]]):
        raise Refusal("it has a result before any PID segment")
    for start, end in zip(starts, [*starts[1:], None], strict=False):
        yield message.segments[start:end]


def _person(segment: Segment, fields: tuple[int, int], message: Message) -> str:
    """The record number, within its assigning authority or else the sending facility."""
    ids = [(f, r) for f in fields for r in segment.repeats(f) if segment(f, repeat=r)]
    if not ids:
        return ""
    field, repeat = min(ids, key=lambda i: _ID_RANKS.get(segment(i[0], 5, 1, i[1]).upper(), 3))
    authority = segment(field, 4, 1, repeat) or segment(field, 4, 2, repeat)
    authority = authority or message.header(4) or message.header(4, 2)
    kind = segment(field, 5, 1, repeat).upper()
    namespace = authority if kind in _RECORD_NUMBERS else f"{authority} {kind}"
    return f"{namespace}\t{segment(field, repeat=repeat)}"


def _merges(
    person: str, segments: list[Segment], event: str, sent: float, message: Message
) -> list[Merge]:
    merges = []
    for i, mrg in enumerate(segments):
        if mrg.name == "MRG":
            prior = _person(mrg, (1, 4), message)
            if event in _PERSON_MERGES and prior:
                merges.append(Merge(person, prior, sent))
            elif event in _VISIT_MERGES and mrg(5):
                visit = _first(segments[i:], "PV1", message)(19) or mrg(5)
                merges.append(Merge(person, prior or person, sent, visit, mrg(5)))
    if not merges:
        raise Refusal("it is a merge with no prior id in MRG-1 or MRG-5")
    return merges


def _notice(
    segments: list[Segment], notice: Notice, occurred: float | None, message: Message
) -> Notice:
    pid, pv1 = segments[0], _first(segments, "PV1", message)
    admitted = pv1.instant(44) or (occurred if notice.event in ARRIVALS else None)
    ended = pv1.instant(45) if notice.event in ("A03", "A08") else None
    death = pid.instant(29)
    if notice.event in ("A03", "A11"):
        ended = ended or occurred
    elif notice.event == "A08":
        ended = ended or death
    # A death after the discharge is not the stay's outcome.
    dead = pid(30).upper() == "Y" if death is None else death <= (ended or 0) + 3600
    age, born = None, pid.moment(7)
    if born and (day := pv1.moment(44) or message.header.moment(7)):
        age = day.year - born.year - ((day.month, day.day) < (born.month, born.day))
    diagnoses = [each for each in segments if each.name == "DG1"]
    admitting = [each(3, 2) or each(4) for each in diagnoses if each(6).upper() in ("A", "")]
    codes = [
        each(3, part)
        for each in diagnoses
        for part in (1, 4)
        if _ICD.fullmatch(each(3, part + 2) or (each(2) if part == 1 else ""))
    ]
    return notice._replace(
        admitted=admitted,
        ended=ended,
        died=ended is not None and (dead or bool(_DIED.fullmatch(pv1(36)))),
        age=age,
        sex=pid(8)[:10],
        diagnosis=next(filter(None, [*admitting, _first(segments, "PV2", message)(3, 2)]), ""),
        icd=" ".join(codes),
    )
