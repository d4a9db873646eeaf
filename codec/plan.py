"""Plans: values that say which symbols to fetch from which shards, and what to compute from them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from codec.errors import NotDecodable
from codec.program import Buffer, Program

Way: TypeAlias = Literal["regenerate", "group", "global"]


@dataclass(frozen=True)
class Fetch:
    """Some symbols of each stripe of one shard, ascending: as stored, or as `combine` makes them."""

    shard: int
    symbols: tuple[int, ...]
    combine: Program | None = None

    @property
    def count(self) -> int:
        """The symbols that it yields for each stripe."""
        return len(self.symbols) if self.combine is None else self.combine.outputs


@dataclass(frozen=True)
class ReadPlan:
    """How to get a range of data symbols.

    `program` takes all the fetched symbols in order, and gives the wanted ones that are not among them; it is
    None if there are none. Wanted symbol i is item `sources[i]` of the fetched symbols followed by those.
    """

    fetches: tuple[Fetch, ...]
    program: Program | None
    sources: tuple[int, ...]


@dataclass(frozen=True)
class RebuildPlan:
    """How to rebuild shards: `program` takes what the fetches yield, and gives each lost shard's α symbols.

    The way is "regenerate" from helper data, decode inside the "group", or a "global" decode across groups.
    """

    way: Way
    fetches: tuple[Fetch, ...]
    program: Program


@dataclass(frozen=True)
class RepairPlan(RebuildPlan):
    """The plan for one lost shard, with both of its sides worked on the shards that `Code.encode` gives."""

    @property
    def helpers(self) -> tuple[int, ...]:
        return tuple(fetch.shard for fetch in self.fetches)

    def helper_data(self, helper: int, shard: Buffer) -> bytes:
        """What a helper sends, from the whole of its own shard."""
        if helper not in self.helpers:
            raise ValueError(f"shard {helper} is not one of this plan's helpers, {self.helpers}")
        fetch = self.fetches[self.helpers.index(helper)]
        stored = split(shard, self.program.outputs, f"shard {helper}")
        symbols = [stored[symbol] for symbol in fetch.symbols]
        if fetch.combine is None:
            return b"".join(symbol.data for symbol in symbols)
        return compute(fetch.combine, symbols, stored.shape[1]).tobytes()

    def rebuild(self, sent: Mapping[int, Buffer]) -> bytes:
        """The lost shard, from what each helper sent. Helper data carries no checksum: check the result."""
        if absent := [helper for helper in self.helpers if helper not in sent]:
            raise NotDecodable(f"helpers {absent} sent nothing; plan the repair again without them")
        inputs = [split(sent[f.shard], f.count, f"the data of helper {f.shard}") for f in self.fetches]
        return compute(self.program, inputs, inputs[0].shape[1]).tobytes()


def fetches_of(symbols: Iterable[int], alpha: int) -> tuple[Fetch, ...]:
    """The fetches that yield these stored symbols, numbered across the stripe, in ascending order."""
    return tuple(
        Fetch(shard, tuple(symbol % alpha for symbol in own))
        for shard, own in groupby(sorted(symbols), lambda symbol: symbol // alpha)
    )


def flat(buffer: Buffer) -> NDArray[np.uint8]:
    """The bytes of any buffer, copied only if they are not contiguous."""
    view = memoryview(buffer)  # type: ignore[arg-type]
    return np.frombuffer(view if view.c_contiguous else view.tobytes(), np.uint8)


def split(buffer: Buffer, count: int, name: str) -> NDArray[np.uint8]:
    """A buffer as `count` symbols, one in each row."""
    array = flat(buffer)
    if len(array) % count:
        raise ValueError(f"{name} has {len(array)} bytes, which is not {count} symbols of one length")
    return array.reshape(count, len(array) // count)


def compute(program: Program, inputs: Sequence[Buffer], symbol_bytes: int) -> NDArray[np.uint8]:
    outputs = np.empty((program.outputs, symbol_bytes), np.uint8)
    program.run(inputs, [outputs])
    return outputs
