"""Tamo-Barg codes (the paper's section II-D). With one group they are Reed-Solomon codes.

A codeword is the values at the points of a combination of the first k polynomials g^a · x^i, i < r, in order
of degree. As g is constant on a group, there it is a polynomial of degree below r. The data symbols are the
first r shards of each group in turn.
"""

from dataclasses import dataclass

import numpy as np

from codec.construction import Relation
from codec.field import Field, Matrix
from codec.points import good_polynomial
from codec.spec import Spec


@dataclass(frozen=True)
class TamoBarg:
    spec: Spec
    field: Field
    points: tuple[int, ...]

    def basis(self) -> Matrix:
        terms = [divmod(number, self.spec.r) for number in range(self.spec.k)]
        return evaluate(self.field, self.points, self.spec.nl, terms)

    def data_symbols(self) -> list[int]:
        return [number // self.spec.r * self.spec.nl + number % self.spec.r for number in range(self.spec.k)]

    def relations(self) -> list[Relation]:
        return scalar_relations(self.basis(), self.spec.nl, np.arange(self.spec.n)[None])

    def helper_rule(self, lost: int) -> None:
        return None


def evaluate(field: Field, points: tuple[int, ...], nl: int, terms: list[tuple[int, int]]) -> Matrix:
    """For each (a, i), a row with the values of g^a · x^i at the points."""
    a, i = np.array(terms).T[:, :, None]
    return field.multiply(field.power(good_polynomial(field, points, nl), a), field.power(points, i))


def scalar_relations(basis: Matrix, nl: int, codewords: Matrix) -> list[Relation]:
    """Says that each row of symbol numbers is a codeword of one scalar code: group by group, then whole."""
    n = basis.shape[1]
    parts = [slice(start, start + nl) for start in range(0, n, nl)] + ([slice(n)] if n > nl else [])
    relations = []
    for part in parts:
        shared = basis[:, part]
        relations += [Relation(tuple(symbols), shared) for symbols in codewords[:, part].tolist()]
    return relations
