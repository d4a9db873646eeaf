"""What a part of the benchmark yields, and how two things are timed against each other."""

import os
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from rich import box
from rich.table import Table


class BenchmarkError(Exception):
    """Something is missing or gave a wrong answer, so no figure can be trusted."""


@dataclass(frozen=True)
class Figure:
    """A median, and the quartiles on either side."""

    median: float
    low: float
    high: float

    @classmethod
    def of(cls, samples: Sequence[float]) -> "Figure":
        if len(samples) == 1:
            return cls(samples[0], samples[0], samples[0])
        low, median, high = statistics.quantiles(samples, n=4, method="inclusive")
        return cls(median, low, high)

    def __str__(self) -> str:
        spread = f" ({_rounded(self.low)}–{_rounded(self.high)})" if self.low != self.high else ""
        return _rounded(self.median) + spread


@dataclass(frozen=True)
class Row:
    """One line of a table. A target bounds the ratio, or our own figure if it stands against nothing."""

    case: str
    unit: str
    ours: Figure
    against: str = ""
    theirs: Figure | None = None
    ratio: Figure | None = None
    least: float | None = None
    most: float | None = None

    @property
    def margin(self) -> float | None:
        """How many times better than its target it is."""
        value = (self.ratio or self.ours).median
        if self.least is not None:
            return value / self.least
        return None if self.most is None else self.most / value

    @property
    def missed(self) -> bool:
        return self.margin is not None and self.margin < 1


def alone(case: str, unit: str, *samples: float, most: float | None = None) -> Row:
    return Row(case, unit, Figure.of(samples), most=most)


def compared(
    case: str,
    unit: str,
    ours: Sequence[float],
    against: str,
    theirs: Sequence[float],
    *,
    least: float | None = None,
    most: float | None = None,
) -> Row:
    """Each pair of samples was taken back to back and gives one ratio, so that drift cancels."""
    ratios = [a / b for a, b in zip(ours, theirs, strict=True)]
    return Row(case, unit, Figure.of(ours), against, Figure.of(theirs), Figure.of(ratios), least, most)


def in_turns(rounds: int, *sides: Callable[[], float]) -> list[list[float]]:
    """The samples of each side. None pays for writes that the one before has left unsynced."""
    samples: list[list[float]] = [[] for _ in sides]
    for _ in range(rounds):
        for side, taken in zip(sides, samples, strict=True):
            os.sync()
            taken.append(side())
    return samples


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def table(rows: Iterable[Row]) -> Table:
    """It prints as Markdown."""
    shown = Table("Case", "Unit", "Ours", "Against", "Theirs", "Ratio", "Target", box=box.MARKDOWN)
    for row in rows:
        target = f"≥ {row.least:g}" if row.least else f"≤ {row.most:g}" if row.most else ""
        if target:
            target += ", **missed**" if row.missed else ", met"
        theirs, ratio = (str(figure or "") for figure in (row.theirs, row.ratio))
        shown.add_row(row.case, row.unit, str(row.ours), row.against, theirs, ratio, target)
    return shown


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}" if value >= 0.01 else f"{value:.2g}"
