"""Seeded properties: the canonical table round-trips, and no input ends in a traceback."""

import csv
import io
import json
import statistics

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from medgp.errors import MedGPError
from medgp.records import Catalogue, Cohort, Covariate, Record, csv_text, read

OWN = Catalogue(map(Covariate, ["X", "=Y", "time of day"]))
IDS = st.text("=+-@'\"0 ,;.\nNaé字", min_size=1, max_size=5).filter(
    lambda text: text == text.strip() and text != "NaN" and not text.endswith(".0")
)
HOURS = st.floats(-1e4, 1e4) | st.sampled_from([0.0, 1.125, 8760.0])
VALUES = st.floats(-1e250, 1e250) | st.sampled_from([-1.0, 1.125, 5e-324])


@given(
    st.dictionaries(
        IDS,
        st.dictionaries(st.tuples(HOURS, st.integers(0, 2)), VALUES, min_size=1, max_size=5),
        min_size=1,
        max_size=4,
    )
)
def test_the_canonical_table_round_trips_exactly(stays):
    records = [
        Record(name, OWN.names, *zip(*values, strict=True), list(values.values()), person_id="=p")
        for name, values in stays.items()
    ]
    cohort = Cohort.from_records(records, OWN)
    for details in (False, True):
        table = cohort.table(details=details)
        again = read(csv_text(table).encode(), catalogue=OWN).table(details=details)
        pd.testing.assert_frame_equal(again, table, check_exact=True)


@given(
    st.lists(
        st.tuples(st.sampled_from("ab"), st.sampled_from([-2, 0, 0.5, 900]), st.integers(-1, 400))
    ),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_cleaning_agrees_with_plain_python_in_any_row_order(load, rows, delimiter, encoding):
    rows = [*rows, ("a", 1, 70)]
    slots = {}
    for name, time, value in rows:
        if 10 <= value <= 300:
            slots.setdefault((name, time, "HR"), set()).add(value)

    def settled(values):
        low, high = min(values), max(values)
        if high - low <= min(0.5 * low, 60 * max(1, low / 100)):
            return round(statistics.mean(values), 4)
        return low if low < 60 and 60 / low > high / 100 else high

    expected = sorted((*slot, settled(values)) for slot, values in slots.items())
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("id", "time", "HR"), *rows])
    found, cohort = load(text.getvalue().encode(encoding))
    assert (found, cohort.account.read) == (expected, len(rows))


def assert_sound_or_refused(content):
    try:
        cohort = read(content, name="mine")
    except MedGPError as error:
        assert str(error).startswith("mine") and "\n" not in str(error)
        return
    table = cohort.table()
    assert cohort.account.read - cohort.account.dropped == cohort.account.kept == len(table) > 0
    assert np.isfinite(table[["time", "value"]]).all(axis=None)


CELLS = st.text('0123456789.,:-/<e T"', max_size=8) | st.sampled_from(
    ["", "NA", "1e999", "inf", "K", "Temp", "4", "37", "°F", "2024-02-30", "0001-01-01 00:00Z"]
)
HEADINGS = ["id", "test", "value", "unit", "date", "admitted", "revised", "K", "BP", "ref_range"]
HEADINGS += ["x", "visit_id", "mrn", "age", "dob", "died", "discharge", "treatment", "end", "08:00"]


@given(st.lists(st.sampled_from(HEADINGS), max_size=5), st.data())
@settings(max_examples=100)
def test_any_table_is_read_soundly_or_refused_clearly(headings, data):
    row = st.lists(CELLS, min_size=len(headings) + 2, max_size=len(headings) + 2)
    text = io.StringIO()
    csv.writer(text).writerows([["time", "Temp", *headings], *data.draw(st.lists(row, max_size=4))])
    assert_sound_or_refused(text.getvalue().encode())


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | CELLS,
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(
            st.sampled_from(["value", "code", "coding", "reference"]), inner, max_size=2
        )
    ),
    max_leaves=4,
)
OBSERVATION = {
    "resourceType": "Observation",
    "subject": {"reference": "Patient/1"},
    "code": {"text": "HR"},
    "effectiveDateTime": "2024-03-04T10:00:00Z",
    "valueQuantity": {"value": 70},
}


@given(
    st.dictionaries(
        st.sampled_from([*OBSERVATION, "component", "encounter", "issued"]), JSON, max_size=2
    )
)
@settings(max_examples=60)
def test_any_fhir_resource_is_read_soundly_or_refused_clearly(changes):
    assert_sound_or_refused(json.dumps([OBSERVATION | changes]).encode())
