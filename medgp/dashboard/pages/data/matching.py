"""For a refused upload: see its first rows, and say what its columns, tests and units are."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

import streamlit as st

from medgp.dashboard import choosers, downloads, state
from medgp.dashboard.text import plain
from medgp.dashboard.widgets import errors_shown
from medgp.records import Catalogue, Covariate, Preview, merged, preview, read

_IGNORE = "ignore"
_ROLES = {
    "patient_id": "Patient or stay id",
    "time": "Time",
    "date": "Date, beside a time of day",
    "covariate": "Test name",
    "value": "Result",
    "unit": "Unit",
    "specimen": "Specimen",
    "status": "Result status",
    "code": "LOINC code",
    "admission": "Admission time",
    "person_id": "Person id, beside a stay id",
    _IGNORE: "Ignore this column",
}


class Upload(NamedTuple):
    """`key` changes with the files and the options."""

    key: str
    label: str
    content: bytes
    catalogue: Catalogue
    options: dict[str, Any]

    def open(self, mapping: dict[str, Any]) -> None:
        """Read it and make it the session's records, or raise a MedGPError."""
        with st.spinner("Reading…"):
            cohort = read(self.content, name=self.label, catalogue=self.catalogue, mapping=mapping)
        state.add_records(self.label, cohort)
        st.session_state.setdefault("mappings", {})[state.source_label()] = mapping
        choosers.finish_upload("records")


def save_button(mapping: dict[str, Any]) -> None:
    if said := {key: value for key, value in mapping.items() if value}:
        text = json.dumps(said, indent=2, ensure_ascii=False) + "\n"
        tip = "For the next file like this one: here, or with `--mapping mapping.json`."
        downloads.button("Save the mapping", text, "mapping.json", help=tip)


@st.fragment
def render(upload: Upload) -> None:
    tables = state.remember(
        "preview",
        upload.key,
        lambda: preview(upload.content, upload.label, upload.catalogue, upload.options),
    )
    if not tables:
        return
    with st.container(border=True, key="matching"):
        st.subheader("Match the columns")
        st.caption("Say what each column holds. One left on Detect is judged by its cells.")
        mapping: dict[str, Any] = {"columns": {}, "tests": {}, "units": {}, "ignore_columns": []}
        matched: dict[str, str] = {}
        for number, table in enumerate(tables):
            if len(tables) > 1:
                st.markdown(f"**{plain(PurePath(table.label).name)}**")
            st.dataframe(table.rows, hide_index=True)
            matched |= _match_columns(table, f"{upload.key}_{number}", upload.catalogue, mapping)
        _match_tests(matched, upload, mapping)
        covariates = {*matched.values(), *mapping["tests"].values()}
        _match_units([c for c in upload.catalogue if c.name in covariates and c.unit], mapping)

        mapping = merged(upload.options, mapping)
        with st.container(horizontal=True):
            pressed = st.button("Read with this matching", type="primary")
            save_button(mapping)
        if pressed:
            with errors_shown("Nothing has changed. Change the matching above, and try again."):
                upload.open(mapping)


def _grid(items: Sequence[Any]) -> Iterator[tuple[int, Any, Any]]:
    row = st.container(horizontal=True)
    for number, item in enumerate(items):
        yield number, item, row.container(width=210)


def _match_columns(
    table: Preview, key: str, catalogue: Catalogue, mapping: dict[str, Any]
) -> dict[str, str]:
    """Add what the user changes to the mapping. Returns the table's tests and their covariates."""
    tests: dict[str, str] = {}
    for number, heading, place in _grid(list(table.rows)):
        found = table.found.get(heading)
        options = list(dict.fromkeys([*_ROLES, *filter(None, [found]), *catalogue.names]))
        choice = place.selectbox(
            plain(heading),
            options,
            options.index(found) if found else None,
            format_func=lambda name: _name(name, catalogue),
            placeholder="Detect",
            key=f"column_{key}_{number}",
        )
        if choice == "covariate":
            tests |= table.names[heading]
        elif choice in catalogue:
            tests[heading] = choice
        if choice in (None, found):
            continue
        if choice == _IGNORE:
            mapping["ignore_columns"].append(heading)
        elif choice in catalogue:
            mapping["tests"][heading] = choice
        else:
            earlier = mapping["columns"].get(choice, heading).split("|")
            mapping["columns"][choice] = "|".join(dict.fromkeys([*earlier, heading]))
    return tests


def _name(name: str, catalogue: Catalogue) -> str:
    if name not in catalogue:
        return _ROLES.get(name, name.replace("_", " ").capitalize())
    full = catalogue[name].full_name
    return name if full == name else f"{name}: {full}"


def _match_tests(tests: dict[str, str], upload: Upload, mapping: dict[str, Any]) -> None:
    if not (unknown := [name for name, covariate in tests.items() if not covariate]):
        return
    st.markdown("**Tests that were not recognised**")
    st.caption("Match only the same test of blood. The rest are shown, but not modelled.")
    for _, name, place in _grid(unknown):
        if choice := place.selectbox(
            plain(name),
            upload.catalogue.names,
            None,
            format_func=lambda name: _name(name, upload.catalogue),
            placeholder="Another test",
            key=f"test_{upload.key}_{name.encode().hex()}",
        ):
            mapping["tests"][name] = choice


def _match_units(covariates: list[Covariate], mapping: dict[str, Any]) -> None:
    if not covariates:
        return
    st.markdown("**Units**")
    st.caption("For values that have no unit, or one that MedGP does not know. You can type one.")
    for _, covariate, place in _grid(covariates):
        units = (covariate.unit, covariate.si_unit, *covariate.other_units)
        if choice := place.selectbox(
            plain(f"Unit of {covariate.name}"),
            list(filter(None, dict.fromkeys(units))),
            None,
            placeholder="As in the file",
            accept_new_options=True,
            key=f"unit_{covariate.name.encode().hex()}",
        ):
            mapping["units"][covariate.name] = choice
