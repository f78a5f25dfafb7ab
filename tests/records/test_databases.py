"""Each database's reader, on a few invented rows."""

import gzip

import pandas as pd
import pytest

from medgp.errors import MedGPError
from medgp.records import Catalogue, Covariate

MIMIC = {
    "hosp/admissions": """subject_id,hadm_id,admittime,dischtime,edregtime
1,20,2150-01-02 00:00:00,2150-01-05 00:00:00,2150-01-01 20:00:00
1,21,2150-03-01 00:00:00,2150-03-02 00:00:00,
""",
    "hosp/diagnoses_icd": "subject_id,hadm_id,icd_code\n1,20,0389\n1,21,I509\n",
    "hosp/d_labitems": "itemid,label,fluid\n50813,Lactate,Blood\n51054,Lactate,Pleural\n",
    "hosp/labevents": """subject_id,hadm_id,specimen_id,itemid,charttime,storetime,value,valuenum,\
valueuom,ref_range_lower,ref_range_upper,comments
1,,1,50971,2150-01-01 19:00:00,,3.1,3.1,mEq/L,,,
1,,2,50971,2150-01-01 21:00:00,,3.2,3.2,mEq/L,3.3,5.1,
1,,3,50971,2150-03-01 06:00:00,,3.3,3.3,mEq/L,,,
2,,4,50971,2150-01-03 00:00:00,,3.4,3.4,mEq/L,,,
1,20,5,50931,2150-01-02 01:00:00,2150-01-02 02:00:00,___,100,mg/dL,,,"said, ""high""."
1,20,6,50931,2150-01-02 01:00:00,2150-01-02 03:00:00,___,120,mg/dL,,,
1,20,7,51006,2150-01-02 02:00:00,,,,mg/dL,,,<3*.
1,20,8,50813,2150-01-02 03:00:00,,2.5,2.5,mmol/L,,,
1,20,9,51054,2150-01-02 04:00:00,,9,9,mmol/L,,,
""",
    "icu/chartevents": """\
subject_id,hadm_id,itemid,charttime,storetime,value,valuenum,valueuom,error
1,20,223761,2150-01-02 05:00:00,2150-01-02 05:10:00,101,101,?F,0
1,20,223761,2150-01-02 05:00:00,2150-01-02 05:20:00,98.6,98.6,?F,0
1,20,220045,2150-01-02 06:00:00,,180,180,bpm,1
""",
}
MIMIC_ROWS = [
    ("20", -3, "Potassium", 3.2),
    ("20", 1, "Glucose", 110),
    ("20", 2, "BUN", 3),
    ("20", 3, "Lactate", 2.5),
    ("20", 5, "Temp", 37),
    ("21", 6, "Potassium", 3.3),
]


@pytest.fixture
def mimic(write, tmp_path):
    for name, text in MIMIC.items():
        write(f"{name}.csv.gz", gzip.compress(text.encode()))
    return tmp_path


def test_mimic_iv(load, counted, mimic):
    rows, cohort = load(mimic)
    assert rows == MIMIC_ROWS
    assert (cohort.name, cohort.credit) == ("MIMIC-IV", "")
    assert counted(cohort, "outside any stay") == counted(cohort, "named no stay") == 2
    assert counted(cohort, "before admission") == 1
    record = cohort["20"]
    assert (record.person_id, record.diagnoses) == ("1", ("0389",))
    assert record.reference[0].tolist() == [3.3, 5.1]
    assert record.censored.tolist() == [0, 0, -1, 0, 0]


def test_mimic_iii_in_capitals(load, write, tmp_path):
    for name, text in MIMIC.items():
        head, *body = text.splitlines()
        lines = [f"ROW_ID,{head.upper()}", *(f"1,{line}" for line in body)]
        write(f"{name.partition('/')[2].upper()}.csv", "\n".join(lines))
    rows, cohort = load(tmp_path)
    assert (rows, cohort.name) == (MIMIC_ROWS, "MIMIC-III")


