"""`medgp replay`: every value beside what was predicted for it."""

from pathlib import Path
from typing import Any

import click

from medgp.atomic import check_writable
from medgp.cli.following import prior_and_cohort, prior_option, update_option
from medgp.cli.options import output_option, source_options
from medgp.cli.progress import progress_bar


@click.command()
@click.argument("source", metavar="SRC")
@prior_option
@click.option("--patient", metavar="ID", multiple=True, help="Only this stay. Repeatable.")
@update_option
@output_option
@source_options
def replay(
    source: str,
    prior: str,
    patient: tuple[str, ...],
    update: bool,
    output: Path | None,
    **options: Any,
) -> None:
    """Predict every value from what came before it.

    Writes the canonical table with a median and a 95% band for two tasks: `forecast` uses strictly
    earlier values, and `imputed` also the other covariates measured at the same time.

    \b
    Example:
      medgp replay stays.csv -o replayed.csv
    """
    import medgp
    from medgp.records import write_csv

    if output:
        check_writable(output)
    loaded, cohort = prior_and_cohort(prior, source, options)
    with progress_bar("Replaying") as progress:
        chosen = cohort.subset(patient) if patient else cohort
        table = medgp.replay(loaded, chosen, update, progress=progress)
    write_csv(table.loc[:, :"imputed_high"], output)
