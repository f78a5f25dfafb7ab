"""Names, units, odd results and repeats: what every reader's rows go through."""

import numpy as np
import pytest

from medgp.errors import MedGPError
from medgp.records import Catalogue, default_catalogue


@pytest.mark.parametrize(
    ("heading", "cell", "name", "value"),
    [
        ("Na", "140", "Sodium", 140),
        ("NA", "140", "Sodium", 140),
        ("HCO3-", "24 mmol/L", "CO2", 24),
        ("Pulse (beats/min)", "80", "HR", 80),
        ("Potassium (K)", "5.4 H", "Potassium", 5.4),
        ("Serum potassium", "5.4*", "Potassium", 5.4),
        ("PT (INR)", "2.5", "INR", 2.5),
        ("PT (s)", "12", "PT", 12),
        ("2823-3", "4", "Potassium", 4),
        ("SBP (arterial) [kPa]", "16", "SBP", 120.01),
        ("Temp (°F)", "98.6", "Temp", 37),
        ("Temp (°F)", "37", "Temp", 37),
        ("Temp°C", "98.6", "Temp", 37),
        ("Temp (K)", "310.15", "Temp", 37),
        ("temp", "98.6", "Temp", 37),
        ("creatinine_umol_l", "88.4", "Creatinine", 1),
        ("Creatinine", "88.4 micromol/L", "Creatinine", 1),
        ("Urea (mmol/L)", "5", "BUN", 14.007),
        ("Urea (mg/dL)", "30", "BUN", 13.994),
        ("Urea (BUN)", "30", "BUN", 30),
        ("Glucose in mmol/l", "5.5", "Glucose", 99.088),
        ("Calcium (mmol/L)", "2.5", "Calcium", 10.02),
        ("Calcium (mEq/L)", "5", "Calcium", 10.02),
        ("haemoglobin (g/L)", "135", "Hgb", 13.5),
        ("Hb (mmol/L)", "8", "Hgb", 12.892),
        ("MCHC (g/L)", "330", "MCHC", 33),
        ("MCHC (%)", "33", "MCHC", 33),
        ("Hct (L/L)", "0.42", "Hct", 42),
        ("Hct %", "42", "Hct", 42),
        ("PLT (×10⁹/L)", "250", "Platelet", 250),
        ("Platelets (G/L)", "250", "Platelet", 250),
        ("WBC (cells/mm3)", "7500", "WBC", 7.5),
        ("RBC (10*12/L)", "4.5", "RBC", 4.5),
        ("WBC", "8 x10 3/uL", "WBC", 8),
        ("Platelets [10(3)mcL]", "200", "Platelet", 200),
        ("Leukocytes [#/volume] in Blood by Automated count", "8 Gpt/L", "WBC", 8),
        ("Sodium Lvl", "140 mM", "Sodium", 140),
        ("Créatinine", "1 mg/dL (calc)", "Creatinine", 1),
        ("Glucose (fasting)", "100", "Glucose", 100),
        ("ALT (µkat/L)", "0.5", "ALT", 30),
        ("Temp (axillary)", "(!) 39.4 °C (102.9 °F)", "Temp", 39.4),
    ],
)
def test_names_and_units_in_wide_and_long_tables(load, heading, cell, name, value):
    for text in (f"time,{heading}\n1,{cell}\n", f"time,test,result\n1,{heading},{cell}\n"):
        assert load(text)[0] == [("stays", 1, name, pytest.approx(value, abs=1e-3))]


@pytest.mark.parametrize(
    "name",
    [
        "Urine sodium",
        "Glucose (urine)",
        "Ca++",
        "Arterial CO2",
        "pvCO2",
        "RDW (fL)",
        "HbA1c",
        "211",
        "BP",
    ],
)
def test_lookalikes_are_not_taken_for_a_covariate(load, name):
    rows, cohort = load(f"time,test,result\n1,{name},35\n1,HR,70\n")
    assert [row[2:] for row in rows] == [("HR", 70)]
    assert cohort.account.dropped == 1


