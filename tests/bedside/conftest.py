from itertools import count
from pathlib import Path

import pytest

import medgp
from medgp.bedside import Review
from medgp.records import Record, default_catalogue
from medgp.records.simulated import simulated_ward


@pytest.fixture(scope="session")
def prior():
    return medgp.load_prior("default")


@pytest.fixture(scope="session")
def ward():
    return simulated_ward()


@pytest.fixture(scope="session")
def stay():
    """Builds a record. Each keyword in the catalogue gives {hour: value}, or values 6 h apart."""
    names = default_catalogue().names

    def build(patient="a", **given):
        rows = [
            (time, names.index(name), value)
            for name in names
            if (series := given.pop(name, None))
            for time, value in (
                series.items() if isinstance(series, dict) else zip(count(0, 6), series)
            )
        ]
        return Record(patient, names, *(zip(*rows, strict=True) if rows else ([], [], [])), **given)

    return build


@pytest.fixture(scope="session")
def review_of(prior):
    return lambda record, **options: Review(medgp.Monitor(prior, record), record, **options)


@pytest.fixture(scope="session")
def case():
    """An invented stay that was once misjudged, by the name of its file."""
    return lambda name: medgp.read(Path(__file__).parent / "cases" / f"{name}.csv")["A"]
