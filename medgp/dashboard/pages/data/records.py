"""Choose the records to look at, or upload some."""

from __future__ import annotations

import hashlib
import io
import zipfile
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import streamlit as st

from medgp.dashboard import choosers, state
from medgp.dashboard.pages.data.matching import Upload, save_button
from medgp.dashboard.text import counted
from medgp.dashboard.widgets import errors_shown
from medgp.errors import MedGPError
from medgp.model import catalogue_for
from medgp.records import CHOICES, load_mapping, merged

if TYPE_CHECKING:
    from medgp.dashboard.internals import UploadedFile

FORMATS = (
    "CSV, Excel or Parquet, long, wide or as a flowsheet; FHIR; HL7 v2; or a zip of a MIMIC, "
    "eICU, MEDS, OMOP, CLIF or Synthea folder. Several files are read together."
)


def render() -> Upload | None:
    """Returns an upload that was refused, for the user to match by hand."""
    st.subheader("Records")
    choosers.choose_records(label_visibility="collapsed")
    files = choosers.uploader("Upload records", "records", accept_multiple_files=True)
    st.caption(FORMATS)
    problems = st.container()
    with st.expander("Reading options"):
        typed = _reading_options()
        saved = st.file_uploader("Use a saved mapping", key="saved_mapping")
    if not files:
        save_button(st.session_state.get("mappings", {}).get(state.source_label(), {}))
        return None
    upload = None
    advice = (
        "Nothing has changed. Match the columns below, set the option under Reading options, "
        "or remove the file."
    )
    with problems, errors_shown(advice):
        upload = _upload(files, typed, load_mapping(saved.getvalue()) if saved else {})
        upload.open(upload.options)
    return upload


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


def _upload(files: Sequence[UploadedFile], typed: dict[str, Any], saved: dict[str, Any]) -> Upload:
    pairs = {name: _pairs(typed[name], name) for name in ("columns", "units")}
    options = merged(saved, typed | pairs)
    label = files[0].name if len(files) == 1 else counted(len(files), "uploaded file")
    content = files[0].getvalue() if len(files) == 1 else _zipped(files)
    key = hashlib.sha256(repr(([file.file_id for file in files], options)).encode()).hexdigest()
    return Upload(key[:12], label, content, catalogue_for(state.prior()), options)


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
