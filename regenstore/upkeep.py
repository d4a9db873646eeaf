"""`repair`, `scrub`, `recover` and `catalog move`."""

import contextlib
import os
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from deploy.errors import BadRequest, DeployError
from regenstore import terminal
from regenstore.options import DEFAULT_DIRECTORY, AsJson, Directory, open_cluster

if TYPE_CHECKING:
    from deploy.cluster import Cluster
    from gateway.reports import RepairReport

_FASTEST_RATE = 2**50

catalog_app = typer.Typer(
    no_args_is_help=True,
    help="""Move the catalog into PostgreSQL.

    \b
    Example:
      regenstore catalog move postgresql://regenstore@db/regenstore
    """,
)


def repair(
    pause: Annotated[
        bool | None,
        typer.Option("--pause/--resume", show_default=False, help="Hold all repair, or let it go on."),
    ] = None,
    rate: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="Write at most this much a second, such as 50MiB. 0: no limit."),
    ] = None,
    as_json: AsJson = False,
    directory: Directory = DEFAULT_DIRECTORY,
) -> None:
    """Repair all that is missing, wait, and report.

    Exits with 1 if something is still missing. With --pause, --resume or --rate it only changes those
    controls, which apply at once and last until they are changed again.

    \b
    Examples:
      regenstore repair
      regenstore repair --rate 50MiB
    """
    from regenstore.views import controls_line, repair_lines

    bytes_per_second = None if rate is None else parse_rate(rate)
    cluster = open_cluster(directory)
    with cluster.admin() as admin:
        if pause is not None or rate is not None:
            controls = admin.set_controls(paused=pause, bytes_per_second=bytes_per_second)
            _report(controls, [f"Repair is {controls_line(controls)}."], as_json=as_json)
            return
        with repair_progress(cluster, "Repairing"):
            report = admin.repair()
    _report(report, repair_lines(report), as_json=as_json)
    _require_whole(report)


def scrub(as_json: AsJson = False, directory: Directory = DEFAULT_DIRECTORY) -> None:
    """Verify every stored symbol, repair, and report.

    Exits with 1 if something is still missing.

    \b
    Example:
      regenstore scrub --json
    """
    from regenstore.views import scrub_lines

    with open_cluster(directory).admin() as admin, terminal.waiting("Scrubbing"):
        report = admin.scrub()
    _report(report, scrub_lines(report), as_json=as_json)
    _require_whole(report)


def recover(
    force: Annotated[
        bool, typer.Option("--force", help="Even if the catalog seems intact, or too few nodes answer.")
    ] = False,
    as_json: AsJson = False,
    directory: Directory = DEFAULT_DIRECTORY,
) -> None:
    """Rebuild a lost catalog from the nodes.

    Run it while the cluster is down; `up` then serves it.

    \b
    Example:
      regenstore down && regenstore recover && regenstore up
    """
    from deploy import catalog
    from regenstore.views import recovery_lines

    with terminal.waiting("Reading the nodes"):
        report = catalog.recover(open_cluster(directory), os.environ, force=force)
    _report(report, recovery_lines(report), as_json=as_json)


@catalog_app.command()
def move(
    url: Annotated[
        str,
        typer.Argument(metavar="URL", envvar="REGENSTORE_CATALOG_URL", help="An empty PostgreSQL database."),
    ],
    data_dir: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The data directory of a gateway that `up` did not start."),
    ] = None,
    directory: Directory = DEFAULT_DIRECTORY,
) -> None:
    """Copy a stopped cluster's catalog into PostgreSQL.

    `up` uses the copy from then on.

    \b
    Example:
      regenstore catalog move postgresql://regenstore@db/regenstore
    """
    from deploy import catalog

    with terminal.waiting("Copying the catalog"):
        rows = catalog.copy(data_dir, url) if data_dir else catalog.move(open_cluster(directory), url)
    step = "Start the gateway with REGENSTORE_CATALOG_URL set" if data_dir else "`regenstore up` will use it"
    terminal.say(f"Copied {terminal.count(rows, 'row')} into PostgreSQL. {step}.")


def parse_rate(text: str) -> int:
    from pydantic import ByteSize, TypeAdapter

    problem = BadRequest(f"{text!r} is not a rate: give bytes a second, such as 50MiB, or 0 for no limit")
    amount = text.strip().removesuffix("/s")
    # Pydantic would read "1,5MB" as 1, and "0.1" as 0, which means no limit.
    if not amount.replace(".", "", 1).replace(" ", "", 1).isalnum():
        raise problem
    try:
        rate = int(TypeAdapter(ByteSize).validate_python(amount))
    except (ValueError, OverflowError):
        raise problem from None
    if rate > _FASTEST_RATE or (rate == 0 and any(digit in amount for digit in "123456789")):
        raise problem
    return rate


@contextlib.contextmanager
def repair_progress(cluster: "Cluster", label: str) -> Iterator[None]:
    """On a terminal, show how much the gateway has left to rebuild and move while the block runs."""
    finished = threading.Event()

    def follow(bar: terminal.Bar) -> None:
        most = 0
        with cluster.admin() as admin, contextlib.suppress(DeployError):
            while not finished.is_set():
                work = admin.status().repair
                left = work.bytes_left + work.bytes_to_move
                most = max(most, left)
                bar.show(f"{label} (paused)" if work.controls.paused else label, most - left, most or None)
                finished.wait(1)

    with terminal.progress(label) as bar:
        if bar.display:
            threading.Thread(target=follow, args=[bar], daemon=True).start()
        try:
            yield
        finally:
            finished.set()


def _report(report: object, lines: Iterable[str], *, as_json: bool) -> None:
    if as_json:
        terminal.say_json(report)
    else:
        terminal.say(*lines)


def _require_whole(report: "RepairReport") -> None:
    if report.unrepairable or report.waiting_shards:
        raise typer.Exit(1)
