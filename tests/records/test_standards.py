"""OMOP, MEDS, Synthea and CLIF as their ETLs write them, on invented rows."""

import json

import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from medgp.records import Treatment, read

MEASUREMENT = (
    "person_id,visit_occurrence_id,measurement_concept_id,measurement_datetime,value_as_number,"
    "unit_concept_id\n"
)
VISIT = "visit_occurrence_id,person_id,visit_start_datetime,visit_end_date\n"


def test_omop_units_go_by_concept_and_an_unknown_one_is_never_ours(folder, counted):
    results = [(3016723, 9, 8751), (3000905, 400, 8785), (3009542, 0.42, 44777604)]
    results += [
        (3000963, 7.5, 2000000123),
        (3020779, 10, 8753),
        (3020358, 22, 8753),
        (3027018, 80, 0),
    ]
    lines = (f"1,,{concept},2024-03-04 09:00,{value},{unit}\n" for concept, value, unit in results)
    rows, cohort = folder(measurement=MEASUREMENT + "".join(lines))
    expected = {"BUN": 28.014, "Creatinine": 0.9, "HR": 80, "Hct": 42, "WBC": 0.4}
    assert dict(row[2:] for row in rows) == expected
    assert counted(cohort, "concept 2000000123") == 1


def test_omop_keeps_a_person_from_a_visit_and_snomed_from_icd(folder):
    rows, cohort = folder(
        measurement=f"{MEASUREMENT}3,7,3023103,2024-03-04 09:00,2.9,\n"
        "7,,3023103,2024-03-04 09:00,6.5,\n",
        visit_occurrence=f"{VISIT}7,3,2024-03-04 08:00,2024-03-05\n",
        condition_occurrence="person_id,visit_occurrence_id,condition_source_value\n"
        "3,7,428251008\n3,7,Cough\n7,,I50.9\n",
        person="person_id,gender_concept_id,year_of_birth\n3,8532,1950\n",
        death="person_id,death_date\n3,2024-03-05\n",
    )
    assert rows == [("7", 1, "Potassium", 2.9), ("person/7", 0, "Potassium", 6.5)]
    assert list(cohort.select(group="heart-failure")) == ["person/7"]
    assert not cohort.select(group="neoplasms")
    admission = cohort["7"].admission
    assert (admission.age, admission.sex, admission.died) == (73, "female", True)


def meds(*events):
    """(subject, hour, code, value, text, hadm_id), with any tail left out."""
    columns = ["subject_id", "time", "code", "numeric_value", "text_value", "hadm_id"]
    frame = pd.DataFrame([(*event, None, None, None)[:6] for event in events], columns=columns)
    time = pd.Timestamp("2150-01-01") + pd.to_timedelta(frame["time"].astype(float), "h")
    types = {"numeric_value": "float32", "text_value": "str", "hadm_id": float}
    return frame.assign(time=time).astype(types).to_parquet()


def test_meds_from_mimic_is_timed_by_the_draw(load):
    draws = [(5, 1, f"LAB//SPECIMEN_COLLECTED//{item}//STAT") for item in (50971, 50821, 52033)]
    rows, cohort = load(
        meds(
            (5, None, "GENDER//F"),
            (5, -24 * 366 * 40, "MEDS_BIRTH"),
            (5, 0, "HOSPITAL_ADMISSION//URGENT//HOME", None, None, 31),
            *draws,
            (5, 2, "LAB//RESULT//52033//UNK", None, "ART."),
            (5, 3, "LAB//RESULT//50821//mm Hg", 90),
            (5, 4, "LAB//RESULT//50971//mEq/L", 6.5),
            (5, 4, "LAB//RESULT//50822//mEq/L", 4),
            (5, 5, "ICU_CHART//220045//bpm", 80),
            (5, 6, "Blood Pressure//SYSTOLIC", 120),
            (5, 9, "DIAGNOSIS//ICD//10CM//A419", None, None, 31),
            (5, 9, "HOSPITAL_DISCHARGE//DIED", None, None, 31),
        )
    )
    assert rows == [("31", 1, "PaO2", 90), ("31", 1, "Potassium", 6.5), ("31", 5, "HR", 80)]
    admission = cohort["31"].admission
    assert (admission.age, admission.sex, admission.ended, admission.died) == (
        40,
        "female",
        9,
        True,
    )
    assert cohort["31"].diagnoses == ("A419",)


def test_meds_from_eicu_has_a_record_for_each_subject_and_not_each_hospital(load):
    events = [
        event
        for subject, lab in ((5, "LAB//potassium//mmol/L"), (6, "LAB//RESULT//potassium//mmol/L"))
        for event in (
            (subject, 0, "HOSPITAL_ADMISSION//Floor//West//f//UNK", None, None, 900),
            (subject, 1, lab, subject),
            (subject, 1, "LAB//RESULT//HCO3//mmol/L", 20),
            (subject, 2, "VITALS//PERIODIC//BP//SYSTEMIC_MEAN", 70),
        )
    ]
    expected = [
        row for s in (5, 6) for row in ((str(s), 1, "Potassium", s), (str(s), 2, "MAP", 70))
    ]
    assert load(meds(*events))[0] == expected


def test_meds_from_meds_etl(load):
    rows, cohort = load(
        meds(
            (5, 0, "MIMIC_IV_Admission/URGENT", None, None, 31),
            (5, 12, "MIMIC_IV_LABITEM/50971", 5, None, 31),
            (5, 70, "ICD10CM/A41.9", None, None, 31),
        )
    )
    assert (rows, cohort["31"].diagnoses) == ([("31", 12, "Potassium", 5)], ("A419",))