def test_a_blood_pressure_gives_each_of_its_parts(load):
    for text in ("time,BP\n1,120/80 (93)\n", "time,test,result\n1,BP,120/80 (93) mmHg\n"):
        assert [row[2:] for row in load(text)[0]] == [("DBP", 80), ("MAP", 93), ("SBP", 120)]


def test_a_wide_table_can_have_a_unit_column_for_each_covariate(load):
    rows, _ = load("time,Hb,Hb unit,HR\n1,130,g/L,70\n2,12,g/dL,\n")
    assert [row[3] for row in rows] == [70, 13, 12]


def test_urine_is_told_from_blood_by_its_specimen(load):
    rows, _ = load("time,test,result,specimen\n1,K,4,Serum\n2,K,9,Urine\n")
    assert [row[3] for row in rows] == [4]


@pytest.mark.parametrize(
    ("name", "values", "unit"),
    [
        ("Creatinine", (70, 90), "µmol/L"),
        ("Glucose", (5.5, 7), "mmol/L"),
        ("Calcium", (2.3, 2.4), "mmol/L"),
        ("Hgb", (120, 135), "g/L"),
        ("MCHC", (330, 340), "g/L"),
        ("MCHC", (20.5, 21), "mmol/L"),
        ("Hct", (0.4, 0.42), "L/L"),
        ("Platelet", (250000, 240000), "/µL"),
    ],
)
def test_an_implausible_series_without_a_unit_is_never_guessed(load, name, values, unit):
    with pytest.raises(MedGPError, match=f"likely in {unit}. Say which with --unit {name}={unit}"):
        load(f"time,{name}\n1,{values[0]}\n2,{values[1]}\n")


def test_one_stay_in_another_unit_is_remarked_on(load):
    rows, cohort = load("id,time,Hgb\na,1,12\na,2,13\na,3,12\nb,1,120\n")
    assert len(rows) == 3
    assert "may be in g/L" in cohort.account.summary()


def test_limits_are_kept_and_marked(load):
    text = "time,PTT\n1,<20\n2,> 150\n3,≥150\n4,30\n5,GREATER THAN 150\n"
    record = load(text)[1]["stays"]
    assert record.value.tolist() == [20, 150, 150, 30, 150]
    assert record.censored.tolist() == [-1, 1, 1, 0, 1]


def test_a_results_own_range_is_kept_and_converted(load):
    text = "time,test,result,unit,reference range\n1,Hb,130,g/L,120 - 160\n2,Hb,13,,\n"
    reference = load(text)[1]["stays"].reference
    np.testing.assert_array_equal(reference, [[12, 16], [np.nan, np.nan]])


def test_the_account_gives_each_reason_with_its_rows(load):
    cells = ["4", "hemolyzed", "___", "NA", "", "-1", "40", "4 furlongs"]
    text = "id,time,test,result\n" + "".join(f"s3cret,{i},K,{c}\n" for i, c in enumerate(cells))
    account = load(text + "s3cret,0,K,4\ns3cret,1,Zinc,5\n,1,K,4\ns3cret,,K,4\n")[1].account
    table = account.table().set_index("reason")
    assert (account.read, account.kept) == (12, 1)
    assert table["rows"].to_dict() == {
        "text instead of a number": 3,
        "value is missing": 2,
        "-1, which marks a missing value": 1,
        "impossible Potassium, outside 1 to 12 mEq/L": 1,
        "repeats another row": 1,
        "not a covariate in the catalogue": 1,
        "no patient id": 1,
        "time is missing or unreadable": 1,
    }
    examples = "stays.csv, row 3: hemolyzed; row 4: ___; row 9: 4 furlongs"
    assert table["examples"]["text instead of a number"] == examples
    assert "row 3" in account.summary()
    assert "hemolyzed" not in account.summary() and "s3cret" not in account.summary()


