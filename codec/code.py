"""A code: its parameters, its plans, and coding of whole buffers."""

import operator
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from codec import patterns, reading, rebuilding
from codec.construction import Algebra, Construction
from codec.definition import Definition
from codec.errors import InvalidCode
from codec.field import BYTES
from codec.mbr import MbrLocal
from codec.msr import MsrLocal
from codec.plan import ReadPlan, RebuildPlan, RepairPlan, compute, flat
from codec.presets import PRESETS
from codec.program import Buffer, Program
from codec.staging import shortest_program
from codec.tamo_barg import TamoBarg

_PRESET_NAMES = {spec: name for name, spec in PRESETS.items()}


class Code:
    """A systematic linear code that turns K data symbols into n shards of α symbols each.

    Get one from `codec.from_spec` or `codec.from_definition`. Codes do not change, may be shared between
    threads, and are equal if their definitions are.
    """

    def __init__(self, definition: Definition) -> None:
        spec = definition.spec
        self.definition = definition.to_bytes()
        """The whole code in a few bytes, for `codec.from_definition`."""
        self.parameters = spec
        """The spec's numbers: n, nl, r, d, k and q."""
        self.spec = str(spec)
        self.name = _PRESET_NAMES.get(self.spec, self.spec)
        self.family = spec.family
        self.n, self.K, self.alpha, self.beta = spec.n, spec.K, spec.alpha, spec.beta
        self.groups = tuple(tuple(range(first, first + spec.nl)) for first in range(0, spec.n, spec.nl))
        self.points, self.couplings = definition.points, definition.couplings
        self.d_min = definition.distance
        """Any d_min − 1 losses are survived: by the paper's theorems, or by a check of every pattern."""
        self.d_min_is_exact = definition.distance == spec.distance_bound
        """Whether d_min meets the paper's bound. If not, the true distance lies from d_min to the bound."""
        self.stores_bytes = definition.field == BYTES
        """Codes over other fields are for study: they have a generator and a distance, but no plans."""
        self._algebra = Algebra(_construct(definition))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Code) and self.definition == other.definition

    def __hash__(self) -> int:
        return hash(self.definition)

    def __repr__(self) -> str:
        return f"<Code {self.name}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Code, (Definition.from_bytes(self.definition),)

    @property
    def generator(self) -> Any:
        """A new K × nα galois array, in which shard i owns columns iα to iα + α − 1. Imports galois."""
        return self._algebra.field.to_galois(self._algebra.generator)

    @cached_property
    def data_symbols(self) -> tuple[tuple[int, int], ...]:
        """The (shard, symbol) that holds each data symbol, in order. They ascend."""
        return tuple(divmod(symbol, self.alpha) for symbol in self._algebra.data)

    @cached_property
    def parity_symbols(self) -> tuple[tuple[int, int], ...]:
        """Every other (shard, symbol), ascending."""
        return tuple(divmod(symbol, self.alpha) for symbol in self._algebra.parity)

    @cached_property
    def encoder(self) -> Program:
        """The program from the data symbols to the parity symbols."""
        algebra = self._for_bytes()
        return shortest_program(algebra, algebra.data, algebra.parity, algebra.generator[:, algebra.parity])

    def decodable(self, shards: Iterable[int]) -> bool:
        """Whether these shards determine the data. Their number alone does not tell."""
        return _decodable(self, frozenset(shards))

    def tolerance(self, shards: Iterable[int]) -> int:
        """How many more of these shards may be lost, whichever they are; −1 if too many are lost already.

        Where the exact figure is too costly this is a proved lower bound, but never below 1 for that reason.
        """
        return _tolerance(self, frozenset(shards))

    def census(self, losses: int) -> Iterator[patterns.Tally]:
        """Check every pattern of so many losses, in short chunks whose `patterns` add up to C(n, losses)."""
        return patterns.census(self._algebra, losses)

    def count_undecodable(self, losses: int) -> int:
        """How many patterns of so many losses cannot be decoded."""
        return sum(tally.undecodable for tally in self.census(losses))

    def plan_read(self, wanted: range, available: Iterable[int]) -> ReadPlan:
        """How to get some data symbols. Raises NotDecodable only if the shards do not determine those."""
        return _plan_read(self, wanted, frozenset(available))

    def plan_rebuild(self, lost: Iterable[int], available: Iterable[int]) -> RebuildPlan:
        """How to rebuild shards, which are never fetched even if listed as available.

        Raises NotDecodable only if the other shards do not determine them.
        """
        return _plan_rebuild(self, tuple(lost), frozenset(available))

    def plan_repair(self, lost: int, available: Iterable[int]) -> RepairPlan:
        """How to rebuild one of the shards that `encode` gives."""
        plan = self.plan_rebuild((lost,), available)
        return RepairPlan(plan.way, plan.fetches, plan.program)

    def encode(self, data: Buffer) -> list[bytes]:
        """The n shards of one stripe, whose symbols are just long enough for the data, padded with zeros."""
        source = flat(data)
        size = -(-len(source) // self.K)
        symbols = [source[number * size : (number + 1) * size] for number in range(self.K)]
        symbols = [
            s if len(s) == size else np.concatenate([s, np.zeros(size - len(s), np.uint8)]) for s in symbols
        ]
        stripe = dict(zip(self._algebra.data, symbols, strict=True))
        stripe.update(zip(self._algebra.parity, compute(self.encoder, symbols, size), strict=True))
        return [
            b"".join(stripe[s].data for s in self._algebra.symbols_of([shard])) for shard in range(self.n)
        ]

    def decode(self, shards: Mapping[int, Buffer], length: int) -> bytes:
        """The `length` bytes that `encode` was given, from some of its shards by index.

        Raises NotDecodable if they are too few. Shards carry no checksums: leave out any that is in doubt.
        """
        if length < 0:
            raise ValueError(f"the length cannot be {length}")
        plan, size = self.plan_read(range(self.K), shards), -(-length // self.K)
        stored = {index: flat(shard) for index, shard in shards.items()}
        for index, shard in stored.items():
            if len(shard) != self.alpha * size:
                raise ValueError(
                    f"shard {index} has {len(shard)} bytes, but {length} bytes make shards of {self.alpha * size}"
                )
        symbols = [stored[f.shard][s * size : (s + 1) * size] for f in plan.fetches for s in f.symbols]
        if plan.program is not None:
            symbols.extend(compute(plan.program, symbols, size))
        return b"".join(symbols[s][: max(0, length - i * size)].data for i, s in enumerate(plan.sources))

    def _for_bytes(self) -> Algebra:
        if not self.stores_bytes:
            raise InvalidCode(
                f"{self.spec} is for study: only codes over GF(2^8) store bytes, so leave out q"
            )
        return self._algebra

    def _indexes(self, shards: Iterable[int]) -> list[int]:
        indexes = [operator.index(shard) for shard in shards]
        if strangers := [shard for shard in indexes if not 0 <= shard < self.n]:
            raise ValueError(f"{self.name} has shards 0 to {self.n - 1}, and no shard {strangers[0]}")
        return indexes

    def _lost(self, shards: Iterable[int]) -> list[int]:
        return sorted(set(range(self.n)).difference(self._indexes(shards)))


def _construct(d: Definition) -> Construction:
    if d.spec.construction == "msr":
        return MsrLocal(d.spec, d.field, d.points, d.couplings)
    return (MbrLocal if d.spec.construction == "mbr" else TamoBarg)(d.spec, d.field, d.points)


# The caches are shared by all codes, so that their bounds hold however many codes are in use.


@lru_cache(maxsize=4096)
def _decodable(code: Code, shards: frozenset[int]) -> bool:
    lost = code._lost(shards)
    return len(lost) < code.d_min or not patterns.any_undecodable(code._algebra, lost, 0)


@lru_cache(maxsize=4096)
def _tolerance(code: Code, shards: frozenset[int]) -> int:
    return patterns.tolerance(code._algebra, code.d_min, code._lost(shards))


@lru_cache(maxsize=1024)
def _plan_read(code: Code, wanted: range, available: frozenset[int]) -> ReadPlan:
    if wanted and not (wanted.step == 1 and 0 <= wanted.start < wanted.stop <= code.K):
        raise ValueError(f"{wanted} is not a run of the {code.K} data symbols of {code.name}")
    return reading.plan_read(code._for_bytes(), wanted, frozenset(code._indexes(available)))


@lru_cache(maxsize=512)
def _plan_rebuild(code: Code, lost: tuple[int, ...], available: frozenset[int]) -> RebuildPlan:
    lost = tuple(code._indexes(lost))
    if not lost or len(set(lost)) < len(lost):
        raise ValueError(f"name each lost shard once, not {lost}")
    return rebuilding.plan_rebuild(
        code._for_bytes(), lost, frozenset(code._indexes(available)).difference(lost)
    )