def test_a_mimic_table_in_two_forms_is_read_once(load, mimic):
    before = load(mimic)[1].account.read
    labs = pd.read_csv(mimic / "hosp/labevents.csv.gz", parse_dates=["charttime"])
    labs.to_parquet(mimic / "hosp/labevents.parquet")
    rows, cohort = load(mimic)
    assert (rows, cohort.account.read) == (MIMIC_ROWS, before)


def test_mimic_finds_a_users_covariate_by_its_label(load, mimic):
    rows, _ = load(mimic, catalogue=Catalogue([Covariate("Lactate")]))
    assert rows == [("20", 3, "Lactate", 2.5)]


def test_mimic_names_what_is_missing(load, write, mimic):
    write("hosp/labevents.csv.gz", "subject_id,hadm_id,itemid,value\n1,20,50971,4\n")
    with pytest.raises(MedGPError, match="labevents.csv.gz: no column charttime"):
        load(mimic)
    (mimic / "hosp/admissions.csv.gz").unlink()
    with pytest.raises(MedGPError, match="admissions table is missing"):
        load(mimic)


def test_eicu_tables_and_an_export_beside_them(load, write, tmp_path):
    stay = "patientunitstayid"
    write("patient.csv", f"{stay},uniquepid\n11,002-1\n12,002-1\n")
    write("diagnosis.csv", f'{stay},icd9code\n11,"428.0, I50.9"\n')
    write(
        "lab.csv",
        f"{stay},labresultoffset,labname,labresult,labresulttext,labresultrevisedoffset\n"
        "11,-60,potassium,6,6,0\n11,-60,potassium,4,4,30\n11,60,PTT,,>150,70\n"
        "11,60,HCO3,20,20,70\n11,60,Respiratory Rate,14,14,70\n",
    )
    write("vitalPeriodic.csv", f"{stay},observationoffset,heartrate,temperature,cvp\n12,30,80,,5\n")
    write(
        "nurseCharting.csv",
        f"{stay},nursingchartoffset,nursingchartcelltypevalname,nursingchartvalue\n"
        "12,90,Temperature (F),98.6\n12,90,Temperature (C),37\n12,90,Temperature Location,Oral\n",
    )
    export = write("hourly.csv", "stay_id,time,hr\n12,1,80\n")
    rows, cohort = load(tmp_path)
    expected = [("11", -1, "Potassium", 4), ("11", 1, "PTT", 150), ("12", 0.5, "HR", 80)]
    assert rows == [*expected, ("12", 1.5, "Temp", 37)]
    assert cohort["11"].diagnoses == ("4280", "I509")
    assert "hourly.csv" in cohort.account.summary()
    assert cohort["12"].person_id == load(export)[1]["12"].person_id == "002-1"


def test_challenge_2012_with_the_default_and_an_own_catalogue(load, write, tmp_path):
    for name in (1, 2):
        write(
            f"set-a/{name}.txt",
            f"Time,Parameter,Value\n00:00,RecordID,90{name}\n00:00,Weight,-1\n00:30,,1.9\n"
            "25:30,SysABP,100\n25:30,NISysABP,120\n26:00,Weight,80\n",
        )
    assert load(tmp_path)[0] == [("901", 25.5, "SBP", 110), ("902", 25.5, "SBP", 110)]
    own = Catalogue(map(Covariate, ["SysABP", "NISysABP", "Weight"]))
    assert load(tmp_path, catalogue=own)[1]["901"].value.tolist() == [100, 120, 80]


def test_challenge_2019(load, write, tmp_path):
    write("p01.psv", "HR|O2Sat|Resp|EtCO2|ICULOS|SepsisLabel\nNaN|99|18|35|4|0\n")
    rows, cohort = load(tmp_path)
    assert rows == [("p01", 4, "RR", 18), ("p01", 4, "SpO2", 99)]
    assert cohort.name == ("PhysioNet Challenge 2019")


