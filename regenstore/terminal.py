"""All that commands print. Results go to standard output; progress and remarks go to standard error.

Keys, file names and a server's messages are other people's text, so every line is made printable here.
"""

import contextlib
import dataclasses
import json
import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_UNITS = ("B", "KiB", "MiB", "GiB", "TiB", "PiB")


def printable(text: str) -> str:
    """Spell out each character that could move the cursor, start a line or turn the text around."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def say(*lines: str) -> None:
    print(*map(printable, lines), sep="\n", flush=True)


def note(*lines: str) -> None:
    print(*map(printable, lines), sep="\n", file=sys.stderr, flush=True)


def say_json(report: object, *, one_line: bool = False) -> None:
    print(json.dumps(report, indent=None if one_line else 2, default=dataclasses.asdict), flush=True)


def os_problem(error: OSError) -> str:
    reason = error.strerror or str(error)
    name = error.filename2 or error.filename
    return reason if name is None else f"{name}: {reason.lower()}"


def size(amount: float) -> str:
    power = next((power for power in range(len(_UNITS)) if amount < 1024 ** (power + 1)), len(_UNITS) - 1)
    return f"{amount / 1024**power:.{1 if power else 0}f} {_UNITS[power]}"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.2f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def table(rows: Sequence[Sequence[str]], alignment: str) -> list[str]:
    """Lines that are never wrapped or cut short. `alignment` has a < or > for each column."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    formats = [f"{side}{width}" for side, width in zip(alignment, widths, strict=True)]
    return ["  ".join(map(format, row, formats)).rstrip() for row in rows]


@dataclasses.dataclass(frozen=True)
class Bar:
    """A progress bar. Off a terminal it has no display, and does nothing."""

    display: "tuple[Progress, TaskID] | None"

    def advance(self, amount: int) -> None:
        if self.display:
            self.display[0].advance(self.display[1], amount)

    def show(self, label: str, done: int = 0, total: int | None = None) -> None:
        if self.display:
            progress, task = self.display
            # Rich takes a total of None to mean "as before".
            progress.tasks[0].total = total
            progress.update(task, description=printable(label), completed=done)

    @contextlib.contextmanager
    def hidden(self) -> Iterator[None]:
        """So that a line can be printed where the bar was."""
        if self.display:
            self.display[0].stop()
        yield
        if self.display:
            self.display[0].start()


@contextlib.contextmanager
def progress(label: str, total_bytes: int | None = None, *, counts_bytes: bool = True) -> Iterator[Bar]:
    """The bar is gone when the block ends."""
    if not sys.stderr.isatty():
        yield Bar(None)
        return
    from rich import progress as rich
    from rich.console import Console

    amounts = [rich.BarColumn(), rich.DownloadColumn(binary_units=True), rich.TimeRemainingColumn()]
    with rich.Progress(
        rich.SpinnerColumn(),
        rich.TextColumn("{task.description}", markup=False),
        *(amounts if counts_bytes else [rich.TimeElapsedColumn()]),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as display:
        yield Bar((display, display.add_task(printable(label), total=total_bytes)))


def waiting(label: str) -> contextlib.AbstractContextManager[Bar]:
    """For work whose size is not known."""
    return progress(label, counts_bytes=False)