def test_a_meds_code_beats_its_name_and_a_qualifier_makes_another_test(load, write, tmp_path):
    codes = ["LAB//Glucose//mg/dL", "LAB//Sodium//urine//mmol/L", "LAB//Chloride//mmol/L"]
    write("data/0.parquet", meds(*((5, 0, code, 100) for code in codes)))
    parents = pd.DataFrame({"code": codes[:1], "parent_codes": [["LOINC/2350-7"]]})
    write("metadata/codes.parquet", parents.to_parquet())
    assert load(tmp_path)[0] == [("5", 0, "Chloride", 100)]


def test_synthea(folder):
    p = "0123abcd-0000-0000-0000-0123456789ab"
    rows, cohort = folder(
        observations="DATE,PATIENT,ENCOUNTER,CATEGORY,CODE,DESCRIPTION,VALUE,UNITS,TYPE\n"
        f"2024-03-15T06:00:00Z,{p},v,vital-signs,8867-4,Heart rate,80,/min,numeric\n"
        f"2024-03-15T06:00:00Z,{p},v,laboratory,25428-4,Glucose,500,mg/dL,numeric\n",
        encounters="Id,START,STOP,PATIENT,REASONDESCRIPTION\n"
        f"v,2024-03-14T06:00:00Z,2024-03-16T06:00:00Z,{p},Renal failure\n",
        patients=f"Id,BIRTHDATE,DEATHDATE,FIRST,GENDER\n{p},1960-01-01,,Name,M\n",
        procedures="START,STOP,PATIENT,ENCOUNTER,DESCRIPTION\n"
        f"2024-03-14T07:00:00Z,2024-03-14T10:00:00Z,{p},v,Renal dialysis (procedure)\n",
    )
    assert (rows, cohort.name, cohort.simulated) == ([("v", 24, "HR", 80)], "Synthea", True)
    record = cohort["v"]
    assert (record.admission.age, record.admission.diagnosis) == (64, "Renal failure")
    assert record.treatments == (Treatment(1, "dialysis", 4),)
    assert [other.value for other in record.others] == [500]


def test_clif(folder, load, tmp_path):
    stay, at = "hospitalization_id", "2024-03-14 05:00"
    rows, cohort = folder(
        clif_hospitalization=f"patient_id,{stay},admission_dttm,discharge_dttm,age_at_admission,"
        "discharge_category\n7,31,2024-03-14 04:00,2024-03-15 04:00,70,Expired\n",
        clif_labs=f"{stay},lab_collect_dttm,lab_result_dttm,lab_name,lab_category,lab_value,"
        "lab_value_numeric,reference_unit,lab_specimen_category\n"
        f"31,{at},2024-03-14 09:00,GLU,glucose_serum,___,131,mg/dL,blood/plasma/serum\n"
        f"31,{at},,Calcium,calcium_ionized,4.8,4.8,mg/dL,blood/plasma/serum\n"
        f"31,{at},,Sodium,sodium,100,100,mmol/L,urine\n31,{at},,Lactate,,>15,,mmol/L,\n"
        f"31,{at},,pH,ph_venous,7.2,7.2,,\n"
        f"31,{at},,PH,ph_arterial,7.3,7.3,(no units),plasma_blood\n",
        clif_vitals=f"{stay},recorded_dttm,vital_category,vital_value\n31,{at},temp_c,37\n",
        clif_respiratory_support=f"{stay},recorded_dttm,fio2_set\n31,{at},0.4\n",
        clif_patient_assessments=f"{stay},recorded_dttm,assessment_category,numerical_value\n"
        f"31,{at},gcs_total,9\n31,{at},gcs_motor,5\n",
        clif_hospital_diagnosis=f"{stay},diagnosis_code\n31,A41.9\n",
    )
    expected = {"FiO2": 40, "GCS": 9, "Glucose": 131, "Lactate": 15, "Temp": 37, "pH": 7.3}
    assert rows == [("31", 1, *result) for result in expected.items()]
    record = cohort["31"]
    assert (record.person_id, record.diagnoses, record.admission.died) == ("7", ("A419",), True)
    assert load(tmp_path / "clif_vitals.csv")[0] == [("31", 0, "Temp", 37)]


IDS = st.sampled_from(["7", "07", "8"])


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(IDS, st.none() | IDS, st.booleans()), min_size=2, max_size=6))
def test_no_record_holds_two_people_whatever_ids_their_visits_have(tmp_path_factory, results):
    """Each person has a sodium of their own, and every result is drawn at one time."""
    sodium, at = {"7": 130, "07": 140, "8": 150}, "2024-03-04T09:00:00Z"
    folder = tmp_path_factory.mktemp("omop")
    lines = (
        f"{person},{visit or ''},3019550,{at},{sodium[person]},\n" for person, visit, _ in results
    )
    (folder / "measurement.csv").write_text(MEASUREMENT + "".join(lines))
    listed = {(visit, person) for person, visit, known in results if visit and known}
    visits = "".join(f"{visit},{person},{at},\n" for visit, person in sorted(listed))
    (folder / "visit_occurrence.csv").write_text(VISIT + visits)
    observations = [
        {"resourceType": "Observation", "code": {"text": "Sodium"}, "effectiveDateTime": at}
        | {"subject": {"reference": f"Patient/{person}"}, "valueInteger": sodium[person]}
        | ({"encounter": {"reference": f"Encounter/{visit}"}} if visit else {})
        for person, visit, _ in results
    ]
    for cohort in (read(folder), read(json.dumps(observations).encode())):
        assert all(r.value.tolist() == [sodium[r.person_id]] for r in cohort.values())
        assert {r.person_id for r in cohort.values()} == {person for person, *_ in results}
