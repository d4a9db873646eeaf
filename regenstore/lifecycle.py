"""`up`, `down` and `status`."""

import contextlib
import itertools
import os
import shlex
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from deploy.errors import DeployError
from regenstore import terminal
from regenstore.options import DEFAULT_DIRECTORY, AsJson, Directory, Docker, open_cluster

if TYPE_CHECKING:
    from deploy.admin import Admin
    from deploy.cluster import Cluster
    from deploy.startup import Wishes

_WATCH_SECONDS = 2
_CLEAR_SCREEN = "\x1b[H\x1b[2J"


def up(
    code: Annotated[
        str | None, typer.Option(metavar="SPEC", help="The code of new objects.  [default: msr-12]")
    ] = None,
    racks: Annotated[
        int | None, typer.Option(metavar="R", min=1, help="How many racks.  [default: what the code needs]")
    ] = None,
    nodes_per_rack: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Nodes in each.  [default: what the code needs]")
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(
            metavar="P",
            min=0,
            max=65535,
            help="For S3; the admin API takes the next. 0 picks free ports.  [default: 9000]",
        ),
    ] = None,
    docker: Docker = False,
    detach: Annotated[
        bool, typer.Option("--detach", "-d", help="Return once the cluster serves, and leave it running.")
    ] = False,
    directory: Directory = DEFAULT_DIRECTORY,
) -> None:
    """Start or restart a gateway and its nodes.

    A cluster keeps its code, shape, ports and keys from one start to the next. Other settings come from
    REGENSTORE_* variables, and from regenstore.env in the cluster's directory.

    \b
    Examples:
      regenstore up --detach
      regenstore up --code msr-18 --port 0 --dir three-racks
    """
    from deploy import settings, startup, watchdog

    for line in settings.ignored(os.environ):
        terminal.note(f"Warning: {line}")
    wishes = startup.Wishes(code, racks, nodes_per_rack, port, docker, os.environ)
    if detach:
        _start(directory, wishes)
        where = "" if directory == DEFAULT_DIRECTORY else f" --dir {shlex.quote(str(directory))}"
        terminal.say(f"Stop it with `regenstore down{where}`.")
        return
    with watchdog.guarded(directory) as owner:
        cluster = _start(directory, replace(wishes, owner=owner))
        try:
            terminal.say("Press Ctrl-C to stop it.")
            for line in cluster.follow(owner):
                terminal.note(line)
        except KeyboardInterrupt:
            cluster.down(owner=None if cluster.file.discovered else owner)
            terminal.say(f"Stopped. The data stays in {_home(cluster)}.")


def down(directory: Directory = DEFAULT_DIRECTORY) -> None:
    """Stop the cluster and keep its data.

    \b
    Example:
      regenstore down
    """
    cluster = open_cluster(directory)
    with terminal.waiting("Stopping"):
        cluster.down()
    terminal.say(f"Stopped. The data stays in {_home(cluster)}.")


def status(
    watch: Annotated[
        bool, typer.Option("--watch", "-w", help="Report every two seconds, until Ctrl-C.")
    ] = False,
    as_json: AsJson = False,
    directory: Directory = DEFAULT_DIRECTORY,
) -> None:
    """Show the health of nodes and data.

    \b
    Examples:
      regenstore status --watch
      regenstore status --json
    """
    from regenstore.views import status_lines

    with open_cluster(directory).admin() as admin:
        if watch:
            with contextlib.suppress(KeyboardInterrupt):
                _watch(admin, as_json=as_json)
        elif as_json:
            terminal.say_json(admin.status())
        else:
            terminal.say(*status_lines(admin.status()))


def _start(directory: Path, wishes: "Wishes") -> "Cluster":
    from deploy import startup
    from regenstore.views import welcome_lines

    with terminal.waiting("Starting the gateway and nodes"):
        cluster, problems = startup.up(directory, wishes)
    for line in problems:
        terminal.note(f"Warning: {line}")
    terminal.say(*welcome_lines(cluster.file))
    return cluster


def _home(cluster: "Cluster") -> str:
    return "its Docker volumes" if cluster.file.backend == "docker" else str(cluster.directory)


def _watch(admin: "Admin", *, as_json: bool) -> None:
    """It outlasts a restart of the gateway, which is when it is most wanted."""
    from regenstore.views import status_lines

    for _ in itertools.count():
        try:
            report = admin.status()
        except DeployError as error:
            terminal.note(f"{time.strftime('%X')}  {error}")
        else:
            if as_json:
                terminal.say_json(report, one_line=True)
            else:
                sys.stdout.write(_CLEAR_SCREEN if sys.stdout.isatty() else "")
                terminal.say(time.strftime("%X"), *status_lines(report), "")
        time.sleep(_WATCH_SECONDS)
