"""What the intensive care databases hold beside the paper's covariates, on invented rows."""

from datetime import datetime

import pytest

from medgp.errors import MedGPError
from medgp.records import Admission, Treatment
from medgp.records.readers.therapies import procedure_kind, treatment_kind

DAY = "2150-01-02"
ADMISSIONS = (
    "subject_id,hadm_id,admittime,dischtime,deathtime,diagnosis\n"
    f"1,20,{DAY} 00:00,2150-01-04 00:00,,SEPSIS\n2,21,{DAY} 00:00,{DAY} 12:00,{DAY} 11:00,\n"
)


def events(*rows):
    """Of stay 20: (item, hour, value, unit)."""
    lines = (f"1,20,{item},{DAY} {hour:02}:00,{value},{unit}" for item, hour, value, unit in rows)
    return "\n".join(["subject_id,hadm_id,itemid,charttime,value,valueuom", *lines])


@pytest.fixture
def mimic(folder):
    pulses = events(*((220045, hour, 80, "bpm") for hour in (1, 6, 20)))
    usual = {"admissions": ADMISSIONS, "chartevents": f"{pulses}\n2,21,220045,{DAY} 01:00,70,bpm"}
    return lambda **tables: folder(**usual | tables)


def test_only_arterial_gases_count_and_any_lactate_does(mimic, counted):
    samples = [(1, "ART."), (2, "VEN."), (3, "")]
    gases = [
        (item, hour, value, "")
        for hour, _ in samples
        for item, value in ((50821, 40 + hour), (50813, hour))
    ]
    types = [(52033, hour, kind, "") for hour, kind in samples if kind]
    rows, cohort = mimic(
        labevents=events(*gases, *types, (50817, 1, 70, "%")), chartevents=events()
    )
    assert [row[1:] for row in rows] == [
        (1, "Lactate", 1),
        (1, "PaO2", 41),
        (2, "Lactate", 2),
        (3, "Lactate", 3),
    ]
    assert counted(cohort, "venous") == 2


def test_the_gcs_is_summed_only_from_three_valid_parts(mimic, counted):
    scores = {1: (3, 4, 6), 2: (4, 5), 3: (6, 5, 6)}
    parts = [
        (item, hour, score, "")
        for hour, three in scores.items()
        for item, score in zip((220739, 223900, 223901), three, strict=False)
    ]
    rows, cohort = mimic(chartevents=events(*parts, (198, 4, 3, "points")))
    assert rows == [("20", 1, "GCS", 13), ("20", 4, "GCS", 3)]
    assert counted(cohort, "no valid total") == 5


def test_fio2_is_a_percentage_however_it_was_charted(mimic):
    charted = [(223835, 1, 40, ""), (223835, 2, 0.5, "%"), (190, 3, 1, "torr"), (223835, 4, 4, "")]
    assert [row[3] for row in mimic(chartevents=events(*charted))[0]] == [40, 50, 100]


def test_a_second_method_stands_in_only_where_the_first_is_missing(mimic):
    rates = events((220210, 1, 18, ""), (224690, 1, 24, ""), (224690, 2, 22, ""))
    gas = (50804, 3, 19, "mEq/L")
    assert [row[3] for row in mimic(chartevents=rates, labevents=events(gas))[0]] == [18, 22, 19]
    both = events(gas, (50882, 4, 21, "mEq/L"))
    assert [row[3] for row in mimic(chartevents=rates, labevents=both)[0]] == [18, 22, 21]


def test_mimics_admission_details(mimic):
    _, cohort = mimic(
        patients="subject_id,gender,anchor_age,anchor_year\n1,F,60,2147\n",
        transfers="hadm_id,careunit,intime,outtime\n"
        f"20,Medicine,{DAY} 00:30,\n20,Emergency Department,{DAY} 00:00,{DAY} 00:30\n",
        diagnoses_icd="hadm_id,icd_code,icd_version\n20,S22080A,10\n",
        d_icd_diagnoses='icd_code,icd_version,long_title\nS22080A,10,"Fracture, T12"\n',
    )
    record = cohort["20"]
    assert record.admission == Admission(
        datetime(2150, 1, 2), 63, "female", "SEPSIS", "Admitted to Medicine", 48
    )
    assert (record.diagnoses, record.diagnosis_words) == (("S22080A",), ("SEPSIS", "Fracture, T12"))
    assert (cohort["21"].admission.ended, cohort["21"].admission.died) == (11, True)


