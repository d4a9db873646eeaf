"""Planning the rebuild of lost shards, in the cheapest way that works."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from codec.construction import Algebra
from codec.field import Matrix
from codec.linear import express
from codec.plan import Fetch, RebuildPlan, Way, fetches_of
from codec.reading import find_decoding, not_decodable
from codec.staging import matrix_program, shortest_program


@dataclass(frozen=True)
class _Supply:
    """Fetches whose yield, times `weights`, is the symbols of the `lost` shards."""

    way: Way
    lost: Sequence[int]
    fetches: Sequence[Fetch]
    weights: Matrix


def plan_rebuild(algebra: Algebra, lost: tuple[int, ...], available: frozenset[int]) -> RebuildPlan:
    """Each group helps itself if all can. Otherwise one decode across groups serves every lost shard."""
    nl, supplies = algebra.spec.nl, []
    for group, members in groupby(sorted(lost), lambda shard: shard // nl):
        own, mates = list(members), sorted(shard for shard in available if shard // nl == group)
        ways = [_regenerate(algebra, own, mates), _decode(algebra, "group", own, mates)]
        if not any(ways):
            if whole := _decode(algebra, "global", lost, sorted(available)):
                return _join(algebra, lost, [whole])
            raise not_decodable(algebra, available, f"shards {', '.join(map(str, lost))}")
        supplies.append(min(filter(None, ways), key=lambda supply: len(supply.weights)))
    return _join(algebra, lost, supplies)


def _regenerate(algebra: Algebra, lost: list[int], mates: list[int]) -> _Supply | None:
    """Helper data from d shards of the group, less whatever the rest of it already implies."""
    spec, field = algebra.spec, algebra.field
    rules = [rule for shard in lost if (rule := algebra.construction.helper_rule(shard)) is not None]
    if not rules or len(mates) < spec.d:
        return None
    helpers, rule = mates[: spec.d], np.vstack(rules)
    offered = [_apply(algebra, rule, helper) for helper in helpers]
    solution = express(field, np.hstack(offered), algebra.generator[:, algebra.symbols_of(lost)])
    if not solution.solved.all():
        return None
    fetches = [
        _fetch(helpers[number], rule[[row % len(rule) for row in rows]])
        for number, rows in groupby(solution.used, lambda row: row // len(rule))
    ]
    return _Supply("regenerate", lost, fetches, solution.weights[solution.used])


def _apply(algebra: Algebra, rule: Matrix, helper: int) -> Matrix:
    """The generator's columns for what a helper sends."""
    stored = algebra.generator[:, algebra.symbols_of([helper])]
    return stored[:, rule.argmax(axis=1)] if _selects(rule) else algebra.field.matmul(stored, rule.T)


def _fetch(helper: int, rule: Matrix) -> Fetch:
    read = np.flatnonzero(rule.any(axis=0))
    as_stored = np.array_equal(rule[:, read], np.eye(len(read)))
    return Fetch(helper, tuple(read.tolist()), None if as_stored else matrix_program(rule[:, read]))


def _selects(rule: Matrix) -> bool:
    return bool((rule.sum(axis=1) == 1).all())


def _decode(algebra: Algebra, way: Way, lost: Sequence[int], shards: list[int]) -> _Supply | None:
    decoding = find_decoding(algebra, algebra.symbols_of(lost), shards)
    if decoding is None:
        return None
    return _Supply(way, lost, fetches_of(decoding.symbols, algebra.spec.alpha), decoding.weights)


def _join(algebra: Algebra, lost: Sequence[int], supplies: list[_Supply]) -> RebuildPlan:
    alpha = algebra.spec.alpha
    fetches = tuple(fetch for supply in supplies for fetch in supply.fetches)
    inputs: list[int] = []
    for fetch in fetches:
        if fetch.combine is None:
            inputs += [fetch.shard * alpha + symbol for symbol in fetch.symbols]
        else:
            inputs += [-1 - len(inputs) - number for number in range(fetch.count)]
    weights, row = algebra.field.zeros(len(inputs), len(lost) * alpha), 0
    for supply in supplies:
        columns = algebra.symbols_of(lost.index(shard) for shard in supply.lost)
        weights[row : row + len(supply.weights), columns] = supply.weights
        row += len(supply.weights)
    way = next((supply.way for supply in supplies if supply.way != "regenerate"), supplies[0].way)
    return RebuildPlan(way, fetches, shortest_program(algebra, inputs, algebra.symbols_of(lost), weights))
