"""The `regenstore` command: its subcommands, and the one place where errors become exit codes."""

import io
import os
import signal
import sys
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from deploy.errors import BadRequest, DeployError
from regenstore import codes, demo, lifecycle, nodes, objects, serve, terminal, upkeep
from regenstore.options import DIRECTORY_VARIABLE
from storagenode.errors import StartupError

FAILED, WRONG_USAGE = 1, 2

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    # Its tracebacks can show local variables, and those hold secrets.
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (
    demo.demo,
    lifecycle.up,
    lifecycle.down,
    lifecycle.status,
    objects.mb,
    objects.put,
    objects.get,
    objects.ls,
    objects.rm,
    upkeep.repair,
    upkeep.scrub,
    upkeep.recover,
):
    app.command()(command)
app.add_typer(nodes.app, name="node")
app.add_typer(codes.app, name="codes")
app.add_typer(upkeep.catalog_app, name="catalog")
app.add_typer(serve.app, name="serve")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        terminal.say(f"regenstore {version('regenstore')}")
        raise typer.Exit


@app.callback()
def _root(
    directory: Annotated[
        Path | None,
        typer.Option("--dir", metavar="DIR", help="The cluster's directory. May also follow the command."),
    ] = None,
    version: Annotated[
        bool, typer.Option("--version", is_eager=True, callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """An S3-compatible object store whose erasure codes repair a lost node inside its rack.

    \b
    Examples:
      regenstore demo
      regenstore up --detach
    """
    if directory is not None:
        os.environ[DIRECTORY_VARIABLE] = str(directory)


def main() -> None:
    # The matrices are tiny, and OpenBLAS would start a thread for every core in every process.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    _unwind_on_signals()
    run(sys.argv[1:])


def run(arguments: list[str]) -> None:
    """Run one command, and raise SystemExit."""
    try:
        app(arguments, prog_name="regenstore")
    except BadRequest as error:
        _fail(str(error), WRONG_USAGE)
    except (DeployError, StartupError) as error:
        _fail(str(error), FAILED)
    except OSError as error:
        _fail(terminal.os_problem(error), FAILED)


def _unwind_on_signals() -> None:
    """Make each way of asking a command to end act like Ctrl-C, so that it cleans up."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As nohup leaves it.
        signal.signal(signal.SIGHUP, signal.default_int_handler)


def _fail(message: str, exit_code: int) -> NoReturn:
    terminal.note(f"Error: {message}")
    sys.exit(exit_code)