def test_mimics_treatments(mimic):
    _, cohort = mimic(
        inputevents="hadm_id,itemid,starttime,endtime,amount,amountuom,statusdescription\n"
        f"20,225168,{DAY} 01:00,{DAY} 03:00,350,ml,FinishedRunning\n"
        f"20,225168,{DAY} 01:30,{DAY} 03:00,350,ml,Rewritten\n"
        f"20,223262,{DAY} 04:00,{DAY} 04:01,4,units,FinishedRunning\n"
        f"20,225975,{DAY} 04:00,{DAY} 04:01,1,dose,FinishedRunning\n",
        procedureevents=f"hadm_id,itemid,starttime,endtime\n20,225441,{DAY} 05:00,{DAY} 08:00\n",
        inputevents_cv=f"hadm_id,itemid,charttime,amount,amountuom\n20,30025,{DAY} 10:00,900,U\n",
        icustays=f"hadm_id,first_careunit,intime,outtime\n20,MICU,{DAY} 00:00,{DAY} 11:00\n",
        emar="hadm_id,medication,charttime,event_txt\n"
        f"20,Insulin,{DAY} 04:05,Administered\n20,Insulin,{DAY} 12:00,Not Given\n"
        f"20,Potassium Chloride,{DAY} 13:00,Administered\n20,Heparin,{DAY} 13:00,Administered\n"
        f"20,Heparin,{DAY} 14:00,Started\n20,Heparin,{DAY} 19:00,Confirmed\n"
        f"20,Heparin,{DAY} 22:00,Stopped\n",
    )
    assert cohort["20"].treatments == (
        Treatment(1, "red cells", 3, 350, "mL"),
        Treatment(4, "insulin", 4, 4, "units"),
        Treatment(5, "dialysis", 8),
        Treatment(9, "heparin", 10, 900, "units"),
        Treatment(13, "potassium", 13),
        Treatment(14, "heparin", 22),
    )


def test_a_side_table_that_lacks_a_column_does_not_stop_the_import(mimic):
    rows, cohort = mimic(inputevents="hadm_id,itemid\n20,225168\n")
    assert len(rows) == 4 and "Skipped inputevents.csv: no column starttime" in str(cohort.account)


def test_the_stages_of_sepsis_part_a_stay(mimic):
    with pytest.raises(MedGPError, match="no stay in this source .* has an onset of sepsis"):
        mimic()[1].select(stage="recovery")
    _, cohort = mimic(
        diagnoses_icd="hadm_id,icd_code\n20,A419\n",
        icustays=f"hadm_id,first_careunit,intime,outtime\n20,MICU,{DAY} 05:00,{DAY} 18:00\n",
        microbiologyevents="subject_id,hadm_id,charttime,spec_type_desc,org_name\n"
        f"1,20,{DAY} 00:30,BLOOD CULTURE,\n1,20,{DAY} 00:40,URINE,ESCHERICHIA COLI\n"
        f"1,,{DAY} 06:00,BLOOD CULTURE,ESCHERICHIA COLI\n2,21,{DAY} 00:30,BLOOD CULTURE,\n",
    )
    hours = {
        stage: {stay: record.time.tolist() for stay, record in cohort.select(stage=stage).items()}
        for stage in ("no sepsis", "pre-sepsis", "sepsis", "recovery")
    }
    assert list(hours.values()) == [{"21": [1]}, {"20": [1]}, {"20": [6]}, {"20": [20]}]
    assert not cohort.select(stage="recovery", covariates=["HR"], min_count=2)
    assert cohort["20"].until(5).admission.sepsis is None


