import pytest

from medgp.records import read


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file under the test's folder, and return its path."""

    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(scope="session")
def load():
    """Read text or any source, check that the account adds up, and return rows and cohort."""

    def load(source, **options):
        if isinstance(source, str):
            source, options = source.encode(), {"name": "stays.csv"} | options
        cohort = read(source, **options)
        account, table = cohort.account, cohort.table()
        assert account.read == account.kept + account.dropped
        assert account.kept == len(table)
        return list(table.round(4).itertuples(index=False, name=None)), cohort

    return load


@pytest.fixture(scope="session")
def counted():
    """The rows that a cohort's account lists under reasons that contain some words."""
    return lambda cohort, words: sum(
        entry.count for (_, reason), entry in cohort.account.entries.items() if words in reason
    )


@pytest.fixture
def folder(load, write, tmp_path):
    """Write tables by name as CSV files, and load the folder."""

    def folder(**tables):
        for name, text in tables.items():
            write(f"{name}.csv", text)
        return load(tmp_path)

    return folder
