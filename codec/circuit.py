"""From linear formulas over named values to a program: prune them, batch them, order them, give them slots."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from codec.program import Program, Step

# A value as a sum: the nonzero coefficient of each value that goes into it.
Formula: TypeAlias = Mapping[int, int]
# Some sources, and the values that are made from exactly those.
_Batch: TypeAlias = tuple[tuple[int, ...], list[int]]


def assemble(inputs: Sequence[int], outputs: Sequence[int], formulas: Mapping[int, Formula]) -> Program:
    """The program for `outputs`, which are not inputs. A formula uses only inputs and earlier formulas."""
    batches = _schedule(outputs, formulas)
    slots = {value: slot for slot, value in enumerate([*inputs, *outputs])}
    outer = slot_count = len(slots)
    readers = Counter(source for sources, _ in batches for source in sources)
    free: list[int] = []
    steps = []
    for sources, targets in batches:
        for target in targets:
            if target not in slots:
                if not free:
                    free.append(slot_count)
                    slot_count += 1
                # The slot that was freed last is the likeliest to be in the cache.
                slots[target] = free.pop()
        coefficients = bytes(formulas[target][source] for source in sources for target in targets)
        steps.append(Step(tuple(slots[v] for v in sources), tuple(slots[v] for v in targets), coefficients))
        readers.subtract(sources)
        free += [slots[source] for source in sources if slots[source] >= outer and not readers[source]]
    return Program(len(inputs), len(outputs), tuple(steps))


def cost(program: Program) -> int:
    """Roughly the vector instructions for each vector of a symbol: loads and splits, products, stores."""
    return sum(3 * len(s.sources) + 4 * len(s.coefficients) + 3 * len(s.targets) for s in program.steps)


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
