"""What a record holds beside its modelled values, and how a converted table keeps it."""

import datetime as dt

import pytest

from medgp.errors import MedGPError
from medgp.records import Admission, Treatment, csv_text, read, whole_table

RESULTS = """id,admitted,discharged,died,age,sex,bed,diagnosis,time,test,value,unit
a,2024-03-14 06:00,2024-03-15 06:00,yes,> 89,F,4,Chest pain,2024-03-14 08:00,HR,80,
a,,,,,,5,,2024-03-14 09:00,HR,0,
a,,,,,,,,2024-03-14 09:00,SBP,9999,
a,,,,,,,,2024-03-14 09:00,RR,-3,
a,,,,,,,,2024-03-14 10:00,"Troponin ""T""\",<0.01,ng/mL
b,,,,,,,,2024-03-14 10:00,SBP,25,
c,,,,,,,,2024-03-14 10:00,CRP,25,
"""
TREATMENTS = """id,start,treatment,end,amount,unit,status
a,2024-03-14 07:00,PRBC,2024-03-14 09:00,300,mL,
a,2024-03-14 12:00,vasopressor,,,,
a,2024-03-14 13:00,insulin,2024-03-14 13:00,10,units,Not given
a,2024-03-14 14:00,paracetamol,,1,g,
"""


@pytest.fixture
def cohort(load, write, tmp_path):
    write("results.csv", RESULTS)
    write("treatments.csv", TREATMENTS)
    return load(tmp_path)[1]


def test_extremes_and_other_tests_are_kept_out_of_the_table(cohort, counted):
    assert cohort.table().to_numpy().tolist() == [["a", 2, "HR", 80]]
    assert {name: [each[:3] for each in r.extremes] for name, r in cohort.items()} == {
        "a": [(3, "HR", 0)],
        "b": [(0, "SBP", 25)],
    }
    assert [each[:5] for each in cohort["a"].others] == [(4, 'Troponin "T"', 0.01, "ng/mL", -1)]
    assert (counted(cohort, "too extreme"), counted(cohort, "impossible")) == (2, 2)


def test_the_admission_and_a_table_of_treatments(cohort):
    admitted = dt.datetime(2024, 3, 14, 6)
    assert cohort["a"].admission == Admission(admitted, 89, "female", "Chest pain", "5", 24, True)
    assert cohort["a"].diagnoses == ()
    given = (Treatment(1, "red cells", 3, 300, "mL"), Treatment(6, "vasopressor"))
    assert cohort["a"].treatments == given
    assert "left out because they are not one of" in cohort.account.summary()


def test_a_long_table_can_hold_treatments_among_its_results(load):
    text = "id,time,test,value,treatment,amount\na,1,K,6.8,,\na,2,,,insulin,10\n"
    assert load(text)[1]["a"].treatments == (Treatment(2, "insulin", 2, 10),)
    with pytest.raises(MedGPError, match="has treatments but no results"):
        load(TREATMENTS)


def test_the_detailed_table_reads_back_as_the_whole_record(cohort):
    text = csv_text(whole_table(cohort))
    assert read(text.encode()).fingerprint == cohort.fingerprint
    with pytest.raises(MedGPError, match="row 2: .*--ignore-column course"):
        read(text.replace("vasopressor", "tea").encode())


def test_a_source_with_only_values_gains_no_column(load):
    cohort = load("id,time,HR\na,1,80\n")[1]
    assert whole_table(cohort).equals(cohort.table(details=True))
