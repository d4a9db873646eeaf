"""`node`: kill, start, replace, add and drain one node."""

from typing import Annotated

import typer

from regenstore import terminal
from regenstore.options import DEFAULT_DIRECTORY, AsJson, Directory, open_cluster
from regenstore.upkeep import repair_progress

app = typer.Typer(
    no_args_is_help=True,
    help="""Kill, start, replace, add or drain a node.

    \b
    Example:
      regenstore node kill a1 && regenstore node replace a1
    """,
)

NodeId = Annotated[str, typer.Argument(metavar="ID", help="As `regenstore status` shows it.")]


@app.command()
def kill(node_id: NodeId, directory: Directory = DEFAULT_DIRECTORY) -> None:
    """Kill a node without warning. Its data stays.

    \b
    Example:
      regenstore node kill a1
    """
    from deploy import membership

    membership.kill(open_cluster(directory), node_id)
    terminal.say(f"Killed node {node_id}.")


@app.command()
def start(node_id: NodeId, directory: Directory = DEFAULT_DIRECTORY) -> None:
    """Bring a node back with its data.

    \b
    Example:
      regenstore node start a1
    """
    from deploy import membership

    with terminal.waiting(f"Starting node {node_id}"):
        node = membership.start(open_cluster(directory), node_id)
    terminal.say(f"Node {node_id} is {node.state}" + (f": {node.detail}" if node.detail else "."))


@app.command()
def replace(
    node_id: NodeId,
    force: Annotated[bool, typer.Option("--force", help="Even if that could lose objects.")] = False,
    directory: Directory = DEFAULT_DIRECTORY,
) -> None:
    """Erase a node, and bring it back as its own replacement.

    Repair then fills it again. Refused if objects may need what the node holds. A node on another host is
    not erased: start it there on an empty directory first.

    \b
    Example:
      regenstore node replace a1
    """
    from deploy import membership

    with terminal.waiting(f"Replacing node {node_id}"):
        membership.replace_node(open_cluster(directory), node_id, force=force)
    terminal.say(f"Node {node_id} is back, empty. `regenstore repair` waits until it is filled again.")


@app.command()
def add(
    rack: Annotated[str, typer.Option("--rack", metavar="RACK", help="An existing rack, or a new one.")],
    node_id: Annotated[
        str | None, typer.Option("--id", metavar="ID", help="Its name.  [default: the rack's next number]")
    ] = None,
    url: Annotated[
        str | None,
        typer.Option("--url", metavar="URL", help="Start nothing: register the empty node that runs there."),
    ] = None,
    as_json: AsJson = False,
    directory: Directory = DEFAULT_DIRECTORY,
) -> None:
    """Grow the cluster by one node.

    \b
    Examples:
      regenstore node add --rack a
      regenstore node add --rack c --id c1 --url http://10.0.0.7:9100
    """
    from deploy import membership

    with terminal.waiting("Adding a node"):
        node = membership.add(open_cluster(directory), rack, node_id, url)
    if as_json:
        terminal.say_json(node)
    else:
        terminal.say(f"Added node {node.id} to rack {node.rack}, at {node.url}.")


@app.command()
def drain(
    node_id: NodeId,
    cancel: Annotated[bool, typer.Option("--cancel", help="Call the drain off, and keep the node.")] = False,
    directory: Directory = DEFAULT_DIRECTORY,
) -> None:
    """Move a node's shards to the others, then remove it.

    Refused if the other nodes cannot take them. If interrupted, run it again.

    \b
    Example:
      regenstore node drain a7
    """
    from deploy import membership

    cluster = open_cluster(directory)
    if cancel:
        membership.cancel_drain(cluster, node_id)
        terminal.say(f"Node {node_id} stays.")
        return
    with repair_progress(cluster, f"Draining node {node_id}"):
        membership.drain(cluster, node_id)
    terminal.say(f"Node {node_id} was drained, and has left the cluster.")
