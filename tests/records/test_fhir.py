import json

import pytest

from medgp.errors import MedGPError


def loinc(code, display=""):
    return {"coding": [{"system": "http://loinc.org", "code": code, "display": display}]}


def observation(code, value, unit, time="10:00:00Z", **more):
    return {
        "resourceType": "Observation",
        "status": "final",
        "subject": {"reference": "Patient/Zoë"},
        "code": loinc(code),
        "effectiveDateTime": f"2024-03-04T{time}",
        "valueQuantity": {"value": value, "unit": unit},
    } | more


def bundle(resources):
    entries = [{"fullUrl": f"urn:uuid:u{i}", "resource": r} for i, r in enumerate(resources)]
    return json.dumps({"resourceType": "Bundle", "entry": entries}, ensure_ascii=False, indent=1)


def ndjson(resources):
    return "".join(json.dumps(resource, ensure_ascii=False) + "\n" for resource in resources)


PRESSURE = observation("85354-9", None, None, "12:00:00+01:00")
del PRESSURE["valueQuantity"]
PRESSURE["component"] = [
    {"code": loinc(code), "valueQuantity": {"value": value, "code": "mm[Hg]"}}
    for code, value in (("8462-4", 70), ("8480-6", 120))
]
RESOURCES = [
    observation("14682-9", 88.4, "µmol/L"),
    PRESSURE,
    observation("8867-4", 200, "/min", status="entered-in-error"),
    observation("", 500, "mg/dL") | {"code": loinc("2350-7", "Glucose")},
]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.json", bundle(RESOURCES)),
        ("a.json", bundle(RESOURCES).encode("utf-8-sig")),
        ("a.json", bundle(RESOURCES).encode("utf-16")),
        ("a.json", bundle([json.loads(bundle(RESOURCES))])),
        ("a.json", ndjson(RESOURCES)),
        ("a.txt", bundle(RESOURCES).encode("cp1252")),
        ("a.NDJSON", ndjson(RESOURCES).replace("\n", "\r\n\r\n")),
        ("a.ndjson", json.dumps(RESOURCES, indent=1)),
        ("a.ndjson", ndjson(RESOURCES).replace("88.4", '"88.4"').replace("+01:00", "+0100")),
    ],
    ids=range(9),
)
def test_every_form_gives_the_same_rows(load, name, content):
    pressure = [("Zoë", 1, "DBP", 70), ("Zoë", 1, "SBP", 120)]
    assert load(content, name=name)[0] == [("Zoë", 0, "Creatinine", 1), *pressure]


def test_an_emergency_visit_belongs_to_its_admission(load):
    def encounter(name, start, **more):
        period = {"start": f"2024-03-04T{start}:00:00Z"}
        subject = {"reference": "Patient/Zoë"}
        return {
            "resourceType": "Encounter",
            "id": name,
            "subject": subject,
            "period": period,
        } | more

    emergency = {"reference": "urn:uuid:u0"}
    code = {"coding": [{"system": "http://hl7.org/fhir/sid/icd-10", "code": "I50.9"}]}
    resources = [
        encounter("ed", "08", partOf={"reference": "Encounter/stay"}),
        observation("8867-4", 90, "/min", encounter=emergency),
        observation("8867-4", 80, "/min", "09:00:00Z"),
        observation("8867-4", 70, "/min", "07:00:00Z"),
        encounter("stay", "12", identifier=[{"value": "0042"}]),
        {"resourceType": "Condition", "encounter": emergency, "code": code},
    ]
    rows, cohort = load(bundle(resources))
    assert rows == [("0042", -3, "HR", 80), ("0042", -2, "HR", 90)]
    assert (cohort["0042"].person_id, cohort["0042"].diagnoses) == ("Zoë", ("I509",))
    assert len(load(bundle(resources), by_person=True)[1]["Zoë"]) == 3


def test_later_versions_correct_and_withdraw(load):
    early, late = {"issued": "2024-03-04T15:00:00Z"}, {"issued": "2024-03-04T16:00:00Z"}
    resources = [
        observation("2823-3", 4.1, "mmol/L", status="corrected", **late),
        observation("2823-3", 7.0, "mmol/L", **early),
        observation("2951-2", 120, "mmol/L", id="n", **early),
        observation("2951-2", 120, "mmol/L", id="n", status="entered-in-error", **late),
    ]
    assert load(ndjson(resources))[0] == [("Zoë", 0, "Potassium", 4.1)]


def test_comparator_and_reference_range(load):
    resource = observation("3173-2", 150, "s", referenceRange=[{"low": {"value": 25}}])
    resource["valueQuantity"]["comparator"] = ">"
    record = load(json.dumps(resource))[1]["Zoë"]
    assert (record.censored[0], record.reference[0, 0]) == (1, 25)


def test_a_growing_file_waits_for_its_last_line(load):
    assert len(load(ndjson(RESOURCES[:2])[:-9], name="a.ndjson", growing=True)[0]) == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ndjson(RESOURCES)[:-9], "a.json, line 4: is not valid JSON"),
        ("[" * 200_000, "nests too deeply"),
        ('{"resourceType": "Patient"}', "no FHIR resource of resourceType Observation"),
    ],
    ids=["cut off", "deep", "no observations"],
)
def test_bad_json_is_refused(load, content, message):
    with pytest.raises(MedGPError, match=message):
        load(content, name="a.json")
