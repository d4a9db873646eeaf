"""Codes with MSR locality (the paper's section IV). With one group they are coupled-layer (Clay) codes.

Stack α Tamo-Barg codewords B, the layers, and couple them inside each group. With s = nl − r, shard y·s + x
of a group is (x, y), and z_y is digit y of the layer's number z in base s, least significant first. If
z_y = x, the shard stores B as it is. Otherwise the symbol's partner B′ is that of shard (z_y, y) in the layer
whose digit y is x, and the shard stores A = B + γ·B′, with the group's coefficient γ. The data symbols are
all those of the Tamo-Barg code's data shards.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from codec.construction import Relation
from codec.field import Field, Matrix
from codec.spec import Spec
from codec.tamo_barg import TamoBarg, scalar_relations


@dataclass(frozen=True)
class MsrLocal:
    spec: Spec
    field: Field
    points: tuple[int, ...]
    couplings: tuple[int, ...]

    def basis(self) -> Matrix:
        field, alpha = self.field, self.spec.alpha
        layers = np.kron(self._layer.basis(), np.eye(alpha, dtype=field.dtype))
        coupled = layers.copy()
        for group, symbol, partner in self._pairs():
            for own, other in (symbol, partner), (partner, symbol):
                coupled[:, own] = field.add(
                    layers[:, own], field.multiply(self.couplings[group], layers[:, other])
                )
        return coupled

    def data_symbols(self) -> list[int]:
        alpha = self.spec.alpha
        return [shard * alpha + z for shard in self._layer.data_symbols() for z in range(alpha)]

    def relations(self) -> list[Relation]:
        """Any two of A, A′, B and B′ give the other two, and each layer is a Tamo-Barg codeword."""
        stored = self.spec.n * self.spec.alpha
        transforms = [self.field.array([[1, gamma, 1, 0], [gamma, 1, 0, 1]]) for gamma in self.couplings]
        uncoupled, pairs = np.arange(stored), []
        for group, symbol, partner in self._pairs():
            uncoupled[[symbol, partner]] += stored
            pairs.append(Relation((symbol, partner, stored + symbol, stored + partner), transforms[group]))
        return pairs + scalar_relations(
            self._layer.basis(), self.spec.nl, uncoupled.reshape(self.spec.n, -1).T
        )

    def helper_rule(self, lost: int) -> Matrix:
        """To regenerate (x, y), each helper sends, as stored, its symbols of the layers with z_y = x."""
        s, alpha = self.spec.nl - self.spec.r, self.spec.alpha
        y, x = divmod(lost % self.spec.nl, s)
        return self.field.array(np.eye(alpha)[np.arange(alpha) // s**y % s == x])

    @property
    def _layer(self) -> TamoBarg:
        s = self.spec
        return TamoBarg(Spec.of("tb", s.n, s.nl, s.r, s.k, q=s.q), self.field, self.points)

    def _pairs(self) -> Iterator[tuple[int, int, int]]:
        """Each coupled pair once: its group, and the numbers of its two symbols."""
        s, alpha = self.spec.nl - self.spec.r, self.spec.alpha
        for shard in range(self.spec.n):
            group, position = divmod(shard, self.spec.nl)
            y, x = divmod(position, s)
            for z in range(alpha):
                if (shift := z // s**y % s - x) > 0:
                    yield group, shard * alpha + z, (shard + shift) * alpha + z - shift * s**y
