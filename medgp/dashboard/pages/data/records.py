"""Choose the records to look at, or upload some."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Sequence
from typing import Any

import streamlit as st
from streamlit.runtime.uploaded_file_manager import UploadedFile

from medgp.dashboard import choosers, state
from medgp.dashboard.sources import catalogue_for
from medgp.dashboard.text import counted
from medgp.dashboard.widgets import errors_shown
from medgp.errors import MedGPError
from medgp.records import CHOICES, Cohort, read

FORMATS = (
    "CSV, Excel or Parquet, long or wide; FHIR; or a zip of a MIMIC, eICU, MEDS or OMOP folder. "
    "Several files are read together."
)


def render() -> None:
    st.subheader("Records")
    choosers.choose_records(label_visibility="collapsed")
    files = choosers.uploader("Upload records", "records", accept_multiple_files=True)
    st.caption(FORMATS)
    problems = st.container()
    with st.expander("Reading options"):
        typed = _reading_options()
    if files:
        advice = "Nothing has changed. Set the option under Reading options, or remove the file."
        with problems, errors_shown(advice):
            label = files[0].name if len(files) == 1 else counted(len(files), "uploaded file")
            with st.spinner("Reading…"):
                state.add_records(label, _read(files, label, typed))
            choosers.finish_upload("records")


def _reading_options() -> dict[str, Any]:
    """The command line's flags under the same names, less any that names a path."""
    st.caption("For a file that is ambiguous. Its message names the option to set.")
    typed: dict[str, Any] = {}
    for column, (name, choices) in zip(st.columns(len(CHOICES)), CHOICES.items(), strict=True):
        label = name.replace("_", " ").capitalize()
        typed[name] = column.selectbox(label, choices, index=None, placeholder="Detect")
    examples = {"timezone": "Europe/Paris", "encoding": "cp1251", "sheet": "Labs", "format": "fhir"}
    for column, (name, example) in zip(st.columns(len(examples)), examples.items(), strict=True):
        typed[name] = column.text_input(name.capitalize(), placeholder=example).strip()
    left, right = st.columns(2)
    typed["columns"] = left.text_area("Columns, one a line", placeholder="time=Drawn at")
    typed["units"] = right.text_area("Units, one a line", placeholder="Creatinine=umol/L")
    typed["by_person"] = st.checkbox("One record for all of a person's visits")
    return typed


def _read(files: Sequence[UploadedFile], label: str, typed: dict[str, Any]) -> Cohort:
    options = typed | {name: _pairs(typed[name], name) for name in ("columns", "units")}
    content = files[0].getvalue() if len(files) == 1 else _zipped(files)
    given = {name: value for name, value in options.items() if value}
    return read(content, name=label, catalogue=catalogue_for(state.prior()), **given)


def _pairs(text: str, what: str) -> dict[str, str]:
    pairs = {}
    for number, line in enumerate(text.splitlines(), start=1):
        name, _, value = (part.strip() for part in line.partition("="))
        if name and value:
            pairs[name] = value
        elif line.strip():
            raise MedGPError(f"{what.capitalize()}, line {number}: write it as NAME=VALUE")
    return pairs


def _zipped(files: Sequence[UploadedFile]) -> bytes:
    """Several uploads as one source, still in memory."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for file in files:
            if file.name in archive.namelist():
                raise MedGPError(f"{file.name}: two of the files have this name; remove one")
            archive.writestr(file.name, file.getvalue())
    return buffer.getvalue()
