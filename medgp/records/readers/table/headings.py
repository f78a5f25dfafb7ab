"""What a heading says of its column, and which row is the header."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from medgp.records.export import unescape
from medgp.records.parsing import Labels, is_unit, plain
from medgp.records.readers.table.contents import kind_of
from medgp.records.readers.table.flowsheet import times_across
from medgp.records.tables import HeaderScore, key_of

_VISITS = (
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
        "patient_id": f"patient_id {_VISITS} {_PEOPLE} case_id case record_id id",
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
        "code": "",
        "specimen": "",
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
        "hospital": "hospital hospital_id facility facility_id site_id centre center institution "
        "assigning_authority id_system",
        "diagnoses": "diagnoses icd icd_code icd_codes icd9_code icd10_code",
        "admitting_diagnosis": "admitting_diagnosis admission_diagnosis admit_diagnosis diagnosis",
        "age": "age age_years patient_age age_at_admission alter edad leeftijd âge",
        "born": "",
        "sex": "sex gender patient_sex geschlecht sexe sexo geslacht",
        "bed": "bed bed_no bed_number bed_id room_bed bett lit cama",
        "discharge": "discharge discharged",
        "died": "died death deceased hospital_expire_flag discharge_disposition",
        "treatment": "treatment drug medication therapy blood_product",
        "end": "end end_time stop stop_time",
        "amount": "amount dose",
        "amount_unit": "amount_unit dose_unit",
        "simulated": "simulated",
        "course": "course",
    }.items()
}
VISIT_KEYS = [key_of(heading) for heading in _VISITS.split()]
_PERSON_KEYS = [key_of(heading) for heading in _PEOPLE.split()]
# Columns of the admission and of treatments also label the lines above a header.
_KNOWN = {key for role in list(ROLES)[: list(ROLES).index("hospital")] for key in ROLES[role]}
_KNOWN |= {*ROLES["diagnoses"], "simulated", "specimen", "treatment"}
ELAPSED = re.compile(
    r"(time|elapsed|offset)(in)?(h|hrs?|hours?|mins?|minutes?|s|secs?|seconds?|ms|d|days?)"
    r"|(time|hours?|hrs|mins|minutes|seconds|days)(since|from|after|elapsed|in)\w*"
)

# The rest are searched for in a heading's plain words.
_ID = r"\b(id|no|nr|num|nbr|number|key|identifier|csn)\b"
_VISIT = r"\b(enc|encounter|csn|visit|stay|admission|adm|hadm|hospitali[sz]ation|episode)\b"
PERSON = r"pa[ctsz][ij]ent|subject|person|\b(pat|pt|mrn|nhs)\b"
MAY_BE_ID = rf"{PERSON}|\b(id|no|nr|number|name|bed)\b"
TIME = r"time|date|dttm|\b(dt|ts|at|on|when|collected|drawn|taken|start)\b"
TEST = (
    r"^(\w+ )?(test|lab|vital|analyte|component|observation|measure|parameter|event)\w* "
    r"(\w+ )?(name|category|description|desc|label|type)$|^description$"
)
VALUE = r"^((ord|obs|lab|vital|test|meas\w*|numeric|result|event) )*(value|result|val)( num\w*)?$"
SPECIMEN = (
    r"^(lab )?(specimen|spec|sample|material|fluid|matrix|muestra|echantillon|probenart)"
    r"( (type|source|src|category|name))?$"
)
STATUS = r"^(?!.*(patient|marital|code|smok|disch|admi|vital|visit|enc)).*(stat(us|ut|o|e)|estado)"
COMMENT = r"comm|komm|coment|note|remar[kq]|bemerk|opmerk|observac|\btext|interp|flag|abnormal"
PLACE = r"ward|\bunit\b|locat|\bdep|service|station|abteil|afdel|room|\bbed\b|\bbay\b"
# Columns that describe a result or its making, and so tell no patients or tests apart.
CLERICAL = (
    rf"{COMMENT}|order|accession|barcode|request|auftrag|\b(row|line|seq\w*|index|idx|unnamed)\b"
    r"|(specimen|sample|result|lab|obs\w*|event|test|record|message|item|component)s? ?(id|n[our])"
    r"|nurse|user|staff|\bby\b|author|provider|doctor|physician|clinician|caregiver|consultant"
    r"|tech|initials|shift|instrument|analy[sz]er|device"
)
# Headings of what is no id, though it may still tell two results apart.
DESCRIBES = (
    r"weight|height|\bage\b|year|score|volume|output|rate|\b(m[lg]|o2|lab|test|pain|avpu)\b|oxygen"
    r"|source|method|position|rhythm|quality|priority|specimen|sample|verif|type|class|categ|status"
)
# What a column of dates or times is the time of. The first that matches decides.
_TOPICS = {
    "admission": r"\badmi[st]|\badm\b|aufnahme|ingreso|opname|entree|ricovero|intime",
    "discharge": r"disch|entlass|sortie|ontslag|dimiss|\balta\b|outtime",
    "born": r"birth|\bdob\b|\bgeb|naiss|nacim|nasci",
    "died": r"death|\bdied|\bdod\b|deceas|deces|sterbe",
    "clerical": r"order|request|receiv|print|export|schedul|auftrag|eingang|recep|onset|diagnos",
    "revised": r"result|verif|report|issue|store|enter|entry|updat|releas|valid|final|revis|modif"
    r"|befund|freigabe|uitslag|sign|filed|creat",
    "collected": r"collect|\bcoll\b|draw|taken|specim|sampl|observ|measur|effective|prelev"
    r"|entnahme|abnahme|afname|toma|extrac|preliev|colet|provtag",
}


def role_key(heading: str) -> str:
    return key_of(re.sub(r"[(\[（].*", "", unescape(heading)))


def says(heading: str, pattern: str) -> bool:
    return bool(re.search(pattern, plain(heading)))


def topic_of(heading: str) -> str:
    return next((topic for topic, pattern in _TOPICS.items() if says(heading, pattern)), "")


def id_kind(heading: str) -> str:
    """Whether a heading names ids of a "visit" or of a "person"; "" if it does not say."""
    if role_key(heading) in VISIT_KEYS or (says(heading, _VISIT) and says(heading, _ID)):
        return "visit"
    worded = says(heading, r"\bmrn\b") or says(heading, rf"^(pat|pt|patient|subject|person) {_ID}$")
    named = role_key(heading) in _PERSON_KEYS or worded
    return "person" if named and role_key(heading) != "patientid" else ""


def header_score(labels: Labels, given: Mapping[str, str]) -> HeaderScore:
    """Roles and tests count for a row. Numbers, times and units, which are data, count against."""
    known = _KNOWN | {role_key(heading) for heading in given.values()}

    def score(row: Sequence[str]) -> int:
        cells = {cell.strip() for cell in row}
        roles = {cell for cell in cells if re.search(r"[^\W\d]", cell) and role_key(cell) in known}
        tests = {cell for cell in cells if labels.parse(cell)}
        if not tests and (across := times_across(row)):
            kind = kind_of(row[across[0]].strip())
            if kind != "number" or roles or not row[0].strip():
                return {"stamp": 4, "clock": 3}.get(kind, 2)
        data = (cell for cell in cells - roles - tests if cell)
        against = sum(kind_of(cell) != "text" or ("/" in cell and is_unit(cell)) for cell in data)
        return 2 * len(roles) + len(tests) - 2 * min(against, max(len(roles), 1) - (len(roles) > 1))

    return score
