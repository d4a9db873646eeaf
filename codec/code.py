"""A code: its parameters, its plans, and coding of whole buffers."""

import io
import operator
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
        self._decodable = lru_cache(1024)(self._find_decodable)
        self._tolerance = lru_cache(1024)(self._find_tolerance)
        self._read_plan = lru_cache(512)(self._make_read_plan)
        self._rebuild_plan = lru_cache(256)(self._make_rebuild_plan)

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
        return self._decodable(frozenset(shards))

    def tolerance(self, shards: Iterable[int]) -> int:
        """How many more of these shards may be lost, whichever they are; −1 if too many are lost already.

        Where the exact figure is too costly this is a proved lower bound, but never below 1 for that reason.
        """
        return self._tolerance(frozenset(shards))

    def census(self, losses: int) -> Iterator[patterns.Tally]:
        """Check every pattern of so many losses, in short chunks whose `patterns` add up to C(n, losses)."""
        return patterns.census(self._algebra, losses)

    def count_undecodable(self, losses: int) -> int:
        """How many patterns of so many losses cannot be decoded."""
        return sum(tally.undecodable for tally in self.census(losses))

    def plan_read(self, wanted: range, available: Iterable[int]) -> ReadPlan:
        """How to get some data symbols. Raises NotDecodable only if the shards do not determine those."""
        return self._read_plan(wanted, frozenset(available))

    def plan_rebuild(self, lost: Iterable[int], available: Iterable[int]) -> RebuildPlan:
        """How to rebuild shards, which are never fetched even if listed as available.

        Raises NotDecodable only if the other shards do not determine them.
        """
        return self._rebuild_plan(tuple(lost), frozenset(available))

    def plan_repair(self, lost: int, available: Iterable[int]) -> RepairPlan:
        """How to rebuild one of the shards that `encode` gives."""
        plan = self.plan_rebuild((lost,), available)
        return RepairPlan(plan.way, plan.fetches, plan.program)

    def encode(self, data: Buffer) -> list[bytes]:
        """The n shards of one stripe, whose symbols are just long enough for the data, padded with zeros."""
        source = flat(data)
        # A BytesIO lends its memory to be written, and then hands it over as bytes without a copy.
        shards = [io.BytesIO(bytes(self.alpha * -(-len(source) // self.K))) for _ in range(self.n)]
        self._fill([shard.getbuffer() for shard in shards], source)
        return [shard.getvalue() for shard in shards]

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
                    f"shard {index} has {len(shard)} bytes; those of {length} bytes have {self.alpha * size}"
                )
        symbols = [stored[f.shard][s * size : (s + 1) * size] for f in plan.fetches for s in f.symbols]
        if plan.program is not None:
            symbols.extend(compute(plan.program, symbols, size))
        return b"".join(symbols[s][: max(0, length - i * size)].data for i, s in enumerate(plan.sources))

    def _find_decodable(self, shards: frozenset[int]) -> bool:
        lost = self._lost(shards)
        return len(lost) < self.d_min or not patterns.any_undecodable(self._algebra, lost, 0)

    def _find_tolerance(self, shards: frozenset[int]) -> int:
        return patterns.tolerance(self._algebra, self.d_min, self._lost(shards))

    def _make_read_plan(self, wanted: range, available: frozenset[int]) -> ReadPlan:
        if wanted and (wanted.step != 1 or wanted.start < 0 or wanted.stop > self.K):
            raise ValueError(f"{wanted} is not a run of the {self.K} data symbols of {self.name}")
        return reading.plan_read(self._for_bytes(), wanted, frozenset(self._indexes(available)))

    def _make_rebuild_plan(self, lost: tuple[int, ...], available: frozenset[int]) -> RebuildPlan:
        lost = tuple(self._indexes(lost))
        if not lost or len(set(lost)) < len(lost):
            raise ValueError(f"name each lost shard once, not {lost}")
        return rebuilding.plan_rebuild(
            self._for_bytes(), lost, frozenset(self._indexes(available)) - set(lost)
        )

    def _fill(self, shards: list[memoryview], source: NDArray[np.uint8]) -> None:
        size = len(shards[0]) // self.alpha
        data, parity = (
            [
                np.frombuffer(shards[shard], np.uint8, count * size, first * size).reshape(count, size)
                for shard, first, count in runs
            ]
            for runs in self._runs
        )
        for rows in data:
            piece, source = source[: rows.size], source[rows.size :]
            rows.reshape(-1)[: len(piece)] = piece
        self.encoder.run(data, parity)

    @cached_property
    def _runs(self) -> list[list[tuple[int, int, int]]]:
        """The data symbols and the parity symbols, as runs of (shard, first symbol, count)."""
        return [_runs_of(self.data_symbols), _runs_of(self.parity_symbols)]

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


def _runs_of(places: Iterable[tuple[int, int]]) -> list[tuple[int, int, int]]:
    runs: list[tuple[int, int, int]] = []
    for shard, symbol in places:
        if runs and runs[-1][0] == shard and sum(runs[-1][1:]) == symbol:
            runs[-1] = (shard, runs[-1][1], runs[-1][2] + 1)
        else:
            runs.append((shard, symbol, 1))
    return runs


def _construct(d: Definition) -> Construction:
    if d.spec.construction == "msr":
        return MsrLocal(d.spec, d.field, d.points, d.couplings)
    return (MbrLocal if d.spec.construction == "mbr" else TamoBarg)(d.spec, d.field, d.points)
