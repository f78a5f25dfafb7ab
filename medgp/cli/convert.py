"""`medgp convert`: any source as the canonical table."""

from pathlib import Path
from typing import Any

import click

from medgp.atomic import check_writable
from medgp.cli.options import output_option, read_source, source_options


@click.command()
@click.argument("source", metavar="SRC")
@output_option
@click.option(
    "--details",
    is_flag=True,
    help="Add columns for < and > marks, ranges, people, diagnoses and the rest of the record.",
)
@source_options
def convert(source: str, output: Path | None, details: bool, **options: Any) -> None:
    """Clean records in any format into the canonical table.

    The table has the columns patient_id, time, covariate and value, with time in hours since
    admission. An account of what was kept, converted and dropped goes to standard error.

    \b
    Example:
      medgp convert labs.xlsx -o stays.csv
      medgp convert mimic-iv-demo --group heart-failure --min-count 5 -o stays.csv
    """
    from medgp.records import whole_table, write_csv

    if output:
        check_writable(output)
    cohort = read_source(source, options, quoted=True)
    write_csv(whole_table(cohort) if details else cohort.table(), output)
