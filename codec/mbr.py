"""Codes with MBR locality (the paper's section III). With one group they are product-matrix MBR codes.

Take symmetric d × d matrices M_0, M_1, … that are zero where both indexes are r or more. Of their free
entries (a, i, j), i < r, i ≤ j < d, in lexicographic order, the first K hold the message and the rest are
zero. The shard at point x stores ψ(x) · Σ g(x)^a M_a, where ψ(x) = (1, x, …, x^(d−1)). This is the paper's
lifted code with its dependencies solved.

A K that is not rate-optimal gives a subcode of the code for the next K that is, and the bound is the same for
both: so the paper's theorem gives the distance for every K.
"""

from dataclasses import dataclass

import numpy as np

from codec.construction import Relation
from codec.field import Field, Matrix
from codec.spec import Spec
from codec.tamo_barg import evaluate, scalar_relations


@dataclass(frozen=True)
class MbrLocal:
    spec: Spec
    field: Field
    points: tuple[int, ...]

    def basis(self) -> Matrix:
        entries = self._entries()
        a, i, j = np.array(entries).T
        rows = np.arange(len(entries))
        basis = self.field.zeros(len(entries), self.spec.n, self.spec.d)
        basis[rows, :, j] = self._evaluate(list(zip(a, i, strict=True)))
        basis[rows, :, i] = self._evaluate(list(zip(a, j, strict=True)))
        return basis.reshape(len(entries), -1)

    def data_symbols(self) -> list[int]:
        """Entry (a, i, j) gives its place to symbol j of shard i of group a.

        By symmetry, i earlier shards of the group fix the first i symbols of a shard once the rest are known.
        """
        return [(a * self.spec.nl + i) * self.spec.d + j for a, i, j in self._entries()]

    def relations(self) -> list[Relation]:
        """Symbol j of all shards is a Tamo-Barg codeword, whose coefficients are column j of the matrices."""
        entries, relations = self._entries(), []
        for column in range(self.spec.d):
            terms = [(a, i + j - column) for a, i, j in entries if column in (i, j)]
            symbols = np.arange(self.spec.n)[None] * self.spec.d + column
            relations += scalar_relations(self._evaluate(terms), self.spec.nl, symbols)
        return sorted(relations, key=lambda relation: len(relation.symbols))

    def helper_rule(self, lost: int) -> Matrix:
        """The helper at x sends ψ(x) M ψ(f)ᵀ. Any d of those give M ψ(f)ᵀ, which is the shard at f."""
        return self.field.power(self.points[lost], np.arange(self.spec.d)[None])

    def _entries(self) -> list[tuple[int, int, int]]:
        s = self.spec
        return [(a, i, j) for a in range(s.group_count) for i in range(s.r) for j in range(i, s.d)][: s.K]

    def _evaluate(self, terms: list[tuple[int, int]]) -> Matrix:
        return evaluate(self.field, self.points, self.spec.nl, terms)
