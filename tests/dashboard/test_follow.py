import itertools
from functools import partial
from types import SimpleNamespace

import pytest
from streamlit.testing.v1 import AppTest

from medgp.dashboard import state
from medgp.dashboard.sources import follow
from medgp.records import read

HEADER = "patient_id,time,covariate,value\n"


@pytest.fixture
def path(tmp_path, monkeypatch):
    ticking = SimpleNamespace(monotonic=itertools.count().__next__)
    monkeypatch.setattr(follow, "time", ticking)
    (tmp_path / "ward.csv").write_text(HEADER + "A,1,HR,80\n")
    return tmp_path / "ward.csv"


def following(path):
    return follow.FollowedSource(path, partial(read, path, growing=True))


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def test_a_half_written_line_waits_for_its_end(path):
    source = following(path)
    append(path, "A,2,HR,90\nA,3,HR,12")
    assert source.cohort()["A"].value.tolist() == [80, 90]
    append(path, "5\n")
    assert source.cohort()["A"].value.tolist() == [80, 90, 125]


def test_an_unchanged_source_is_not_read_again(path):
    source = following(path)
    assert source.cohort() is source.cohort()


def test_a_new_file_in_a_followed_folder_appears(path):
    source = following(path.parent)
    path.with_name("more.csv").write_text(HEADER + "B,1,HR,70\n")
    assert list(source.cohort()) == ["A", "B"]


def test_the_last_good_reading_stays_while_the_source_is_unreadable(path):
    source = following(path)
    path.unlink()
    assert list(source.cohort()) == ["A"]
    assert "ward.csv" in source.problem
    path.write_text(HEADER + "B,1,HR,70\n")
    assert list(source.cohort()) == ["B"]
    assert not source.problem


def patient_page():
    import streamlit as st

    from medgp.dashboard import state

    state.choose_patient("B")
    followed = state.monitor().replay()["value"].tolist()
    st.session_state["shown"] = state.record().value.tolist(), followed, state.revision()


def test_a_corrected_id_never_puts_a_record_beside_anothers_forecast(path, monkeypatch):
    path.write_text(HEADER + "A,1,HR,60\nB,1,HR,140\n")
    source = following(path)
    monkeypatch.setattr(state, "sources", lambda: {"ward.csv": source})
    page = AppTest.from_function(patient_page, default_timeout=120)
    *before, revision = page.run().session_state["shown"]
    path.write_text(HEADER + "B,1,HR,60\nC,1,HR,140\n\n")  # The same values, in the same order.
    *after, later_revision = page.run().session_state["shown"]
    assert (before, after) == ([[140], [140]], [[60], [60]])
    assert revision != later_revision
