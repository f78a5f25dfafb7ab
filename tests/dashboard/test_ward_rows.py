from medgp.bedside import Display, Flowsheet
from medgp.bedside.triage import assess
from medgp.dashboard import ward_rows
from medgp.records import read


def test_a_row_names_every_concern_once_also_after_a_death():
    text = "patient_id,time,HR,SBP,RR,SpO2,discharge,died\na,5,20,50,4,60,5,1\n"
    cohort = read(text.encode(), name="stay.csv")
    stay = assess(Flowsheet(cohort["a"], cohort.catalogue), 5, 12)
    ending, worst, others = ward_rows.row(stay, cohort["a"], Display())["reasons"]
    assert (ending, worst[:13]) == ("The patient has died", "Heart rate 20")
    assert others == "Also: SBP low, SpO2 low, RR low, NEWS2 ≥ 7"
