"""`serve`: one server in this process, as containers and service managers run it."""

import os
from pathlib import Path
from typing import Annotated

import typer

from regenstore import terminal

app = typer.Typer(
    no_args_is_help=True,
    help="""Run one server in this process.

    It is set up by REGENSTORE_* variables, and runs until SIGTERM or Ctrl-C.

    \b
    Example:
      REGENSTORE_CLUSTER_SECRET_FILE=secret regenstore serve node --data-dir /srv/a1
    """,
)

DataDir = Annotated[Path | None, typer.Option(metavar="DIR", help="Where it keeps its data.")]
Host = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Where it listens.  [default: 127.0.0.1]")]


@app.command()
def gateway(
    data_dir: DataDir = None,
    host: Host = None,
    port: Annotated[int | None, typer.Option(metavar="P", help="For S3.  [default: 9000]")] = None,
    admin_port: Annotated[
        int | None, typer.Option(metavar="P", help="For the admin API and dashboard.  [default: 9001]")
    ] = None,
) -> None:
    """Run a gateway.

    \b
    Example:
      export REGENSTORE_CLUSTER_SECRET_FILE=secret
      export REGENSTORE_NODES="a/a1=http://10.0.0.1:9100 a/a2=http://10.0.0.2:9100 ..."
      regenstore serve gateway --data-dir /srv/gateway
    """
    from deploy.settings import parse
    from gateway.settings import GatewaySettings

    settings = parse(GatewaySettings, _given(data_dir=data_dir, host=host, port=port, admin_port=admin_port))

    from gateway.server import serve

    serve(settings)


@app.command()
def node(
    data_dir: DataDir = None,
    host: Host = None,
    port: Annotated[int | None, typer.Option(metavar="P", help="For its API.  [default: 9100]")] = None,
) -> None:
    """Run a storage node.

    \b
    Example:
      REGENSTORE_CLUSTER_SECRET_FILE=secret regenstore serve node --data-dir /srv/a1 --host 10.0.0.1
    """
    from deploy.settings import parse
    from storagenode.server import serve
    from storagenode.settings import NodeSettings

    serve(parse(NodeSettings, _given(data_dir=data_dir, host=host, port=port)))


def _given(**options: object) -> dict[str, object]:
    from deploy.settings import ignored

    for line in ignored(os.environ):
        terminal.note(f"Warning: {line}")
    return {name: value for name, value in options.items() if value is not None}
