import io

import pandas as pd
import pytest
from click.testing import CliRunner

from medgp.cli import main
from medgp.shipped import data_dir

WARD = data_dir() / "ward.csv"


def run(*arguments):
    return CliRunner().invoke(main, ["ward", *map(str, arguments)])


def table(*arguments):
    result = run(*arguments)
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout))


def test_the_table_is_most_urgent_first_and_every_row_has_a_reason():
    ward = table(WARD)
    assert list(ward.columns) == ["patient_id", "time", "level", "score", "news2", "reason"]
    assert set(ward["patient_id"]) == set(pd.read_csv(WARD)["patient_id"])
    assert set(ward["level"]) == {"critical", "watch", "quiet"}
    assert ward["score"].is_monotonic_decreasing
    assert ward["reason"].notna().all()


def test_an_hour_owes_nothing_to_later_results(tmp_path):
    pd.read_csv(WARD).query("time <= 24").to_csv(tmp_path / "cut.csv", index=False)
    whole = table(WARD, "--at", 24)
    pd.testing.assert_frame_equal(whole, table(tmp_path / "cut.csv", "--at", 24))
    assert set(whole["time"]) == {24}


def test_si_units_a_missing_news2_and_a_stay_not_yet_begun(tmp_path):
    source = tmp_path / "stays.csv"
    source.write_text("patient_id,time,covariate,value\nA,0,Hgb,6.1\nB,5,HR,80\n")
    ward = table(source, "--si", "--at", 0)
    assert ward["reason"].tolist() == [
        "Hemoglobin 61 g/L: already beyond the critical limit of 70",
        "No result yet",
    ]
    assert ward["news2"].isna().all()


@pytest.mark.parametrize("flag", ["--at=nan", "--horizon=inf", "--horizon=0"])
def test_an_impossible_time_is_refused(flag):
    result = run(WARD, flag)
    assert result.exit_code != 0
    assert flag.partition("=")[0] in result.stderr
