"""`medgp download`: an open data set from PhysioNet."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import click

from medgp.cli.progress import progress_bar


@click.command()
@click.argument("name")
@click.option(
    "-o",
    "--output",
    metavar="FOLDER",
    type=click.Path(file_okay=False, path_type=Path),
    help="Put the files here instead of in the cache.",
)
@click.option("--url", metavar="URL", help="A mirror's folder that holds SHA256SUMS.txt.")
def download(name: str, output: Path | None, url: str | None) -> None:
    """Fetch an open data set from PhysioNet, and print its folder.

    NAME is mimic-iv-demo, mimic-iii-demo or eicu-demo. Every file is checked against its SHA-256
    checksum. Once a data set is in the cache, its name serves as SRC in any command.

    \b
    Example:
      medgp download mimic-iv-demo
      medgp app mimic-iv-demo
    """
    from medgp.records import download as fetch

    bars: dict[str, Callable[[int, int], None]] = {}
    with ExitStack() as shown:

        def progress(file: str, done: int, total: int) -> None:
            if file not in bars:
                shown.close()
                bars[file] = shown.enter_context(progress_bar(f"{file} (kB)"))
            bars[file](done // 1000, max(total, done) // 1000)

        folder = fetch(name, output, url, progress)
    click.echo(
        f"Checked. Its licence is in LICENSE.txt. Next: medgp app {output or name}", err=True
    )
    click.echo(folder)
