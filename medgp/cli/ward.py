"""`medgp ward`: who needs a look, and why."""

import math
from pathlib import Path
from typing import Any

import click

from medgp.atomic import check_writable
from medgp.cli.following import prior_option
from medgp.cli.options import horizon_option, output_option, read_source, source_options
from medgp.cli.progress import progress_bar
from medgp.errors import MedGPError


@click.command()
@click.argument("source", metavar="SRC")
@prior_option
@click.option(
    "--at",
    metavar="HOURS",
    type=float,
    help="Judge every stay at this hour since admission.  [default: its latest result]",
)
@horizon_option
@click.option("--si", is_flag=True, help="Give the reasons in SI units.")
@output_option
@source_options
def ward(
    source: str,
    prior: str,
    at: float | None,
    horizon: float,
    si: bool,
    output: Path | None,
    **options: Any,
) -> None:
    """List the stays, most urgent first, each with its reasons.

    Writes `patient_id,time,level,score,news2,reason`. The level is critical, watch or quiet, and a
    greater score is more urgent.

    \b
    Example:
      medgp ward stays.csv --at 24 --horizon 12
    """
    from medgp.bedside import Display, ward_table
    from medgp.model import catalogue_for, joint_catalogue, load_prior
    from medgp.records import write_csv

    if not math.isfinite(horizon + (at or 0)):
        raise MedGPError("--at and --horizon must be finite numbers of hours")
    if output:
        check_writable(output)
    loaded = load_prior(prior)
    cohort = read_source(source, options, catalogue_for(loaded))
    joint_catalogue([loaded.catalogue, cohort.catalogue])  # refuses a covariate in another unit
    with progress_bar("Judging") as progress:
        table = ward_table(loaded, cohort, at, horizon, Display(si), progress)
    write_csv(table, output)
