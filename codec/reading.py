"""Planning a read, and choosing the stored symbols from which missing ones are decoded."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from codec.construction import Algebra
from codec.errors import NotDecodable
from codec.field import Matrix
from codec.linear import express
from codec.plan import ReadPlan, fetches_of
from codec.staging import shortest_program


@dataclass(frozen=True)
class Decoding:
    """Missing symbol j is the stored `symbols`, which ascend, times `weights[:, j]`."""

    symbols: list[int]
    weights: Matrix


def plan_read(algebra: Algebra, wanted: range, available: frozenset[int]) -> ReadPlan:
    alpha = algebra.spec.alpha
    symbols = [algebra.data[number] for number in wanted]
    present = [symbol for symbol in symbols if symbol // alpha in available]
    missing = [symbol for symbol in symbols if symbol // alpha not in available]
    fetched, program = present, None
    if missing:
        decoding = find_decoding(algebra, missing, available, present)
        if decoding is None:
            raise not_decodable(algebra, available, "the data")
        fetched, program = (
            decoding.symbols,
            shortest_program(algebra, decoding.symbols, missing, decoding.weights),
        )
    place = {symbol: index for index, symbol in enumerate(fetched + missing)}
    return ReadPlan(fetches_of(fetched, alpha), program, tuple(place[symbol] for symbol in symbols))


def find_decoding(
    algebra: Algebra, missing: Sequence[int], available: Collection[int], at_hand: Sequence[int] = ()
) -> Decoding | None:
    """Few symbols that, with all those at hand, determine the missing ones: of their own groups if possible.

    The very fewest is a hard problem, so this takes the best of the orders that the constructions favour.
    None means that the available shards do not determine them.
    """
    spec, generator = algebra.spec, algebra.generator
    groups = {symbol // spec.alpha // spec.nl for symbol in missing}
    free = set(at_hand)
    near, far = (
        [
            s
            for s in algebra.symbols_of(sorted(available))
            if s not in free and (s // spec.alpha // spec.nl in groups) == own
        ]
        for own in (True, False)
    )
    best: Decoding | None = None
    for favoured in _favoured_layers(algebra, missing):
        order = [*at_hand]
        for part in near, far:
            order += sorted(part, key=lambda symbol: symbol % spec.alpha not in favoured)
        solution = express(algebra.field, generator[:, order], generator[:, missing])
        if not solution.solved.all():
            return None
        kept = sorted({*range(len(at_hand)), *solution.used}, key=order.__getitem__)
        if best is None or len(kept) < len(best.symbols):
            best = Decoding([order[i] for i in kept], solution.weights[kept])
        if len(kept) == len(at_hand) + len(missing):
            break
    return best


def not_decodable(algebra: Algebra, available: Collection[int], what: str) -> NotDecodable:
    lost = [shard for shard in range(algebra.spec.n) if shard not in available]
    return NotDecodable(
        f"{algebra.spec} cannot recover {what} from {len(available)} of its {algebra.spec.n} shards: "
        f"shards {', '.join(map(str, lost))} are missing"
    )


def _favoured_layers(algebra: Algebra, missing: Sequence[int]) -> Iterator[set[int]]:
    """Sets of symbol numbers within a shard that are worth trying before the others."""
    alpha = algebra.spec.alpha
    yield set()
    if len(own := {symbol % alpha for symbol in missing}) < alpha:
        yield own
    rule = algebra.construction.helper_rule(missing[0] // alpha)
    if rule is not None and len(read := np.flatnonzero(rule.any(axis=0))) < alpha:
        yield set(read.tolist())
