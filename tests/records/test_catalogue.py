import json
import math
from dataclasses import replace

import pytest

from medgp.errors import MedGPError
from medgp.records import Catalogue, Covariate, default_catalogue, in_si, load_catalogue
from medgp.records.tables.rows import key_of

PAPER = (
    "RR HR SBP Temp BUN CO2 Calcium Chloride Creatinine Glucose Hct Hgb MCH MCHC MCV INR PT PTT "
    "Platelet Potassium RBC RDW Sodium WBC"
)
ADDED = "SpO2 DBP MAP Lactate pH PaCO2 PaO2 Magnesium Phosphate Bilirubin Albumin ALT AST ALP"


def test_the_default_catalogue_is_the_papers_and_its_ranges_nest():
    assert " ".join(default_catalogue().names) == f"{PAPER} {ADDED} GCS FiO2"
    assert " ".join(default_catalogue().for_paper().names) == PAPER
    for covariate in default_catalogue().for_paper():
        low, high = covariate.reference
        assert 0 < covariate.limits[0] < low < high < covariate.limits[1]
        assert covariate.codes_in("FEATURE")
    for covariate in default_catalogue():
        assert all(map(covariate.codes_in, ("LOINC", "MIMIC", "EICU", "OMOP")))
        charted = covariate.charted or covariate.limits
        assert charted[0] <= covariate.limits[0] < covariate.limits[1] <= charted[1]
        if covariate.reference:
            low, high = covariate.reference
            assert covariate.reference_source and high <= covariate.limits[1]
            assert (covariate.critical[0] or -1) < low < high < (covariate.critical[1] or math.inf)


@pytest.mark.parametrize(
    ("name", "value", "shown"),
    [
        ("Creatinine", 1.2, "106 µmol/L"),
        ("Glucose", 180, "10.0 mmol/L"),
        ("BUN", 20, "7.1 mmol/L"),
        ("Magnesium", 2, "0.82 mmol/L"),
        ("Phosphate", 3.1, "1.00 mmol/L"),
        ("Bilirubin", 1, "17 µmol/L"),
        ("PaO2", 75, "10.0 kPa"),
        ("Hgb", 7, "70 g/L"),
        ("RBC", 4.5, "4.50 10¹²/L"),
        ("HR", 80, "80 bpm"),
    ],
)
def test_si_units_have_the_size_and_precision_that_labs_report(name, value, shown):
    own = default_catalogue()[name]
    for covariate in (own, replace(own, si_unit="")):  # As an older prior file holds it.
        si, factor = in_si(covariate)
        assert f"{value * factor:.{si.decimals}f} {si.unit}" == shown
        assert si.reference == pytest.approx([end * factor for end in own.reference])


def test_min_count_means_the_papers_covariates_unless_others_are_named(load):
    rows = "".join(f"a,1,{c.name},{c.reference[1]}\n" for c in default_catalogue().for_paper())
    text = f"id,time,covariate,value\n{rows}b,1,Lactate,2\nb,1,HR,80\n"
    cohort = load(text)[1]
    assert list(cohort.select(min_count=1)) == ["a"]
    assert list(cohort.select(min_count=1, covariates=["HR", "Lactate"])) == ["b"]
    own = load(text, catalogue=default_catalogue().subset([*PAPER.split(), "Lactate"]))[1]
    assert not own.select(min_count=1)


def test_no_name_or_code_belongs_to_two_covariates():
    keys = [
        key
        for c in default_catalogue()
        for key in {*map(key_of, (c.name, c.full_name, *c.synonyms)), *c.codes}
    ]
    assert len(keys) == len(set(keys))


def test_loinc_codes_have_valid_check_digits():
    for covariate in default_catalogue():
        for code in set(covariate.codes_in("LOINC")) - {"5895-7"}:
            digits = [int(d) for d in reversed(code.replace("-", ""))]
            assert (sum(digits[::2]) + sum(sum(divmod(2 * d, 10)) for d in digits[1::2])) % 10 == 0


def test_covariates_survive_strict_json():
    for covariate in [*default_catalogue(), Covariate("Lactate", limits=(0, math.inf))]:
        text = json.dumps(covariate.to_dict(), allow_nan=False)
        assert Covariate.from_dict(json.loads(text)) == covariate


def test_a_catalogue_file_inherits_from_the_default_unless_the_unit_changes(write):
    entries = ["PT", {"name": "Creatinine", "unit": "µmol/L"}, {"name": "Lactate"}]
    catalogue = load_catalogue(write("own.json", json.dumps(entries).encode("utf-16")))
    assert catalogue.names == ("PT", "Creatinine", "Lactate")
    assert catalogue["PT"] == default_catalogue()["PT"]
    assert catalogue["Creatinine"].reference is None
    assert catalogue["Creatinine"].codes == default_catalogue()["Creatinine"].codes


def test_a_users_catalogue_sets_the_units_and_the_covariates(write, load):
    path = write(
        "own.toml",
        '[[covariates]]\nname = "Creatinine"\nunit = "µmol/L"\n'
        '[[covariates]]\nname = "Base excess"\nsynonyms = ["BE"]\n',
    )
    rows, _ = load("id,time,Creatinine (mg/dL),BE,HR\na,1,1,-1,80\n", catalogue=path)
    assert rows == [("a", 1, "Base excess", -1), ("a", 1, "Creatinine", 88.4017)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("{", "not a valid JSON"),
        ("{}", 'list named "covariates"'),
        ("[]", "at least one"),
        ('["HR", "HR"]', "listed twice"),
        ('[{"unit": "g"}]', '"name"'),
        ('[{"name": "X", "limit": 1}]', "unknown field 'limit'"),
        ('[{"name": "X", "limits": [2, 1]}]', "low below high"),
        ('[{"name": "X", "synonyms": "Y"}]', "list of texts"),
        ('[{"name": "X", "decimals": 1.5}]', "whole number"),
    ],
)
def test_a_bad_catalogue_is_refused_with_the_cause(write, content, cause):
    with pytest.raises(MedGPError, match=f"own.json.*{cause}"):
        load_catalogue(write("own.json", content))


def test_an_unknown_covariate_lists_the_known_ones():
    with pytest.raises(MedGPError, match="'Z'; choose from X, Y"):
        Catalogue([Covariate("X"), Covariate("Y")]).subset(["Z"])
