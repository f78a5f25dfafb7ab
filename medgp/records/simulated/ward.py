"""The simulated ward: invented stays with realistic schedules, noise and reporting precision.

A stay is a clinical course, plus the body's own drift, plus the error of each measurement.
`python -m medgp.records.simulated.ward` rewrites the shipped copy, data/ward.csv.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from medgp.atomic import atomic_write
from medgp.records.catalogue_file import default_catalogue
from medgp.records.cohort import Cohort
from medgp.records.record import Record
from medgp.records.simulated.courses import COURSES, Course
from medgp.shipped import data_dir

Floats = NDArray[np.float64]

NAME = "simulated ward"
WARD_SEED = 30  # One under which chance hides none of the courses.
ROUND_HOUR = 8.0  # Every stay ends at the morning round, by the clock.
MORNING_DRAW_HOUR = 5.5
FAST_HOURS, SLOW_HOURS = 5.0, 72.0


class Quantity(NamedTuple):
    """An ordinary inpatient's level, and standard deviations around it in percent.

    Their sizes follow how much values change over an hour, a shift and a day in the MIMIC-IV demo.
    """

    level: float
    error: float  # Of one measurement.
    fast: float  # Drift over hours.
    slow: float  # Drift over days.
    shares: float = 0.0  # Correlation of its drift with that of its system, below.
    daily: float = 0.0  # Amplitude of the 24-hour rhythm, which peaks in the late afternoon.


VITALS = {
    "RR": Quantity(17, 11, 8, 5, shares=0.5, daily=3),
    "HR": Quantity(78, 4.5, 5.5, 4, shares=0.7, daily=4),
    "SBP": Quantity(122, 7, 5.5, 4, shares=0.3, daily=3),
    "Temp": Quantity(36.8, 0.45, 0.5, 0.3, shares=0.5, daily=0.5),
}
KIDNEY = {
    "BUN": Quantity(16, 3, 4, 12, shares=0.8),
    "Creatinine": Quantity(0.9, 3, 3, 8, shares=0.8),
    "Potassium": Quantity(4.1, 4, 4, 3, shares=0.3),
    "CO2": Quantity(25, 4.5, 4, 5, shares=-0.3),
    "AnionGap": Quantity(11, 9, 7, 8, shares=0.4),
    "Sodium": Quantity(139, 0.8, 0.7, 1.1),
    "Glucose": Quantity(112, 7, 14, 8, daily=7),
}
BLOOD = {  # Fluids dilute these together.
    "Hgb": Quantity(12.8, 2.5, 3, 3.5, shares=0.8),
    "Platelet": Quantity(235, 4.5, 6, 13, shares=0.6),
    "WBC": Quantity(7.8, 5, 10, 13, shares=0.5),
    "Calcium": Quantity(8.9, 2.2, 2, 2.2, shares=0.5),
    "MCV": Quantity(91, 0.7, 0.4, 1.4),
    "MCHC": Quantity(33, 1.1, 0.8, 1.4),
    "RDW": Quantity(13.8, 0.6, 0.6, 2.8),
}
CLOTTING = {
    "INR": Quantity(1.1, 2.5, 3, 6, shares=0.7),
    "PTT": Quantity(30, 5, 7, 7, shares=0.5),
}
PANELS = (
    ("BUN", "CO2", "Calcium", "Chloride", "Creatinine", "Glucose", "Potassium", "Sodium"),
    ("Hct", "Hgb", "MCH", "MCHC", "MCV", "Platelet", "RBC", "RDW", "WBC"),
    ("INR", "PT", "PTT"),
)
NORMAL_PT_SECONDS = 10.9


def ward_path() -> Path:
    """The shipped table of the simulated ward."""
    return data_dir() / "ward.csv"


def simulated_ward() -> Cohort:
    """The twelve shipped stays."""
    from medgp.records.read import read

    ward = read(ward_path())
    ward.name = NAME
    return ward


def simulate_cohort(stays: int = len(COURSES), seed: int = WARD_SEED) -> Cohort:
    """Any number of simulated stays.

    The first twelve follow `COURSES` as written. Later ones vary them in pace, severity and
    length. A stay's values depend only on its number and the seed, not on how many are asked for.
    """
    catalogue = default_catalogue().for_paper()
    digits = max(2, len(str(stays)))
    records = []
    for number in range(stays):
        rng = np.random.default_rng([seed, number])
        course = COURSES[number % len(COURSES)]
        series = _stay(course if number < len(COURSES) else _varied(course, rng), rng)
        times = [series[c.name][0] for c in catalogue]
        values = [series[c.name][1].round(c.decimals or 0).clip(*c.limits) for c in catalogue]
        time = np.concatenate(times).round(2)
        covariate = np.repeat(np.arange(len(catalogue)), [len(each) for each in times])
        order = np.argsort(time, kind="stable")
        records.append(
            Record(
                f"SIM-{number + 1:0{digits}d}",
                catalogue.names,
                time[order],
                covariate[order],
                np.concatenate(values)[order],
                diagnoses=course.diagnoses,
            )
        )
    return Cohort.from_records(records, catalogue, name=NAME, simulated=True)


def _varied(course: Course, rng: np.random.Generator) -> Course:
    """The same illness in another patient, seen at another point of the stay."""
    pace, severity = rng.uniform(0.7, 1.4), rng.uniform(0.3, 1.05)
    path: dict[str, Mapping[int, float]] = {}
    for name, quantity in (VITALS | KIDNEY | BLOOD | CLOTTING).items():
        own = quantity.level * np.exp(rng.normal(0, 0.01 * quantity.slow))
        path[name] = {
            round(hour * pace): own * (level / quantity.level) ** severity
            for hour, level in _levels(course, name, quantity).items()
        }
    return replace(course, hours=course.hours * pace * rng.uniform(0.5, 1), path=path)


def _levels(course: Course, name: str, quantity: Quantity) -> Mapping[int, float]:
    levels = course.path.get(name, quantity.level)
    return levels if isinstance(levels, Mapping) else {0: levels}


def _stay(course: Course, rng: np.random.Generator) -> dict[str, tuple[Floats, Floats]]:
    """Each covariate's times and unrounded values."""
    vitals_every, *panels_every = course.every

    rounds = np.arange(course.hours - 0.3, 0.2, -vitals_every)[::-1]
    rounds = rounds + rng.uniform(-0.15, 0.15, len(rounds))
    series: dict[str, tuple[Floats, Floats]] = {}
    for name, values in _measure(VITALS, course, rounds, rng).items():
        charted = rng.random(len(rounds)) > 0.04
        if name == "Temp":  # Taken every four hours, however close the monitoring.
            charted &= np.arange(len(rounds))[::-1] % max(1, round(4 / vitals_every)) == 0
        charted[[0, -1]] = True
        series[name] = rounds[charted], values[charted]

    # Everything is drawn on admission. After that, panels that fall due together share a draw.
    admission = 0.6
    morning = course.hours - (ROUND_HOUR - MORNING_DRAW_HOUR)
    due = [np.append(np.arange(morning, 3, -hours), admission).round(2) for hours in panels_every]
    planned = np.unique(np.concatenate(due))
    draws = planned + rng.uniform(-0.5, 0.5, len(planned))
    labs: dict[str, Floats] = {}
    for system in (KIDNEY, BLOOD, CLOTTING):
        labs |= _measure(system, course, draws, rng)
    labs["Chloride"] = labs["Sodium"] - labs["CO2"] - labs["AnionGap"]
    labs["Hct"] = 100 * labs["Hgb"] / labs["MCHC"]
    labs["RBC"] = 10 * labs["Hct"] / labs["MCV"]
    labs["MCH"] = 10 * labs["Hgb"] / labs["RBC"]
    labs["PT"] = NORMAL_PT_SECONDS * labs["INR"]
    for panel, times in zip(PANELS, due, strict=True):
        drawn = np.isin(planned, times)
        series |= {name: (draws[drawn], labs[name][drawn]) for name in panel}
    return series


