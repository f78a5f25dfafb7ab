"""The ISO/IEEE 11073 (MDC) terms in which bedside monitors report, as LOINC codes and units."""

from __future__ import annotations

_HR, _RR, _TEMP, _SPO2 = "8867-4", "9279-1", "8310-5", "59408-5"
_SBP, _DBP, _MAP = "8480-6", "8462-4", "8478-0"
_TESTS = {
    ("147842", "ECG_HEART_RATE"): _HR,
    ("149522", "BLD_PULS_RATE_INV"): _HR,
    ("149530", "PULS_OXIM_PULS_RATE"): _HR,
    ("149546", "PULS_RATE_NON_INV"): _HR,
    ("151562", "RESP_RATE"): _RR,
    ("151578", "TTHOR_RESP_RATE"): _RR,
    ("150344", "TEMP"): _TEMP,
    ("150364", "TEMP_BODY"): _TEMP,
    ("150456", "PULS_OXIM_SAT_O2"): _SPO2,
}
# Each pressure has three consecutive terms.
_PRESSURES = {150021: "BLD_NONINV", 150033: "BLD_ART", 150037: "BLD_ART_ABP", 150301: "CUFF"}
_TESTS |= {
    (str(first + offset), f"PRESS_{site}_{part}"): loinc
    for first, site in _PRESSURES.items()
    for offset, (part, loinc) in enumerate({"SYS": _SBP, "DIA": _DBP, "MEAN": _MAP}.items())
}
_UNITS = {
    ("262688", "DIM_PERCENT"): "%",
    ("264864", "DIM_BEAT_PER_MIN"): "/min",
    ("264928", "DIM_RESP_PER_MIN"): "/min",
    ("266016", "DIM_MMHG"): "mmHg",
    ("266560", "DIM_FAHR"): "°F",
    ("268192", "DIM_DEGC"): "°C",
}


def _by_either(terms: dict[tuple[str, str], str]) -> dict[str, str]:
    return {key: to for (code, name), to in terms.items() for key in (code, f"MDC_{name}")}


_LOINC, _UNIT = _by_either(_TESTS), _by_either(_UNITS)


def device_loinc(code: str, text: str, system: str) -> str:
    """A numeric MDC code decides. A term's name counts only beside a code of the sender's own."""
    if code.isdigit() and (system == "MDC" or text.startswith("MDC_")):
        return _LOINC.get(code, "")
    return (
        _LOINC.get(text if text.startswith("MDC_") else code, "") if "MDC_" in code + text else ""
    )


def device_unit(code: str, text: str) -> str:
    return _UNIT.get(code) or _UNIT.get(text, "")
