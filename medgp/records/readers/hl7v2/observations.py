"""Results out of OBX segments, with the time and specimen that their order gives them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from medgp.records.parsing import is_blood, is_unit
from medgp.records.readers.hl7v2.devices import device_loinc, device_unit
from medgp.records.readers.hl7v2.entries import TEXT, Entry, Result
from medgp.records.readers.hl7v2.message import Condition, Message, Refusal, Segment

_NUMBER = r"[+-]?(?:\d{1,9}(?:[.,]\d{1,17}){0,2}\.?|\.\d{1,17})(?:[eE][+-]?\d\d?)?"
_VALUE = re.compile(rf"(?:[<>≤≥]=?|=)? ?{_NUMBER}(?: ?/ ?\d{{1,3}})? *(?P<rest>.*)")
_FLAG = re.compile(r"(?i)\W*(?:(?:[hla]{1,2}|high|low|crit|critical|panic|abnormal)\b\W*){0,3}")
_RANGE = re.compile(
    rf"({_NUMBER}) ?(?:[-–_]|to) ?({_NUMBER})(?: .*)?|>=? ?({_NUMBER})|<=? ?({_NUMBER})"
)
_NOT_MEASURED = {"INV", "NAV", "DEMO", "TEST", "CAL"}  # A monitor's flags in OBX-8.
_OTHER_PANEL = re.compile(
    r"(?i)urin|\bua\b|\bcsf\b|spinal|fluid|stool|fa?ec[ae]|dialysate|pleur|periton|ascit|synov"
    r"|sweat|saliva|venous|\bvbg\b|\bcord\b"
)


@dataclass
class _Order:
    obr: Segment
    orc: Segment
    spm: Segment
    observations: list[Segment] = field(default_factory=list)


def results(segments: list[Segment], base: Result, message: Message) -> Iterator[Result]:
    """The results of one patient. `base` says whose they are."""
    for order in _orders(segments, message):
        obr, orc = order.obr, order.orc
        shared = base._replace(
            filler=obr(3) or orc(3),
            placer=obr(2) or orc(2),
            issued=obr.instant(22) or message.header.instant(7) or 0,
            message=message.header(10),
        )
        cancelled = obr(25).upper() == "X" or orc(1).upper() in ("CA", "OC", "CR")
        if cancelled and shared.order:
            yield shared._replace(status="D")
        for obx in order.observations:
            result = _result(obx, order, shared)
            yield result._replace(status="X") if cancelled else result


def check_usable(entries: list[Entry], message: Message) -> None:
    """Refuse a message of results if none of them can be placed, or none is the number it says."""
    found = [entry for entry in entries if isinstance(entry, Result)]
    if not any(segment.name in ("OBR", "OBX") for segment in message.segments):
        raise Refusal("it has no OBR or OBX segment")
    if found and not any(each.drawn is not None or each.revises_order for each in found):
        raise Refusal("it has no readable time in SPM-17, OBX-14 or OBR-7")
    types = {segment(2).upper() for segment in message.segments if segment.name == "OBX"}
    if types == {"NM"} and {each.value for each in found} == {TEXT}:
        raise Refusal(
            "OBX-5 is not a number, though its type is NM", Condition.DATA_TYPE_ERROR, entries
        )


def _orders(segments: list[Segment], message: Message) -> list[_Order]:
    absent = message.absent()
    orders, orc, of_specimen = [_Order(absent, absent, absent)], absent, False
    for segment in segments:
        order = orders[-1]
        if segment.name == "ORC":
            orc = segment
        elif segment.name == "OBR":
            orders.append(_Order(segment, orc, absent))
            orc, of_specimen = absent, False
        elif segment.name == "SPM":
            # An OBX that follows the results and their SPM describes the specimen itself.
            of_specimen = bool(order.observations)
            if order.spm is absent or is_blood(_specimen(order)):
                order.spm = segment
        elif segment.name == "OBX" and not of_specimen:
            order.observations.append(segment)
    return orders


def _result(obx: Segment, order: _Order, shared: Result) -> Result:
    name, loinc = obx(3, 2) or obx(3, 5) or obx(3, 9) or obx(3), _loinc(obx)
    specimen = _specimen(order)
    if (
        not specimen
        and not loinc
        and (panel := _OTHER_PANEL.search(order.obr(4, 2) or order.obr(4)))
    ):
        specimen = "venous" if panel[0].lower() in ("venous", "vbg") else panel.string
    flags = {obx(8, repeat=i).upper() for i in obx.repeats(8)}
    value = _value(obx)
    if value[:1].isdigit() and (beyond_scale := flags & {"<", ">"}):
        value = min(beyond_scale) + value
    # The letters of an order's status mean otherwise, but for these.
    status = obx(11).upper() or (order.obr(25).upper() if order.obr(25) in ("C", "P") else "")
    ends = _RANGE.fullmatch(obx(7))
    drawn, date_only = _drawn(obx, order)
    return shared._replace(
        drawn=drawn,
        date_only=date_only,
        name=name,
        value=value,
        unit=_unit(obx),
        low=(ends[1] or ends[3] or "") if ends else "",
        high=(ends[2] or ends[4] or "") if ends else "",
        status="X" if flags & _NOT_MEASURED else status[:20],
        test=obx(3) or obx(3, 4) or name or "?",
        part=obx(4),
        loinc=loinc,
        specimen=specimen,
    )


def _loinc(obx: Segment) -> str:
    for first in (1, 4):
        code, text, system = (obx(3, first + offset) for offset in range(3))
        local = system.upper() == "L" or system.startswith("99")
        if re.fullmatch(r"\d{3,6}-\d", code) and not local:
            return code
        if loinc := device_loinc(code, text, system):
            return loinc
    return ""


def _specimen(order: _Order) -> str:
    spm, obr = order.spm, order.obr
    code, text, system = (spm(4, i) if spm(4) or spm(4, 2) else obr(15, 1, i) for i in (1, 2, 3))
    standard = not system or system.upper().startswith("HL7")
    # Words can make a specimen other than blood, but cannot make blood of a standard code.
    return f"{code} {text}".strip() if not text or (standard and is_blood(text)) else text


def _drawn(obx: Segment, order: _Order) -> tuple[float | None, bool]:
    """The time of collection, and whether it is only a date."""
    places = [(order.spm, 17), (obx, 14), (order.obr, 7)]
    observed, received = obx.instant(14), order.obr.instant(14)
    # Many laboratories put the time of the result in OBX-14.
    if observed and (observed == order.obr.instant(22) or (received and observed >= received)):
        places.append(places.pop(1))
    times = [(segment.instant(n), not segment(n)[8:9].isdigit()) for segment, n in places]
    return min((t for t in times if t[0] is not None), key=lambda t: t[1], default=(None, False))


def _value(obx: Segment) -> str:
    kind, text = obx(2).upper(), obx(5)
    if kind == "SN":  # Comparator ^ number ^ separator ^ number.
        if obx(5, 3) not in ("", "/"):
            return TEXT
        text = "".join(obx(5, part) for part in (1, 2, 3, 4))
    elif obx(5, 2) or (text and kind not in ("NM", "ST", "TX", "FT", "")):
        return TEXT
    return TEXT if len(obx.repeats(5)) > 1 else number_or_text(text)


def number_or_text(text: str) -> str:
    """A number with any comparator and unit, without its flag. All other words become `TEXT`."""
    if not (match := _VALUE.fullmatch(text)):
        return TEXT if text else ""
    if _FLAG.fullmatch(match["rest"]) and not match["rest"].startswith(("+", "-", "%")):
        return text[: match.start("rest")].strip()
    return text if is_unit(match["rest"]) else TEXT


def _unit(obx: Segment) -> str:
    code, text = obx(6), obx(6, 2)
    if code.endswith("10") and text[:1].isdigit():  # 10^9/L, with its caret not escaped.
        return f"{code}^{text}"
    code = re.sub(r"\.([a-zA-Z]+)-1$", r"/\1", code)  # ISO 2955 writes giga.l-1.
    return device_unit(code, text) or (
        text if is_unit(text) and not is_unit(code) else code or text
    )