def test_a_summary_hides_file_names_that_are_ids(load):
    _, cohort = load("time,HR\n1,70\n2,0\n", name="s3cret.csv")
    assert "s3cret" not in cohort.account.summary()
    assert "s3cret" in cohort.account.summary(quoted=True)


def test_the_latest_revision_wins_and_simultaneous_readings_are_averaged(load):
    rows, _ = load(
        """time,test,result,revised,status
        1,K,4.4,2024-03-04 10:00,
        1,K,6.0,2024-03-04 09:00,
        1,K,7.0,,
        2,K,4.2,,corrected
        2,K,6.0,,final
        3,K,4.0,,
        3,K,4.0,,
        3,K,5.0,,
        3,K,9.0,,entered-in-error
        4,Invasive BP systolic,100,2024-03-04 09:00,
        4,Non-invasive BP systolic,120,2024-03-04 10:00,
        """
    )
    assert [row[3] for row in rows] == [4.4, 4.2, 4.5, 110]


@pytest.mark.parametrize(
    "cell",
    ["6.3 Critical", "↑6.3", "(!) 6.3", "6.3 kritisch", "[H] 6.3", "6.3 C", "6.3 (3.5-5.1)", "6.3H"]
    + ["6.3 mmol/L Critical High", "6.3 mmol/L korkea"],
)
def test_a_flagged_result_stays(load, cell):
    assert load(f"time,K\n1,{cell}\n")[0] == [("stays", 1, "Potassium", 6.3)]


@pytest.mark.parametrize("cell", ["6.3 cancelled", "6.3 urine", "3+", "4-5", "6.3 mmol/kg"])
def test_other_words_after_a_number_make_it_no_result(load, cell):
    assert len(load(f"time,K (mmol/L)\n1,{cell}\n2,4\n")[0]) == 1


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("Calcium (ionised)", "mg/dL"),
        ("Glucose [Mass/volume] in Urine", "mg/dL"),
        ("PT (control)", "s"),
        ("Heart rate (fetal)", "bpm"),
        ("pH (venous)", ""),
        ("INR", "s"),
        ("Hemoglobin", "%"),
    ],
)
def test_a_unit_never_pulls_in_another_test(load, name, unit):
    text = f"time,test,result,unit\n1,{name},7.5,{unit}\n1,{name},15,{unit}\n1,K,4,\n"
    assert [row[2] for row in load(text, units={"Calcium": "mg/dL"})[0]] == ["Potassium"]


def test_a_lone_value_in_another_unit_is_dropped_or_remarked_on(load):
    text = "time,test,result,unit\n1,Cr,0.5,{}\n2,Cr,38,\n3,Cr,0.6,\n4,Cr,0.5,\n"
    rows, cohort = load(text.format("mg/dL"))
    assert [row[3] for row in rows] == [0.5, 0.6, 0.5]
    assert "likely in µmol/L" in cohort.account.summary()
    assert "fit their stay better in µmol/L" in load(text.format(""))[1].account.summary()


def test_a_collapse_is_no_wrong_unit_and_a_newer_covariate_stops_nothing(load):
    rows, cohort = load("time,SBP,Mg\n1,120,0.8\n2,25,0.9\n3,20,\n")
    assert (len(rows), len(cohort["stays"].extremes)) == (1, 2)
    assert "--unit Magnesium=mmol/L" in cohort.account.summary()


@pytest.mark.parametrize(
    ("name", "kept", "shown"), [("K", 6.5, 2.9), ("Na", 122, 140), ("SBP", 60, 130), ("GCS", 4, 14)]
)
def test_of_readings_that_disagree_the_most_abnormal_stands(load, counted, name, kept, shown):
    for first, second in ((kept, shown), (shown, kept)):
        rows, cohort = load(f"time,{name}\n1,{first}\n1,{second}\n")
        assert [row[3] for row in rows] == [kept]
        assert [each.value for each in cohort["stays"].others] == [shown]
        assert counted(cohort, "disagrees") == 1


