import pytest

from medgp.records.diagnoses import condition_names, icd_codes


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("428.0, i50.9", "4280 I509"),
        ("0389 V5861 E8790 C7A.00", "0389 V5861 E8790 C7A00"),
        ("38.9", "0389"),
        ("ICD-10: I10", "I10"),
        ("A41.9 Sepsis; Hypertension (I10); J18 - pneumonia", "A419 I10 J18"),
        ("428251008 22298006", ""),
        ("Cough", ""),
        ("B12 deficiency for 200 days", ""),
        ("CHF", ""),
    ],
)
def test_only_icd_codes_are_taken_for_them(text, codes):
    assert icd_codes(text) == tuple(codes.split())


def test_common_codes_can_be_found_by_word():
    assert condition_names(["R6521", "4280", "Z99"]) == ("sepsis", "septic shock", "heart failure")