def test_the_original_programs_folder(load, write, tmp_path):
    write("007/feature4.txt", "2.000000\n0.5\n98.6\n3.25\n101.3\n")
    write("007/feature2.txt", "1.000000\n0.5\n97\n")
    write("007/feature19.txt", "0.000000\n")
    assert load(tmp_path)[0] == [("007", 0.5, "Temp", 37), ("007", 3.25, "Temp", 38.5)]
    write("007/feature1.txt", "2.000000\n0.5\n80\n")
    with pytest.raises(MedGPError, match="feature1.txt, line 1: should count"):
        load(tmp_path)


def meds(events):
    frame = pd.DataFrame(events, columns=["time", "code", "numeric_value"])
    time = pd.Timestamp("2150-01-01") + pd.to_timedelta(frame["time"], "h")
    return frame.assign(subject_id=5, time=time).astype({"numeric_value": "float32"}).to_parquet()


def test_meds_without_admissions_has_a_record_for_each_subject(load, write, tmp_path):
    events = [(None, "GENDER//F", None), (3, "LOINC/2823-3", 4.1), (5, "LAB//X1//umol/L", 88.4)]
    write("data/0.parquet", meds(events))
    codes = pd.DataFrame({"code": ["LAB//X1//umol/L"], "parent_codes": [["LOINC/14682-9"]]})
    write("metadata/codes.parquet", codes.to_parquet())
    assert load(tmp_path)[0] == [("5", 0, "Potassium", 4.1), ("5", 2, "Creatinine", 1)]


def test_meds_with_admissions_has_a_record_for_each(load):
    events = [(0, "ED_REGISTRATION", None), (1, "HR", 70), (2, "HOSPITAL_ADMISSION//X", None)]
    events += [(3, "ED_OUT", None), (9, "HOSPITAL_DISCHARGE", None), (50, "HR", 75)]
    events += [(9, "DIAGNOSIS//ICD//10//I509", None), (99, "HOSPITAL_ADMISSION", None)]
    content = meds([*events, (100, "HR", 80)])
    rows, cohort = load(content)
    assert rows == [("5-1", -1, "HR", 70), ("5-2", 1, "HR", 80)]
    assert cohort["5-1"].diagnoses == ("I509",)
    assert load(content, by_person=True)[1]["5"].time.tolist() == [0, 49, 99]


def test_omop(load, write, tmp_path):
    write(
        "visit_occurrence.csv",
        "visit_occurrence_id,person_id,visit_start_date,visit_start_datetime,visit_end_date\n"
        "-71,5,2024-03-04,2024-03-04 08:00:00,2024-03-09\n72,5,2024-03-05,,2024-03-05\n",
    )
    write("condition_occurrence.csv", "visit_occurrence_id,condition_source_value\n-71,A41.9\n")
    path = write(
        "measurement.csv",
        "person_id,visit_occurrence_id,measurement_concept_id,measurement_source_value,"
        "measurement_date,measurement_datetime,measurement_time,operator_concept_id,"
        "value_as_number,unit_concept_id,unit_source_value\n"
        "5,-71,3016723,,2024-03-04,2024-03-04 09:00:00,,,88.4,8749,mg/dL\n"
        "5,0,3013466,,2024-03-07,,08:00:00,4172704,150,,sec\n"
        "5,-71,0,Pulse,2024-03-04,2024-03-04 10:00:00,,,80,,\n"
        "5,-71,3020399,Glucose,2024-03-04,2024-03-04 10:00:00,,,500,,\n",
    )
    rows, cohort = load(tmp_path)
    assert rows == [("-71", 1, "Creatinine", 1), ("-71", 2, "HR", 80), ("-71", 72, "PTT", 150)]
    assert (cohort["-71"].censored[-1], cohort["-71"].diagnoses) == (1, ("A419",))
    assert list(load(path)[1]) == ["-71", "5"]
