"""Gaussian elimination over a field: in C where the kernel is built, else in numpy."""

from dataclasses import dataclass
from math import comb

import numpy as np
from numpy.typing import NDArray

from codec import kernel
from codec.field import BYTES, Field, Matrix

MAX_CHOICES = 2**55


def row_reduce(field: Field, matrix: Matrix, limit: int | None = None) -> tuple[Matrix, list[int]]:
    """The reduced row echelon form and its pivot columns, which are sought among the first `limit` only."""
    reduced = field.array(matrix)
    limit = reduced.shape[1] if limit is None else limit
    if (name := kernel.active()) != kernel.NUMPY:
        return reduced, kernel.native.row_reduce(name, field.tables, reduced, limit)
    pivots: list[int] = []
    for column in range(limit):
        rank = len(pivots)
        if len(found := np.flatnonzero(reduced[rank:, column])):
            row = reduced[rank + found[0]]
            pivot = field.multiply(row, field.inverse(row[column]))
            row[:] = reduced[rank]
            _clear_column(field, reduced, pivot, column)
            reduced[rank] = pivot
            pivots.append(column)
    return reduced, pivots


@dataclass(frozen=True)
class Solution:
    """Wanted column j is the known columns times `weights[:, j]`, wherever `solved[j]`."""

    weights: Matrix
    solved: NDArray[np.bool_]

    @property
    def used(self) -> list[int]:
        """The known columns that some wanted column needs."""
        return [int(i) for i in np.flatnonzero(self.weights.any(axis=1))]


def express(field: Field, known: Matrix, wanted: Matrix) -> Solution:
    """Write the wanted columns in terms of the known. One is used only if earlier ones do not span it."""
    count = known.shape[1]
    reduced, pivots = row_reduce(field, np.hstack([known, wanted]), count)
    weights = field.zeros(count, wanted.shape[1])
    weights[pivots] = reduced[: len(pivots), count:]
    return Solution(weights, np.asarray(~reduced[len(pivots) :, count:].any(axis=0)))


def count_dependent(
    field: Field, blocks: Matrix, forced: int, choose: int, *, stop_at_one: bool = False
) -> int:
    """In how many ways `choose` later blocks join the first `forced` to make linearly dependent rows.

    `blocks` is a stack of matrices of one shape. With `stop_at_one`, only whether the count is 0 is exact.
    """
    count, height, width = blocks.shape
    choices = comb(count - forced, choose)
    if not choices or (forced + choose) * height > width:
        return int(choices)
    if choices >= MAX_CHOICES:
        raise ValueError(f"{choices} choices are too many to count")
    rows = blocks.reshape(count * height, width)
    if (name := kernel.active()) == kernel.NUMPY:
        rest = _eliminate(field, rows, forced * height)
        return choices if rest is None else _search(field, rest, height, choose, stop_at_one)
    # Whole vectors spare the kernel its byte-by-byte tail.
    padded = field.zeros(len(rows), width + (-width % 64 if field == BYTES else 0))
    padded[:, :width] = rows
    return kernel.native.count_dependent(name, field.tables, padded, height, forced, choose, stop_at_one)


def _search(field: Field, rows: Matrix, height: int, choose: int, stop_at_one: bool) -> int:
    blocks, count = len(rows) // height, 0
    for i in range(blocks - choose + 1 if choose else 0):
        rest = _eliminate(field, rows[i * height : None if choose > 1 else (i + 1) * height], height)
        if rest is None:
            count += comb(blocks - i - 1, choose - 1)
        else:
            count += _search(field, rest, height, choose - 1, stop_at_one)
        if count and stop_at_one:
            break
    return count


def _eliminate(field: Field, rows: Matrix, count: int) -> Matrix | None:
    """The later rows with the first `count` taken out of them, or None if those are dependent."""
    rows = rows.copy()
    for i, row in enumerate(rows[:count]):
        if not len(nonzero := np.flatnonzero(row)):
            return None
        column = int(nonzero[0])
        _clear_column(field, rows[i + 1 :], field.multiply(row, field.inverse(row[column])), column)
    return rows[count:]


def _clear_column(field: Field, rows: Matrix, pivot: Matrix, column: int) -> None:
    touched = np.flatnonzero(rows[:, column])
    rows[touched] = field.subtract(rows[touched], field.multiply(rows[touched, column, None], pivot))
