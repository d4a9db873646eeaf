"""What a construction yields, and the matrices that follow from it.

Stored symbols are numbered across a stripe: symbol j of shard i is iα + j, its column in the generator.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from codec.errors import InvalidCode
from codec.field import Field, Matrix
from codec.linear import row_reduce
from codec.spec import Spec


@dataclass(frozen=True, eq=False)
class Relation:
    """A small code inside the code: the values of `symbols` are always in the row space of `basis`.

    Numbers from nα up stand for symbols that are not stored. Relations only make programs shorter.
    """

    symbols: tuple[int, ...]
    basis: Matrix


class Construction(Protocol):
    @property
    def spec(self) -> Spec: ...

    @property
    def field(self) -> Field: ...

    def basis(self) -> Matrix:
        """K rows that span the code."""

    def data_symbols(self) -> list[int]:
        """The K stored symbols that hold the data, ascending."""

    def relations(self) -> list[Relation]:
        """Those that are cheaper to use come first."""

    def helper_rule(self, lost: int) -> Matrix | None:
        """β × α: what each helper applies to its symbols to regenerate a shard. None if there is no rule."""


@dataclass(frozen=True, eq=False)
class Algebra:
    """A construction in systematic form. Each part is computed when first needed."""

    construction: Construction

    @property
    def spec(self) -> Spec:
        return self.construction.spec

    @property
    def field(self) -> Field:
        return self.construction.field

    @cached_property
    def data(self) -> Sequence[int]:
        return self.construction.data_symbols()

    @cached_property
    def parity(self) -> Sequence[int]:
        return sorted(set(range(self.spec.n * self.spec.alpha)).difference(self.data))

    @cached_property
    def relations(self) -> Sequence[Relation]:
        return self.construction.relations()

    @cached_property
    def generator(self) -> Matrix:
        """K × nα, with the identity in the data symbols' columns."""
        order = [*self.data, *self.parity]
        reduced, pivots = row_reduce(self.field, self.construction.basis()[:, order], self.spec.K)
        if len(pivots) < self.spec.K:
            raise InvalidCode(f"the data symbols of {self.spec} are not independent")
        return reduced[:, np.argsort(order)]

    @cached_property
    def checks(self) -> Matrix:
        """n × α × (nα − K): each stored symbol's part in the parity checks.

        Lost shards can be decoded exactly if their rows here are linearly independent.
        """
        rows = self.field.zeros(self.spec.n * self.spec.alpha, len(self.parity))
        rows[list(self.data)] = self.field.negate(self.generator[:, self.parity])
        rows[list(self.parity), np.arange(len(self.parity))] = 1
        return rows.reshape(self.spec.n, self.spec.alpha, -1)

    def symbols_of(self, shards: Iterable[int]) -> list[int]:
        alpha = self.spec.alpha
        return [shard * alpha + symbol for shard in shards for symbol in range(alpha)]
