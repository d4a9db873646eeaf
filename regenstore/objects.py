"""`mb`, `put`, `get`, `ls` and `rm`."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from deploy.errors import BadRequest, DeployError
from regenstore import terminal
from regenstore.options import DEFAULT_DIRECTORY, AsJson, Directory, open_cluster
from regenstore.paths import Location

if TYPE_CHECKING:
    from deploy.s3 import S3, ObjectEntry
    from regenstore.batch import Outcome


def mb(
    bucket: Annotated[str, typer.Argument(metavar="BUCKET", help="Its name.")],
    code: Annotated[
        str | None, typer.Option(metavar="SPEC", help="The code of its objects.  [default: the cluster's]")
    ] = None,
    directory: Directory = DEFAULT_DIRECTORY,
) -> None:
    """Make a bucket.

    \b
    Example:
      regenstore mb photos --code mbr-12
    """
    location = Location.parse(bucket)
    if location.key:
        raise BadRequest(f"{bucket!r} is not a bucket's name. Folders need not be made: `put` into them")
    with _connect(directory) as s3:
        existed = s3.head(location.bucket) is not None
        if existed and code is not None:
            raise DeployError(f"bucket {location.bucket} exists, and keeps its code: `put` takes --code too")
        if not existed:
            s3.make_bucket(location.bucket, code)
    terminal.say(
        f"Bucket {location.bucket} exists already." if existed else f"Made bucket {location.bucket}."
    )


def put(
    sources: Annotated[
        list[str], typer.Argument(metavar="SOURCE", help="Files or folders, or - for standard input.")
    ],
    target: Annotated[
        str,
        typer.Argument(
            metavar="BUCKET[/KEY]", help="The new name, or, if it ends in /, a folder to put it in."
        ),
    ],
    code: Annotated[
        str | None, typer.Option(metavar="SPEC", help="The code to store it by.  [default: the bucket's]")
    ] = None,
    as_json: AsJson = False,
    directory: Directory = DEFAULT_DIRECTORY,
) -> None:
    """Store files, folders or standard input.

    \b
    Examples:
      regenstore put cat.jpg holiday/ photos
      tar c src | regenstore put - backups/src.tar
    """
    from regenstore import batch, transfers

    location = Location.parse(target)
    with _connect(directory) as s3:
        outcome = batch.run("Storing", transfers.uploads(s3, sources, location, code))
    _conclude("Stored", outcome, as_json=as_json)


def get(
    source: Annotated[str, typer.Argument(metavar="BUCKET[/KEY]", help="An object, a folder or a bucket.")],
    target: Annotated[
        str | None,
        typer.Argument(
            metavar="TARGET", help="A file or folder, or - for standard output. Default: its name."
        ),
    ] = None,
    as_json: AsJson = False,
    directory: Directory = DEFAULT_DIRECTORY,
) -> None:
    """Fetch an object or a folder.

    A file appears only once it is whole, and nothing is written outside the target.

    \b
    Examples:
      regenstore get photos/holiday/ restored
      regenstore get backups/src.tar - | tar x
    """
    from regenstore import batch, transfers

    to_output = target == transfers.STANDARD_STREAM
    if to_output and as_json:
        raise BadRequest("the object and --json cannot both go to standard output")
    location = Location.parse(source)
    with _connect(directory) as s3:
        outcome = batch.run("Fetching", transfers.downloads(s3, location, target))
    _conclude("Fetched", outcome, as_json=as_json, quiet=to_output)


def ls(
    where: Annotated[
        str | None, typer.Argument(metavar="BUCKET[/PREFIX]", help="Without it, buckets are listed.")
    ] = None,
    recursive: Annotated[bool, typer.Option("--recursive", "-r", help="Go into folders too.")] = False,
    as_json: AsJson = False,
    directory: Directory = DEFAULT_DIRECTORY,
) -> None:
    """List buckets or objects.

    Times are UTC, and sizes are bytes.

    \b
    Example:
      regenstore ls photos/holiday/
    """
    from regenstore.transfers import require_bucket

    with _connect(directory) as s3:
        if where is not None:
            location = Location.parse(where)
            require_bucket(s3, location.bucket)
            _list(s3.entries(location.bucket, location.key, "" if recursive else "/"), as_json=as_json)
        elif as_json:
            terminal.say_json({"buckets": s3.buckets()})
        else:
            for bucket in s3.buckets():
                terminal.say(f"{_time(bucket.created)}  {bucket.name}")


def rm(
    targets: Annotated[
        list[str], typer.Argument(metavar="BUCKET[/KEY]", help="Objects, or buckets that are empty.")
    ],
    recursive: Annotated[
        bool, typer.Option("--recursive", "-r", help="Remove all objects in a folder or bucket.")
    ] = False,
    as_json: AsJson = False,
    directory: Directory = DEFAULT_DIRECTORY,
) -> None:
    """Remove objects, or an empty bucket.

    \b
    Examples:
      regenstore rm photos/cat.jpg
      regenstore rm -r photos && regenstore rm photos
    """
    from regenstore import batch, transfers

    locations = [Location.parse(target) for target in targets]
    buckets = [] if recursive else [location.bucket for location in locations if not location.key]
    with _connect(directory) as s3:
        outcome = batch.run("Removing", transfers.removals(s3, locations, recursive=recursive))
        for bucket in buckets:
            s3.remove_bucket(bucket)
            (terminal.note if as_json else terminal.say)(f"Removed bucket {bucket}.")
    if as_json or len(buckets) < len(locations):
        _conclude("Removed", outcome, as_json=as_json)


def _connect(directory: Path) -> "S3":
    from deploy.s3 import S3

    return S3(open_cluster(directory).file)


def _list(entries: Iterable["ObjectEntry | str"], *, as_json: bool) -> None:
    if as_json:
        found = list(entries)
        objects = [entry for entry in found if not isinstance(entry, str)]
        terminal.say_json({"objects": objects, "folders": [each for each in found if isinstance(each, str)]})
        return
    for entry in entries:
        if isinstance(entry, str):
            terminal.say(f"{'folder':>34}  {entry}")
        else:
            terminal.say(f"{_time(entry.modified)}  {entry.size:>13}  {entry.key}")


def _time(stamp: str) -> str:
    return stamp[:19].replace("T", " ")


def _conclude(verb: str, outcome: "Outcome", *, as_json: bool, quiet: bool = False) -> None:
    for line in outcome.failed:
        terminal.note(f"Error: {line}")
    if as_json:
        terminal.say_json(outcome)
    elif not quiet and (outcome.objects or not outcome.failed):
        terminal.say(f"{verb} {terminal.count(outcome.objects, 'object')} ({terminal.size(outcome.bytes)}).")
    if outcome.failed:
        raise typer.Exit(1)
