import pytest
from click.testing import CliRunner

from medgp.cli import main
from medgp.records.simulated.ward import ward_path


def report(*arguments):
    return CliRunner().invoke(main, ["report", *map(str, arguments)])


def body(page):
    return page[page.index("</head>") :]


def test_a_report_holds_only_what_was_known(tmp_path):
    source = tmp_path / "stay.csv"
    source.write_text("time,covariate,value\n0,Potassium,4.1\n6,Potassium,4.4\n20,Potassium,7.7\n")
    result = report(source, "--at", 10, "-o", tmp_path / "report.html")
    assert result.exit_code == 0, result.output
    page = body((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "As known at hour 10" in page
    assert "Not simulated" in page
    assert "not a medical device" in page
    assert "4.4" in page
    assert '"7.7"' not in page
    assert '"7.7"' in body(report(source).stdout)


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
