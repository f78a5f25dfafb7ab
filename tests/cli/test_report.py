import re

import pytest
from click.testing import CliRunner

from medgp.cli import main
from medgp.records.simulated.ward import ward_path


def report(*arguments):
    return CliRunner().invoke(main, ["report", *map(str, arguments)])


def test_a_report_holds_only_what_was_known(tmp_path):
    source = tmp_path / "stay.csv"
    source.write_text("time,covariate,value\n0,Potassium,4.1\n6,Potassium,4.4\n20,Potassium,7.7\n")
    result = report(source, "--at", 10, "-o", tmp_path / "report.html")
    assert result.exit_code == 0, result.output
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "As of hour 10" in page
    assert "Not simulated" in page
    assert "not a medical device" in page
    assert "4.4" in page
    assert not re.search(r"\b7\.7\b", page)
    assert "7.7 ↑↑" in report(source).stdout


def test_every_page_is_headed_by_the_patient_and_the_moment_in_the_units_asked_for(tmp_path):
    source = tmp_path / "stay.csv"
    source.write_text(
        "patient_id,time,covariate,value\n"
        "P7,2024-03-01 08:00,Creatinine,1.0\nP7,2024-03-02 14:30,Creatinine,2.0\n"
    )
    page = report(source, "--si").stdout
    assert re.search(r"<thead>.*P7.*As of 2 Mar 2024 14:30 \(hour 30.5\).*</thead>", page)
    assert "177 ↑" in page and "µmol/L" in page and "mg/dL" not in page
    assert "just now" not in page
    assert " Mar " not in report(source, "--hours").stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "choose one with --patient"),
        (["--patient", "nobody"], "nobody"),
        (["--patient", "SIM-01", "--at", "-5"], "before this stay's first value"),
        (["--patient", "SIM-01", "--at", "nan"], "finite"),
        (["--patient", "SIM-01", "--horizon", "0"], "--horizon"),
    ],
)
def test_bad_requests_get_one_line(arguments, cause):
    result = report(ward_path(), *arguments)
    assert result.exit_code != 0
    assert cause in result.stderr.splitlines()[-1]
    assert result.stdout == ""
