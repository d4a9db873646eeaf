"""Short programs, from a code's inner structure.

Solving for each wanted symbol directly gives long formulas. Going through the small codes inside the code
gives short ones: for MSR locality that is to uncouple, work on each layer and couple again. No construction
spells that out. It says which relations hold, and the stages are found here, for encoding and decoding alike.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import compress

from codec.circuit import Formula, assemble, cost, formulas_of
from codec.construction import Algebra, Relation
from codec.field import Matrix
from codec.linear import express
from codec.program import Program


def shortest_program(
    algebra: Algebra, inputs: Sequence[int], outputs: Sequence[int], weights: Matrix
) -> Program:
    """A program in which output j is the inputs times `weights[:, j]`.

    Values are stored symbols by number; a negative number is an input that no relation mentions.
    """
    direct = dict(zip(outputs, formulas_of(inputs, weights), strict=True))
    derivation = _Derivation(algebra, inputs)
    for _, output in sorted(zip((weights != 0).sum(axis=0).tolist(), outputs, strict=True)):
        # Where the relations lead no further, one long formula may set them going again.
        if output not in derivation.known:
            derivation.learn(output, direct[output])
            derivation.propagate()
    return min(assemble(inputs, outputs, direct), assemble(inputs, outputs, derivation.formulas), key=cost)


def matrix_program(matrix: Matrix) -> Program:
    """The program that multiplies its inputs by a matrix with a row for each output."""
    inputs = range(matrix.shape[1])
    formulas = dict(enumerate(formulas_of(inputs, matrix.T), len(inputs)))
    return assemble(inputs, list(formulas), formulas)


class _Derivation:
    """All that follows from the known symbols, one relation at a time and the cheapest first."""

    def __init__(self, algebra: Algebra, inputs: Iterable[int]) -> None:
        self.known = set(inputs)
        self.formulas: dict[int, Formula] = {}
        self._algebra = algebra
        self._mentions: dict[int, list[int]] = defaultdict(list)
        for number, relation in enumerate(algebra.relations):
            for symbol in relation.symbols:
                self._mentions[symbol].append(number)
        self._queued = {number for symbol in self.known for number in self._mentions[symbol]}
        self._queue = sorted(self._queued)
        # Relations share a few matrices, and meet the same patterns of known symbols again and again.
        self._solutions: dict[tuple[int, tuple[int, ...]], dict[int, Formula]] = {}
        self.propagate()

    def learn(self, symbol: int, formula: Formula) -> None:
        self.known.add(symbol)
        self.formulas[symbol] = formula
        for number in self._mentions[symbol]:
            if number not in self._queued:
                self._queued.add(number)
                heapq.heappush(self._queue, number)

    def propagate(self) -> None:
        while self._queue:
            number = heapq.heappop(self._queue)
            self._apply(self._algebra.relations[number])
            self._queued.remove(number)

    def _apply(self, relation: Relation) -> None:
        have = tuple(i for i, symbol in enumerate(relation.symbols) if symbol in self.known)
        lack = [i for i, symbol in enumerate(relation.symbols) if symbol not in self.known]
        if not lack:
            return
        key = (id(relation.basis), have)
        if key not in self._solutions:
            solution = express(self._algebra.field, relation.basis[:, have], relation.basis[:, lack])
            solved = compress(lack, solution.solved)
            formulas = formulas_of(have, solution.weights[:, solution.solved])
            self._solutions[key] = dict(zip(solved, formulas, strict=True))
        for place, formula in self._solutions[key].items():
            self.learn(relation.symbols[place], {relation.symbols[i]: c for i, c in formula.items()})
