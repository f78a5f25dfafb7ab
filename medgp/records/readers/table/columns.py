"""Finds a table's layout: the columns that it cannot be read without."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache

from medgp.errors import MedGPError
from medgp.records.ingest import Intake
from medgp.records.parsing import plain
from medgp.records.readers.table.contents import Column
from medgp.records.readers.table.headings import (
    ELAPSED,
    ROLES,
    TEST,
    TIME,
    VALUE,
    VISIT_KEYS,
    id_kind,
    role_key,
    says,
    topic_of,
)
from medgp.records.tables import Table, key_of

_LONG_ONLY = {"covariate", "value", "number", "unit", "censored", "code"}
_LONG_ONLY |= {"reference", "reference_low", "reference_high"}
_OF_TREATMENTS = {"treatment", "end", "amount", "amount_unit"}


@dataclass
class Layout:
    """Positions by role. For a wide table, also each value column's label and unit column.

    Attributes:
        given: the roles that the user named.
        ignored: the columns that the user said to ignore.
    """

    table: Table
    roles: dict[str, int] = field(default_factory=dict)
    labels: dict[int, int] = field(default_factory=dict)
    units: dict[int, int] = field(default_factory=dict)
    given: set[str] = field(default_factory=set)
    ignored: set[int] = field(default_factory=set)

    def heading(self, role: str) -> str:
        return self.table.header[self.roles[role]]

    def unused(self) -> list[int]:
        taken = {*self.roles.values(), *self.labels, *self.units.values(), *self.ignored}
        taken |= self.table.unreadable
        return [at for at in range(len(self.table.header)) if at not in taken]

    @property
    def has_results(self) -> bool:
        return bool(self.labels) or {"covariate", "value"} <= self.roles.keys()

    def fault(self) -> MedGPError | None:
        """The reason why the table holds no results, if there is one."""
        table = self.table
        if not any(heading.strip() for heading in table.header):
            return MedGPError(f"{table.label}: is empty")
        needed = ["time"] if self.labels else ["time", "covariate", "value"]
        if not (absent := [role for role in needed if role not in self.roles]):
            return None
        if "treatment" in self.roles and "time" in self.roles and "value" in absent:
            return MedGPError(
                f"{table.label}: has treatments but no results; give a folder or a workbook "
                "that holds both"
            )
        wide = ", and no column named after a covariate" * ({"covariate", "value"} <= {*absent})
        flags = " ".join(f"--column {role}=HEADING" for role in absent)
        return MedGPError(
            f"{table.label}: no {' or '.join(absent)} column{wide}; {table.described()}. "
            f"Name {'them' if len(absent) > 1 else 'one'} with {flags}"
        )


def position_of(heading: str, table: Table) -> int | None:
    """Where the column is that a user names. "Zeit|Uhrzeit" serves tables that differ."""
    keys = [key_of(each) for each in table.header]
    for name in (heading, *heading.split("|")):
        if name in table.header:
            return table.header.index(name)
        if key_of(name) and key_of(name) in keys:
            return keys.index(key_of(name))
    return None


def find_layout(table: Table, intake: Intake) -> Layout:
    """By the user's word, then by whole headings, then by their words and the first rows."""
    layout, header, options = Layout(table), table.header, intake.options
    roles, unwanted = layout.roles, set(map(key_of, options.ignore_columns))
    layout.ignored = {at for at, heading in enumerate(header) if key_of(heading) in unwanted}
    for role, heading in options.columns.items():
        if (at := position_of(heading, table)) is not None:
            roles[role] = at
    layout.given = set(roles)
    numbers = {at: intake.labels.by_name(header[at]) for at in layout.unused()}
    measured = {at: label for at, label in numbers.items() if label >= 0}
    if all(intake.labels.covariate(label).name != "SBP" for label in measured.values()):
        # Without a systolic pressure, "dia" is Spanish or Portuguese for the day.
        days = (at for at in measured if plain(header[at]) == "dia")
        for at in [at for at in days if not intake.labels.is_users(header[at])]:
            del measured[at]
    keys, positions = [role_key(heading) for heading in header], dict[str, list[int]]()
    for at in numbers.keys() - measured.keys():
        positions.setdefault(keys[at], []).append(at)

    def free(candidates: Iterable[str]) -> list[int]:
        found = (at for key in candidates for at in sorted(positions.get(key, ())))
        return [at for at in found if at not in roles.values()]

    def worded(test: Callable[[str], object]) -> list[int]:
        return [at for at in layout.unused() if at not in measured and test(header[at])]

    def assign(role: str, candidates: Sequence[int]) -> None:
        if candidates:
            roles.setdefault(role, candidates[0])

    @cache
    def sample() -> dict[int, Column]:
        return first_rows(table, intake)

    def visits() -> list[int]:
        """Under an unfamiliar heading, 1, 2, 3 number a patient's visits and name no stay."""
        found = worded(lambda heading: id_kind(heading) == "visit")
        return [at for at in found if at in sample() and sample()[at].matching(r"\d(\.0)?") < 0.5]

    for role, candidates in ROLES.items():
        elapsed = filter(ELAPSED.fullmatch, keys) if role == "time" else ()
        assign(role, free([*candidates, *elapsed]))
        if role == "patient_id":
            assign(role, visits() if role not in roles else [])
            assign(role, worded(lambda heading: id_kind(heading) == "person"))
    if "patient_id" in roles:
        assign("person_id", worded(lambda heading: id_kind(heading) == "person"))
        if "patient_id" not in layout.given:
            assign("visit", free(VISIT_KEYS) or visits())

    if "time" not in roles and "date" in roles:
        roles["time"] = roles.pop("date")
    if "time" not in roles:
        timed = worded(lambda h: says(h, TIME) and topic_of(h) in ("collected", ""))
        timed = [at for at in timed if at in sample() and sample()[at].kind in ("stamp", "clock")]
        assign("time", sorted(timed, key=lambda at: not topic_of(header[at])))
        assign("time", free(["start", "starttime"]) if "treatment" in roles else [])
    if "time" not in roles and "revised" in roles:
        roles["time"] = roles.pop("revised")

    if "covariate" not in layout.given and (len(measured) < 3 or "covariate" not in roles):
        # A column headed "name" or "code" need not be the one that names the tests.
        names = [*free(ROLES["covariate"]), *worded(lambda heading: says(heading, TEST))]
        names = [roles["covariate"], *names] if "covariate" in roles else names
        for at in names if len(names) > ("covariate" in roles) else ():
            if at in sample() and sample()[at].share(lambda t: intake.labels.by_name(t) >= 0):
                roles["covariate"] = at
                break
    if "covariate" in roles and not measured:
        values = worded(lambda heading: says(heading, VALUE))
        assign("value", values)
        assign("number", [a for a in values if a != roles["value"] and "num" in keys[a]])

    long = {"covariate", "value"} <= roles.keys()
    if measured and not (long and (len(measured) < 3 or "covariate" in layout.given)):
        layout.labels = measured
        for at in measured:
            for unit in free(keys[at] + suffix for suffix in ("unit", "units", "uom"))[:1]:
                layout.units[at] = unit
        _release(layout, _LONG_ONLY - layout.given.intersection(["unit"]))
    if not intake.canonical:
        _release(layout, ["course"])
    # Beside results, a column of drugs is a remark on them unless it has the documented heading.
    if "treatment" not in roles or (
        layout.has_results
        and "treatment" not in layout.given
        and (layout.labels or keys[roles["treatment"]] != "treatment")
    ):
        _release(layout, _OF_TREATMENTS)
    return layout


def _release(layout: Layout, roles: Iterable[str]) -> None:
    for role in roles:
        layout.roles.pop(role, None)


def first_rows(table: Table, intake: Intake, size: int = 2000) -> dict[int, Column]:
    """The start of every column, or nothing if the table is empty or malformed."""
    everything = {str(at): at for at in range(len(table.header)) if at not in table.unreadable}
    used = set(table.used)
    try:
        rows = next(table.rows(everything, intake.account), None) if everything else None
    except MedGPError:
        rows = None
    table.used = used
    if rows is None:
        return {}
    return {at: Column(at, table.header[at], rows[key][:size]) for key, at in everything.items()}
