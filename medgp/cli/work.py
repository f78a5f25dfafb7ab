"""The flags of the commands that train: the seed, the cache, and where the work runs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

_OPTIONS = [
    click.option(
        "--cache", metavar="FOLDER", type=click.Path(path_type=Path),
        help="Where fits, folds and unfinished runs are kept.  [default: the user's cache]",
    ),
    click.option(
        "--seed", type=click.IntRange(min=0), default=0, show_default=True,
        help="For folds, starts and batches.",
    ),
    click.option(
        "--jobs", metavar="N", type=click.IntRange(min=1),
        help="Local cores to use.  [default: all]",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
]  # fmt: skip


def work_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
