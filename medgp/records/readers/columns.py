"""Works out which column of a plain table is which."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from medgp.errors import MedGPError
from medgp.records.export import unescape
from medgp.records.parsing import Labels
from medgp.records.tables import HeaderScore, Table, key_of

_STAYS = (
    "hadm_id admission_id encounter_id encounter visit_id visit_occurrence_id stay_id stay "
    "icustay_id patientunitstayid csn episode_id"
)
_PEOPLE = (
    "person_id subject_id mrn patient patient_number patient_no patient_nr patient_identifier "
    "pat_id pt_id pid subject person uniquepid usubjid medical_record_number"
)
# For each role, the headings that can fill it, the best first.
ROLES = {
    role: [key_of(heading) for heading in headings.split()]
    for role, headings in {
        "patient_id": f"patient_id {_STAYS} {_PEOPLE} case_id case record_id id",
        "time": "time hours hour time_hours timestamp datetime charttime date_and_time "
        "collection_time collected collected_at collection_datetime observation_time "
        "measurement_time measurement_datetime measured_at recorded_at recorded_time taken_at "
        "event_time effective_datetime sample_time specimen_time draw_time iculos elapsed "
        "elapsed_time duration offset minutes days day t h hrs",
        "date": "date chartdate collection_date observation_date measurement_date sample_date day",
        "covariate": "covariate variable parameter test test_name analyte lab_name lab lab_test "
        "component component_name measurement measure observation vital vital_sign feature item "
        "item_name label loinc loinc_code itemid code name type",
        "value": "value result result_value numeric_value measurement_value lab_result lab_value "
        "observation_value reading val valuenum",
        "number": "valuenum numeric_value value_as_number result_num",
        "specimen": "specimen specimen_type sample_type fluid",
        "unit": "valueuom uom units result_unit result_units unit_of_measure value_unit unit",
        "admission": "admission admission_time admittime admitted admitted_at admit_datetime "
        "admission_datetime admission_date admit_date intime",
        "revised": "revised revised_at revised_time revision_time storetime issued updated "
        "updated_at last_updated result_time resulted resulted_at reported_at verified_at "
        "entered_at entry_time recorded_at stored_at modified_at corrected_at revision version",
        "status": "status result_status",
        "censored": "censored comparator operator",
        "reference_low": "reference_low ref_low ref_range_lower range_low",
        "reference_high": "reference_high ref_high ref_range_upper range_high",
        "reference": "reference_range ref_range normal_range",
        "person_id": f"{_PEOPLE} patient_id",
        "diagnoses": "diagnoses icd icd_code icd_codes icd9_code icd10_code",
        "simulated": "simulated",
    }.items()
}
_LONG_ONLY = {"covariate", "value", "number", "unit", "censored"}
_LONG_ONLY |= {"reference", "reference_low", "reference_high"}
_STAY_KEYS = [key_of(heading) for heading in _STAYS.split()]
_KNOWN = {key for keys in ROLES.values() for key in keys}
_TIME_LIKE = re.compile(
    r"(time|elapsed|offset)(in)?(h|hrs?|hours?|mins?|minutes?|s|secs?|seconds?|d|days?)"
    r"|(time|hours?|hrs|mins|minutes|seconds|days)(since|from|after|elapsed|in)\w*"
)
_ID_LIKE = re.compile(r"(?i)patient|subject|person|(^|[\W_])(id|no|nr|number|name|bed)($|[\W_])")


@dataclass
class Columns:
    """Positions by role. For a wide table, also each value column's label and unit column.

    Attributes:
        stay: a column of visits beside a `patient_id` column, used if it divides a patient.
        id_like: unused columns that may hold ids, in a table that seems to have none.
    """

    roles: dict[str, int]
    labels: dict[int, int] = field(default_factory=dict)
    units: dict[int, int] = field(default_factory=dict)
    stay: int | None = None
    id_like: list[int] = field(default_factory=list)


def _role_key(heading: str) -> str:
    return key_of(re.sub(r"[(\[（].*", "", unescape(heading)))


def header_score(labels: Labels, given: Mapping[str, str]) -> HeaderScore:
    known = _KNOWN | {_role_key(heading) for heading in given.values()}

    def score(row: Sequence[str]) -> int:
        words = {cell for cell in row if re.search(r"[^\W\d]", cell)}
        roles = sum(_role_key(cell) in known for cell in words)
        return 2 * roles + sum(labels.parse(cell) is not None for cell in words)

    return score


def find_columns(table: Table, labels: Labels, given: Mapping[str, str]) -> Columns:
    keys = [_role_key(heading) for heading in table.header]
    whole = [key_of(heading) for heading in table.header]
    roles = {}
    for role, heading in given.items():
        if heading in table.header:
            roles[role] = table.header.index(heading)
        elif key_of(heading) and key_of(heading) in whole:
            roles[role] = whole.index(key_of(heading))
        else:
            roles[role] = -1
    measured = {
        at: label
        for at, heading in enumerate(table.header)
        if at not in roles.values() and (label := labels.by_name(heading)) >= 0
    }

    positions: dict[str, list[int]] = {}
    for at, key in enumerate(keys):
        if at not in measured:
            positions.setdefault(key, []).append(at)

    def free(candidates: Sequence[str]) -> int | None:
        found = (at for key in candidates for at in positions.get(key, ()))
        return next((at for at in found if at not in roles.values()), None)

    for role, candidates in ROLES.items():
        if role == "time":
            candidates = [*candidates, *filter(_TIME_LIKE.fullmatch, keys)]
        if role not in roles and (position := free(candidates)) is not None:
            roles[role] = position
    for fallback in ("date", "revised"):
        if "time" not in roles and fallback in roles:
            roles["time"] = roles.pop(fallback)
    roles = {role: at for role, at in roles.items() if at >= 0}

    columns = Columns(roles)
    if "patient_id" not in roles:
        unused = set(range(len(keys))) - {*roles.values(), *measured}
        columns.id_like = [at for at in sorted(unused) if _ID_LIKE.search(table.header[at])]
    elif "patient_id" not in given:
        columns.stay = free(_STAY_KEYS)
    long = {"covariate", "value"} <= roles.keys() and (len(measured) < 3 or "covariate" in given)
    if measured and not long:
        columns.roles = {role: at for role, at in roles.items() if role not in _LONG_ONLY}
        columns.labels = measured
        for at in measured:
            names = [keys[at] + suffix for suffix in ("unit", "units", "uom")]
            if (unit := free(names)) is not None:
                columns.units[at] = unit
    return columns


def missing_column(table: Table, columns: Columns, given: Mapping[str, str]) -> MedGPError | None:
    """The reason why a table holds no observations, if there is one."""
    if not any(heading.strip() for heading in table.header):
        return MedGPError(f"{table.label}: is empty")
    found = f"its columns are {table.headings()}"
    for role, heading in given.items():
        if role not in columns.roles and not (columns.labels and role == "unit"):
            return MedGPError(f"{table.label}: no column {heading!r} for {role}; {found}")
    needed = ["time"] if columns.labels else ["time", "covariate", "value"]
    absent = [role for role in needed if role not in columns.roles]
    if not absent:
        return None
    wide = ", and no column named after a covariate" if {"covariate", "value"} <= {*absent} else ""
    return MedGPError(
        f"{table.label}: no {' or '.join(absent)} column{wide}; {found}. "
        f"Name one with --column {absent[0]}=HEADING"
    )
