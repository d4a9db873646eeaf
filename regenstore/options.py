"""Options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from deploy.cluster import Cluster

DIRECTORY_VARIABLE = "REGENSTORE_DIR"
DEFAULT_DIRECTORY = Path("regenstore-data")

Directory = Annotated[
    Path, typer.Option("--dir", metavar="DIR", envvar=DIRECTORY_VARIABLE, help="The cluster's directory.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the report as JSON.")]
Docker = Annotated[bool, typer.Option("--docker", help="Run the gateway and nodes as containers.")]


def open_cluster(directory: Path) -> "Cluster":
    from deploy.cluster import Cluster

    return Cluster.open(directory)
