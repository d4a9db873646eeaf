import random
from itertools import combinations

import numpy as np
import pytest

import codec
from codec.program import Program
from tests.codec import oracle


def rebuild(code, lost, available):
    """Carry out a plan as a node would, with its program sent as bytes, and check the shards."""
    _, stripe = oracle.stripe_of(code)
    plan = code.plan_rebuild(lost, frozenset(available))
    shards = [fetch.shard for fetch in plan.fetches]
    assert shards == sorted(set(shards) & set(available) - set(lost))
    assert all(fetch.count <= len(fetch.symbols) for fetch in plan.fetches)
    rebuilt = oracle.run(Program.from_bytes(plan.program.to_bytes()), oracle.fetch_all(plan.fetches, stripe))
    assert np.array_equal(rebuilt, np.vstack(stripe[list(lost)]))
    return plan


def traffic(code, plan):
    return sum(fetch.count for fetch in plan.fetches) / code.alpha


@pytest.mark.parametrize(
    ("spec", "way", "helpers", "shards_sent"),
    [
        ("msr-12", "regenerate", 5, 2.5),
        ("mbr-12", "regenerate", 4, 1),
        ("lrc-12", "group", 4, 4),
        ("rs-12", "group", 8, 8),
        ("clay-12", "regenerate", 11, 2.75),
        ("msr-16", "regenerate", 7, 3.5),
        ("msr-18", "regenerate", 5, 2.5),
        ("msr:n=12,nl=6,r=3,k=4", "regenerate", 5, 5 / 3),
        ("mbr:n=8,nl=4,r=2,d=3,K=6", "regenerate", 3, 1),
        ("mbr:n=4,nl=2,r=1,d=1,K=1", "regenerate", 1, 1),
    ],
)
def test_every_shard_is_rebuilt_inside_its_group_at_the_stated_cost(spec, way, helpers, shards_sent):
    code = codec.from_spec(spec)
    for group in code.groups:
        for lost in group:
            plan = rebuild(code, (lost,), range(code.n))
            assert (plan.way, len(plan.fetches), traffic(code, plan)) == (way, helpers, shards_sent)
            assert all(fetch.shard in group for fetch in plan.fetches)


def test_an_msr_helper_reads_only_what_it_sends():
    for fetch in codec.from_spec("msr-12").plan_rebuild((9,), range(12)).fetches:
        assert (fetch.symbols, fetch.combine) == ((2, 3, 6, 7), None)


def test_an_mbr_shard_regenerates_from_every_set_of_d_helpers():
    code = codec.from_spec("mbr-12")
    for group in code.groups:
        for lost in group:
            for helpers in combinations(set(group) - {lost}, 4):
                plan = rebuild(code, (lost,), helpers)
                assert (plan.way, traffic(code, plan)) == ("regenerate", 1)


@pytest.mark.parametrize(
    ("name", "lost", "away", "way", "shards_sent"),
    [
        ("msr-12", (0,), (1,), "group", 4),
        ("msr-12", (3, 0), (), "group", 4),
        ("msr-12", (7, 0), (), "regenerate", 5),
        ("msr-12", (0, 7, 8), (), "group", 6.5),
        ("msr-12", (0, 1, 2), (), "global", 6),
        ("msr-12", (8, 0, 1, 2), (), "global", 5.5),
        ("mbr-12", (4, 1), (), "regenerate", 7 / 4),
        ("mbr-12", (0,), (1, 2), "group", 9 / 4),
        ("mbr-12", (0, 1, 2, 3), (), "global", 12 / 4),
        ("msr-18", (0, 1, 2, 3, 4, 5, 6, 17), (), "global", 8),
    ],
)
def test_the_cheapest_way_that_works_is_taken(name, lost, away, way, shards_sent):
    code = codec.from_spec(name)
    plan = rebuild(code, lost, set(range(code.n)) - set(away))
    assert (plan.way, traffic(code, plan)) == (way, shards_sent)


@pytest.mark.parametrize(
    "spec", ["msr-12", "mbr-12", "lrc-12", "mbr:n=12,nl=4,r=2,d=3,K=11", "msr:n=12,nl=4,r=2,k=3"]
)
def test_shards_are_rebuilt_exactly_when_they_are_determined(spec):
    code, chance, seen = codec.from_spec(spec), random.Random(0), set()
    for _ in range(60):
        order, count = chance.sample(range(code.n), code.n), chance.randint(1, 3)
        lost, available = tuple(order[:count]), order[count : count + chance.randint(0, 11)]
        seen.add(determined := oracle.rank(code, available) == oracle.rank(code, [*available, *lost]))
        if determined:
            rebuild(code, lost, available)
        else:
            with pytest.raises(codec.NotDecodable):
                code.plan_rebuild(lost, available)
    assert seen == {True, False}


@pytest.mark.parametrize(("lost", "available"), [((), [1]), ((1, 1), [2]), ((12,), [1]), ((0,), [-1])])
def test_shards_that_make_no_sense_are_refused(lost, available):
    with pytest.raises(ValueError, match="shard"):
        codec.from_spec("msr-12").plan_rebuild(lost, available)
