"""`demo`, and the tables of what it measured."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from regenstore import terminal
from regenstore.options import AsJson, Docker
from regenstore.terminal import count, size, table

if TYPE_CHECKING:
    from deploy.demo import Round


def demo(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE", help="Default: a large file that is installed."),
    ] = None,
    docker: Docker = False,
    code: Annotated[
        str | None, typer.Option(metavar="SPEC", help="Only this code.  [default: each 12-node preset]")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Lose a node and regenerate it, on a throw-away cluster.

    Under each code: store the files, kill a node, read without it, replace it, repair, then kill as many
    others as the code survives and read again. Exits with 1 if any byte differs.

    \b
    Examples:
      regenstore demo
      regenstore demo --docker --code mbr-12 video.mp4
    """
    from deploy import demo

    say = terminal.note if as_json else terminal.say
    samples = [demo.Sample.of(path) for path in files or [demo.default_file()]]
    what = samples[0].path.name if len(samples) == 1 else count(len(samples), "file")
    say(f"Using {what} ({size(sum(sample.size for sample in samples))}).")
    with terminal.waiting("") as bar:

        def narrate(step: str) -> None:
            with bar.hidden():
                say(step)

        rounds = demo.run(samples, demo.PRESETS if code is None else [code], docker=docker, narrate=narrate)
    if as_json:
        terminal.say_json({"rounds": rounds})
        return
    if docker:
        terminal.say("", *traffic_lines(rounds))
    terminal.say("", *summary_lines(rounds), "", "Every read matched the original, byte for byte.")


def summary_lines(rounds: Sequence["Round"]) -> Iterator[str]:
    yield "Measured while rebuilding one node:"
    yield ""
    headings = [
        ["", "", "Losses", "", "Helper", "Of the", "Disk", "Across", ""],
        ["Code", "Storage", "survived", "Helpers", "bytes", "data", "bytes", "racks", "Time"],
    ]
    rows = [
        [
            each.code,
            f"{each.stored_bytes / each.object_bytes:.2f}x",
            str(each.losses_survived),
            str(each.repair.max_helpers),
            size(each.repair.helper_bytes),
            f"{each.repair.helper_bytes / each.object_bytes:.1%}",
            size(each.repair.helper_disk_bytes),
            size(each.repair.cross_rack_bytes),
            terminal.duration(each.repair.seconds),
        ]
        for each in rounds
    ]
    yield from table(headings + rows, "<" + ">" * 8)


def traffic_lines(rounds: Sequence["Round"]) -> Iterator[str]:
    def kibibytes(sent: int, helper_bytes: int) -> str:
        return f"{sent / 1024:,.0f} ({helper_bytes / 1024:,.0f})"

    def cell(each: "Round", member: str) -> str:
        if member == each.replaced:
            return f"got {each.traffic[member].received / 1024:,.0f}"
        return kibibytes(each.traffic[member].sent, each.helper_bytes_by_node.get(member, 0))

    def total(each: "Round") -> str:
        sent = sum(traffic.sent for member, traffic in each.traffic.items() if member != each.replaced)
        return kibibytes(sent, each.repair.helper_bytes)

    yield "KiB that each container sent during the repair, by Docker's network counters."
    yield "In brackets, the helper bytes that the store counted. The replaced node shows what it got."
    yield ""
    members = [*rounds[0].helper_bytes_by_node, "gateway"]
    rows = [[member, *(cell(each, member) for each in rounds)] for member in members]
    heading = ["Container", *(each.code for each in rounds)]
    yield from table([heading, *rows, ["Total", *map(total, rounds)]], "<" + ">" * len(rounds))
