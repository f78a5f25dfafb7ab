"""What a MEDS code stands for. The standard leaves codes free, so each ETL has its own."""

from __future__ import annotations

import re

from medgp.records.parsing import Labels, is_unit

_MIMIC_ITEM = re.compile(
    r"(?:LAB//(?:RESULT//)?|ICU_CHART//|MIMIC_IV_(?:LAB)?ITEM/)(5\d{4}|22\d{4})(?://|$)"
)
_EICU_VITAL = re.compile(r"VITALS//(A?PERIODIC)//(?:BP//)?(\w+)$")
_PREFIX = re.compile(r"(?i)(?:lab|vital|measurement)\w*//(?:RESULT//)?")
# A draw has no value, and MIMIC's outpatient pressures have a date but no time.
_NO_RESULT = re.compile(r"LAB//SPECIMEN_|Blood Pressure.*//(SY|DIA)STOLIC$")


def _name_and_unit(code: str) -> tuple[str, str]:
    prefix = _PREFIX.match(code) or re.match("ICU_CHART//", code)
    *name, last = code[prefix.end() if prefix else 0 :].split("//")
    if name and (prefix or is_unit(last) or last == "UNK") and not _EICU_VITAL.match(code):
        return " ".join(name), last
    return " ".join([*name, last]), ""


def unit_in(code: str) -> str | None:
    """The unit that ends a code such as LAB//50912//mg/dL."""
    return _name_and_unit(code)[1] or None


def label_of(code: str, parents: list[str], labels: Labels, eicu: bool) -> int:
    """By the source database's item, else by LOINC code of its own or a parent, else by name."""
    if _NO_RESULT.match(code):
        return -1
    name = _name_and_unit(code)[0]
    loincs = (re.match(r"(?i)loinc/+([^/]+)", str(text)) for text in (code, *parents))
    found = [labels.by_code("LOINC", loinc[1], name) for loinc in loincs if loinc]
    if item := _MIMIC_ITEM.match(code):
        system, own = "MIMIC", item[1]
    elif vital := _EICU_VITAL.match(code):
        system, own = "EICU", f"vital{vital[1]}.{vital[2].replace('_', '')}"
    elif eicu and code.startswith("LAB//"):
        system, own = "EICU", f"lab.{name}"
    else:
        return max(found) if found else labels.by_name(name)
    # The database's items say more than their parents do, and keep both editions in agreement.
    unlisted = (n for n in found if n >= 0 and not labels.covariate(n).codes_in(system))
    return next(unlisted, labels.by_code(system, own, name))