@pytest.mark.parametrize("stray", ["2025-01-02 16:00", "2023-01-02 16:00", "1900-01-01 00:00"])
def test_a_stray_date_moves_neither_the_start_nor_the_end(load, counted, stray):
    text = f"time,HR\n2024-01-02 08:00,80\n{stray},86\n2024-01-02 20:00,90\n"
    rows, cohort = load(text)
    assert [row[1] for row in rows] == [0, 12]
    assert counted(cohort, "months from the rest") == 1
    assert len(load(text, by_person=True)[0]) == 3


def test_a_stray_admission_is_not_used_and_a_clinics_series_is_whole(load):
    text = "admitted,time,HR\n2023-01-02 06:00,2024-01-02 08:00,80\n"
    assert load(text)[0][0][1] == 0
    assert len(load("time,Cr\n2021-03-14,1\n2021-09-14,1.1\n2023-06-14,1.3\n")[0]) == 3


@pytest.mark.parametrize(
    ("heading", "times", "unit"),
    [("measuredat", (60000, 3660000), "milliseconds"), ("offset", (3600, 7200, 90000), "seconds")],
)
def test_counts_that_make_a_stay_last_years_are_refused(load, heading, times, unit):
    text = f"{heading},HR\n" + "".join(f"{time},80\n" for time in times)
    with pytest.raises(MedGPError, match="implausible as hours.*--time-unit"):
        load(text)
    rows, _ = load(text, time_unit=unit)
    assert rows[1][1] - rows[0][1] == pytest.approx(1, abs=1e-3)


def test_a_date_alone_begins_in_the_zone_of_the_other_times(load):
    assert load("time,K\n2024-03-14,4\n2024-03-14T22:00-05:00,5\n")[0][1][1] == 22


def test_a_later_version_withdraws_a_result_or_replaces_an_extreme(load):
    rows, cohort = load(
        "time,HR,version,status\n1,181,1,\n1,181,2,In Error\n2,99,1,In Error\n2,99,2,\n"
        "3,0,1,\n3,80,2,\n4,80,1,\n4,0,2,\n"
    )
    assert [row[1::2] for row in rows] == [(2, 99), (3, 80)]
    assert [each.time for each in cohort["stays"].extremes] == [4]


def test_only_an_essential_covariate_is_counted_or_stops_an_import(load):
    text = "id,time,INR,Cr,Urea,ALT\na,1,1.1,80,5,\na,2,1.2,90,6,\nb,1,1,,,\n"
    catalogue = Catalogue(default_catalogue(), essential=["INR"])
    rows, cohort = load(text, catalogue=catalogue)
    assert {row[2] for row in rows} == {"INR"}
    assert "--unit Creatinine=µmol/L" in cohort.account.summary()
    assert list(cohort.select(min_count=2)) == ["a"]
    rows, cohort = load('time,HR,ALT\n1,80,"1,250"\n')
    assert len(rows) == 1 and "--decimal" in cohort.account.summary()


def test_a_second_admission_under_one_id_is_no_stray(load):
    times = [("01-01 06", "01-01 08"), ("01-01 06", "01-01 12"), ("09-01 06", "09-01 08")]
    body = "".join(f"2024-{admitted}:00,2024-{time}:00,80\n" for admitted, time in times)
    assert [row[1] for row in load(f"admitted,time,HR\n{body}")[0]] == [2, 6, 5858]


def test_a_stray_count_of_hours_does_not_move_the_stays_end(load):
    rows, cohort = load("id,hours,HR\na,1,80\na,5,82\na,9,84\na,8769,70\n")
    assert [row[1] for row in rows] == [1, 5, 9]
    assert "dated months from the rest" in cohort.account.summary()