def test_eicus_details_and_treatments_also_reach_an_export_beside_them(folder, load, write):
    stay, fluid = "patientunitstayid", "flowsheet|I&O|Intake (ml)"
    rows, cohort = folder(
        patient=f"{stay},uniquepid,gender,age,apacheadmissiondx,unittype,hospitaldischargeoffset,"
        "hospitaldischargestatus\n8,p,Male,> 89,Bleeding,MICU,1200,Expired\n",
        diagnosis=f"{stay},icd9code,diagnosisstring\n8,,pulmonary|failure|hypoxemia|ratio < 200\n",
        lab=f"{stay},labresultoffset,labname,labresult\n8,60,Total CO2,11\n8,60,O2 Sat (%),70\n",
        vitalPeriodic=f"{stay},observationoffset,sao2\n8,60,96\n",
        infusionDrug=f"{stay},infusionoffset,drugname,drugrate\n8,60,Heparin (units/hr),1000\n"
        "8,120,Heparin (units/hr),1000\n8,180,Heparin (units/hr),0\n"
        "8,240,Norepinephrine (mcg/kg/min),0.1\n",
        intakeOutput=f"{stay},intakeoutputoffset,cellpath,cellvaluenumeric\n"
        f"8,300,{fluid}|pRBCs,300\n8,120,{fluid}|Heparin,20\n8,120,{fluid}|Plasmalyte,500\n",
        treatment=f"{stay},treatmentoffset,treatmentstring\n8,420,renal|dialysis|hemodialysis\n"
        "8,360,renal|dialysis|hemodialysis\n8,30,hematology|coagulation and platelets|vitamin K\n",
    )
    assert rows == [("8", 1, "CO2", 11), ("8", 1, "SpO2", 96)]
    for record in (cohort["8"], load(write("hourly.csv", "stay_id,time,hr\n8,1,80\n"))[1]["8"]):
        assert record.admission == Admission(None, 90, "male", "Bleeding", "MICU", 20, True)
        assert (record.diagnoses, record.conditions) == ((), ("hypoxemia, ratio < 200",))
        assert record.treatments == (
            Treatment(1, "heparin", 3, 2000, "units"),
            Treatment(4, "vasopressor", 8),
            Treatment(5, "red cells", 5, 300, "mL"),
            Treatment(6, "dialysis", 6),
        )


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("red cells", "PRBC|Packed Red Blood Cells|red cells|Volume-Transfuse RBC (ml/hr)"),
        ("plasma", "FFP|Fresh Frozen Plasma"),
        ("vasopressor", "Noradrenaline|Levophed|Vasopressin 40 Units"),
        ("potassium", "KCl|Potassium Chloride|potassium"),
        ("dialysis", "Haemodialysis|CVVHDF"),
        ("", "Heparin Flush|Heparin subcutaneous|Losartan Potassium|Plasma-Lyte|Dialysis Catheter"),
        ("", "antiplatelet agent|Lidocaine with epinephrine|Phenylephrine Ophth Soln|Dobutamine"),
    ],
)
def test_treatments_by_name(kind, names):
    assert {treatment_kind(name) for name in names.split("|")} == {kind}


def test_a_test_is_not_a_transfusion():
    assert [procedure_kind(f"Platelet {word}") for word in ("count", "transfusion")] == [
        "",
        "platelets",
    ]


def test_challenge_2019s_label_details_and_ionised_calcium(load, write, tmp_path):
    header = "HR|O2Sat|SaO2|FiO2|Calcium|Age|Gender|Unit1|ICULOS|SepsisLabel\n"
    for name in ("p000001", "p100001"):
        body = "NaN|NaN|70|0.4|4.8|100|0|1|1|0\nNaN|NaN|NaN|NaN|8|100|0|1|2|1\n"
        write(f"{name}.psv", header + body)
    rows, cohort = load(tmp_path)
    assert [row[3] for row in rows] == [4.8, 40, 8, 40, 8]
    assert cohort["p100001"].admission == Admission(age=90, sex="female", bed="MICU", sepsis=8)
    assert not cohort["p100001"].others


def test_challenge_2012s_details_and_outcomes(load, write, tmp_path):
    lines = ["Time,Parameter,Value", "00:00,RecordID,7", "00:00,Age,54", "00:00,Gender,1"]
    write("set-a/7.txt", "\n".join([*lines, "00:00,ICUType,4", "01:00,GCS,9", "01:00,SaO2,70"]))
    write("Outcomes-a.txt", "RecordID,Length_of_stay,In-hospital_death\n7,5,1\n")
    rows, cohort = load(tmp_path)
    assert rows == [("7", 1, "GCS", 9)]
    assert cohort["7"].admission == Admission(None, 54, "male", "", "SICU", 120, True)