def _measure(
    system: dict[str, Quantity], course: Course, time: Floats, rng: np.random.Generator
) -> dict[str, Floats]:
    """What would be measured at each time, for quantities that drift together."""
    _, error, fast, slow, shares, daily = np.array(list(system.values())).T
    percent = error * rng.standard_normal((len(time), len(system)))
    for size, hours in ((fast, FAST_HOURS), (slow, SLOW_HOURS)):
        factor = np.linalg.cholesky(np.exp(-np.abs(time[:, None] - time) / hours))
        drift = factor @ rng.standard_normal((len(time), len(system) + 1))
        percent += size * (shares * drift[:, :1] + np.sqrt(1 - shares**2) * drift[:, 1:])
    clock = time - course.hours + ROUND_HOUR
    percent += daily * np.cos(2 * np.pi * (clock[:, None] - 17) / 24)

    measured = {}
    for (name, quantity), deviation in zip(system.items(), percent.T, strict=True):
        levels = _levels(course, name, quantity)
        trend = np.interp(time, list(levels), np.log(list(levels.values())))
        measured[name] = np.exp(trend + deviation / 100)
    return measured


def ward_text() -> str:
    """What data/ward.csv holds."""
    table = simulate_cohort().table(details=True).assign(simulated="true")
    columns = ["patient_id", "time", "covariate", "value", "simulated", "diagnoses"]
    return table[columns].to_csv(index=False, lineterminator="\n", float_format="%g")


if __name__ == "__main__":
    atomic_write(ward_path(), ward_text())
