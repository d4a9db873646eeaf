"""From linear formulas over named values to a program: prune, batch, order, scale, and give out slots."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from codec.field import BYTES, Matrix
from codec.program import Program, Step

# A value as a sum: the coefficient of each value that goes into it.
Formula: TypeAlias = Mapping[int, int]
# Some sources, and the values that are made from exactly those.
_Batch: TypeAlias = tuple[tuple[int, ...], list[int]]

# Roughly the vector instructions to load and split a source, to add a product, and to store a target.
_LOAD, _PRODUCT, _STORE = 3, 4, 3


def formulas_of(sources: Sequence[int], weights: Matrix) -> list[Formula]:
    """A formula for each column. One that uses most of the sources names them all, so as to share a pass."""
    in_use = np.flatnonzero(weights.any(axis=1))
    formulas: list[Formula] = []
    for column in weights.T:
        own = column.nonzero()[0]
        rows = in_use if _PRODUCT * len(in_use) < (_LOAD + _PRODUCT) * len(own) else own
        formulas.append({sources[i]: c for i, c in zip(rows.tolist(), column[rows].tolist(), strict=True)})
    return formulas


def assemble(inputs: Sequence[int], outputs: Sequence[int], formulas: Mapping[int, Formula]) -> Program:
    """The program for `outputs`, which are not inputs. A formula uses only inputs and earlier formulas."""
    batches = _schedule(outputs, formulas)
    slots = {value: slot for slot, value in enumerate([*inputs, *outputs])}
    outer = slot_count = len(slots)
    exact = set(outputs)
    readers = Counter(source for sources, _ in batches for source in sources)
    scales: dict[int, int] = {}
    free: list[int] = []
    steps = []
    for batch in batches:
        sources, targets, coefficients = _arrange(batch, formulas, scales, exact)
        for target in targets:
            if target not in slots:
                if not free:
                    free.append(slot_count)
                    slot_count += 1
                # The slot that was freed last is the likeliest to be in the cache.
                slots[target] = free.pop()
        steps.append(Step(tuple(slots[v] for v in sources), tuple(slots[v] for v in targets), coefficients))
        readers.subtract(batch[0])
        free += [slots[source] for source in batch[0] if slots[source] >= outer and not readers[source]]
    return Program(len(inputs), len(outputs), tuple(steps))


def cost(program: Program) -> int:
    return sum(
        _LOAD * len(step.sources) + _PRODUCT * len(step.coefficients) + _STORE * len(step.targets)
        for step in program.steps
    )


def _arrange(
    batch: _Batch, formulas: Mapping[int, Formula], scales: dict[int, int], exact: Collection[int]
) -> tuple[list[int], list[int], bytes]:
    """A step's sources, targets and coefficients, with ones where the kernel can skip their products.

    A value that need not be exact may be kept divided by a scale, which its readers' coefficients take up.
    """
    targets = batch[1]
    sources = [source for source in batch[0] if any(formulas[target][source] for target in targets)]
    matrix = BYTES.array([[formulas[t][s] for t in targets] for s in sources]).reshape(-1, len(targets))
    if not scales.keys().isdisjoint(sources):
        matrix = BYTES.multiply(matrix, [[scales.get(source, 1)] for source in sources])
    if len(sources) == 2 and len(targets) <= 2 and matrix.all():
        if matrix[1, 0] == 1:
            sources, matrix = sources[::-1], matrix[::-1]
        diagonal = [1 if target in exact else int(matrix[j, j]) for j, target in enumerate(targets)]
        scales.update(zip(targets, diagonal, strict=True))
        matrix = BYTES.multiply(matrix, BYTES.inverse(np.array(diagonal)))
    return sources, targets, matrix.tobytes()


def _schedule(outputs: Sequence[int], formulas: Mapping[int, Formula]) -> list[_Batch]:
    """The batches that the outputs need, depth first, so that a value is used soon after it is made."""
    needed = set(outputs)
    for value in reversed(list(formulas)):
        if value in needed:
            needed.update(formulas[value])
    by_sources: dict[tuple[int, ...], _Batch] = {}
    batch_of: dict[int, _Batch] = {}
    for value, formula in formulas.items():
        if value in needed:
            sources = tuple(sorted(formula))
            batch_of[value] = by_sources.setdefault(sources, (sources, []))
            batch_of[value][1].append(value)

    ordered: list[_Batch] = []
    pending = list(reversed(outputs))
    while pending:
        if (batch := batch_of.get(pending[-1])) is None:
            pending.pop()
        elif unmade := [source for source in batch[0] if source in batch_of]:
            pending += reversed(unmade)
        else:
            ordered.append(batch)
            for value in batch[1]:
                del batch_of[value]
    return ordered
