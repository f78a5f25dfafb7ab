"""`medgp feed`: live results into a store."""

from __future__ import annotations

import logging
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from medgp.errors import MedGPError

_FILE: dict[str, Any] = {"metavar": "FILE", "type": click.Path(path_type=Path, dir_okay=False)}
_POSITIVE = click.FloatRange(min=0, min_open=True, max=1e9)
_NEEDS = {
    "--hl7": ("address", "tls_cert", "tls_key", "tls_ca"),
    "--fhir": ("token_file", "smart", "since", "every"),
    "--simulate": ("speed",),
}


@click.command()
@click.argument("path", metavar="STORE", type=click.Path(path_type=Path, dir_okay=False))
@click.option(
    "--hl7",
    "port",
    metavar="PORT",
    type=click.IntRange(0, 65535),
    help="Listen for HL7 v2 messages over MLLP. Port 0 picks a free one.",
)
@click.option("--address", metavar="ADDRESS", help="Listen here instead of on localhost.")
@click.option("--tls-cert", **_FILE, help="The listener's certificate, as PEM.")
@click.option("--tls-key", **_FILE, help="Its private key, if that is a file of its own.")
@click.option("--tls-ca", **_FILE, help="The authority that signs the senders' certificates.")
@click.option("--no-tls", is_flag=True, help="Talk to other machines with no TLS at all.")
@click.option("--fhir", "url", metavar="URL", help="Poll the FHIR R4 server with this base URL.")
@click.option("--token-file", **_FILE, help="A bearer token. By default, $MEDGP_FHIR_TOKEN.")
@click.option("--smart", **_FILE, help="Settings for SMART Backend Services, as TOML.")
@click.option(
    "--since",
    metavar="DATE",
    type=click.DateTime(),
    help="On the first poll, leave out what has not changed since this date.",
)
@click.option("--every", metavar="SECONDS", type=_POSITIVE, help="Between polls. By default, 5.")
@click.option("--simulate", is_flag=True, help="Play the simulated ward into the store.")
@click.option("--speed", metavar="N", type=_POSITIVE, help="Times life. By default, 60.")
@click.option("--timezone", metavar="ZONE", help="The hospital's. By default, this machine's.")
@click.option("--status", is_flag=True, help="Say how the feed is, and what it has refused.")
def feed(
    path: Path, port: int | None, url: str | None, simulate: bool, status: bool, **given: Any
) -> None:  # fmt: skip
    """Take live results into the SQLite file STORE, creating it if need be.

    Any command reads STORE as a source, also while the feed writes it.

    \b
    Example:
      medgp feed ward.db --simulate
      medgp feed ward.db --hl7 2575
      medgp app ward.db --follow
    """
    chosen = {"--hl7": port is not None, "--fhir": url is not None, "--simulate": simulate}
    if (port is not None or url is not None) + simulate + status != 1:
        raise click.UsageError("Give --hl7, --fhir or both; or else --simulate, or --status.")
    for flag, names in _NEEDS.items():
        if not chosen[flag] and (stray := [name for name in names if given[name] is not None]):
            raise click.UsageError(f"--{stray[0].replace('_', '-')} needs {flag}.")
    if status:
        _status(path)
        return
    import asyncio

    from medgp import feeds

    address = "localhost" if given["address"] is None else given["address"]
    files = given["tls_cert"], given["tls_key"], given["tls_ca"]
    tls = feeds.listener_tls(address, *files, waived=given["no_tls"])
    server = None
    if url is not None:
        from medgp.feeds.fhir import FhirServer, Poller

        server = FhirServer(url, given["token_file"], given["smart"], waived=given["no_tls"])
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger(feeds.__name__).setLevel(logging.INFO)
    if given["no_tls"]:
        click.echo(
            "Warning: with no TLS, others on the network can read and forge results.", err=True
        )
    with closing(feeds.open_store(path, given["timezone"], simulate)) as store:
        poller = Poller(server, store, given["since"], given["every"] or 5) if server else None
        speed = (given["speed"] or 60) if simulate else None
        click.echo(f"See it with `medgp app {path} --follow`. Ctrl-C stops the feed.", err=True)
        asyncio.run(feeds.Feed(store, address, port, tls, poller, speed).run())


def _status(path: Path) -> None:
    from medgp.feeds import health
    from medgp.records.readers.store import snapshot

    if not path.exists():
        raise MedGPError(f"{path}: no such file")
    with snapshot(path, str(path)) as store:
        found = health(store)
    click.echo(f"{found.problem() or 'The feed is running.'}\n{found.summary()}")
    for cause, count, last in found.refusals:
        click.echo(f"  refused {count:,}: {cause} (last at {datetime.fromtimestamp(last):%F %T})")
