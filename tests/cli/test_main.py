import errno
import subprocess
import sys
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from medgp.cli import COMMANDS, main
from medgp.cli.progress import progress_bar
from medgp.errors import MedGPError
from medgp.records.simulated.ward import ward_path

MEDGP = [sys.executable, "-m", "medgp"]


def test_help_lists_every_command_and_imports_nothing_heavy():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "medgp", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"streamlit", "sklearn", "pandas", "scipy", "plotly"}
    assert all(f"\n  {name} " in result.stdout for name in COMMANDS)


@pytest.mark.parametrize(
    ("error", "status", "line"),
    [
        (MedGPError("a.csv: no time\n  column"), 1, "Error: a.csv: no time column"),
        (MedGPError("unknown \x1b[2J"), 1, r"Error: unknown \x1b[2J"),
        (PermissionError(errno.EACCES, "Denied", "a.csv"), 1, "Error: a.csv: Denied"),
        (MemoryError(), 1, "Error: Out of memory."),
        (click.BadParameter("too small."), 2, "Error: Invalid value: too small. See `medgp"),
        (KeyboardInterrupt(), 130, "Interrupted."),
    ],
)
def test_an_expected_failure_is_one_line(monkeypatch, error, status, line):
    def fail(**_):
        raise error

    monkeypatch.setattr(main.get_command(None, "convert"), "callback", fail)
    result = CliRunner().invoke(main, ["convert", str(ward_path())])
    assert result.exit_code == status
    assert result.stderr.strip().startswith(line)
    assert len(result.stderr.strip().splitlines()) == 1


def test_a_mistyped_command_gets_a_suggestion():
    result = CliRunner().invoke(main, ["trian"])
    assert result.exit_code == 2
    assert "Did you mean `medgp train`?" in result.stderr


def test_a_reader_that_leaves_early_causes_no_noise():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*MEDGP, "convert", ward_path()], **pipes) as process:
        process.stdout.close()
        errors = process.stderr.read()
    assert process.returncode == 141
    assert "Error" not in errors


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_standard_output_on_a_full_disk_is_one_error():
    with Path("/dev/full").open("w") as full:
        result = subprocess.run(
            [*MEDGP, "convert", ward_path()], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert result.returncode == 1
    assert result.stderr.count("Error") == 1
    assert "No space left on device" in result.stderr.splitlines()[-1]


def test_progress_in_a_log_is_a_line_for_each_tenth(capsys):
    with progress_bar("Fitting") as progress:
        for done in range(1001):
            progress(done, 1000)
    out, err = capsys.readouterr()
    assert not out
    assert err.splitlines() == [f"Fitting: {done}/1000" for done in range(0, 1001, 100)]


def test_progress_on_a_terminal_is_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress_bar("Fitting [all]") as progress:
        progress(7, 7)
    out, err = capsys.readouterr()
    assert not out
    assert all(part in err for part in ("Fitting [all]", "━", "7/7"))
