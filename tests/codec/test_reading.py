import random
from itertools import combinations

import numpy as np
import pytest

import codec
from tests.codec import oracle


def read(code, wanted, available):
    """Carry out a plan, check its bytes, and return what it fetched."""
    data, stripe = oracle.stripe_of(code)
    plan = code.plan_read(wanted, frozenset(available))
    shards = [fetch.shard for fetch in plan.fetches]
    assert shards == sorted(set(shards) & set(available))
    assert all(fetch.combine is None for fetch in plan.fetches)
    symbols = oracle.fetch_all(plan.fetches, stripe)
    missing = sum(code.data_symbols[number][0] not in available for number in wanted)
    assert (plan.program.outputs if plan.program else 0) == missing
    if plan.program:
        symbols = np.vstack([symbols, oracle.run(plan.program, symbols)])
    assert np.array_equal(symbols[list(plan.sources)], data[wanted])
    return [(fetch.shard, symbol) for fetch in plan.fetches for symbol in fetch.symbols]


@pytest.mark.parametrize("name", codec.PRESETS)
def test_a_healthy_read_fetches_only_what_is_wanted(name):
    code = codec.from_spec(name)
    for wanted in range(code.K), range(3, 4), range(2, code.K - 1):
        assert read(code, wanted, range(code.n)) == [code.data_symbols[number] for number in wanted]


@pytest.mark.parametrize("name", ["msr-12", "mbr-12", "lrc-12", "rs-12"])
def test_every_pattern_within_the_distance_is_read(name):
    code = codec.from_spec(name)
    for available in combinations(range(code.n), code.n - code.d_min + 1):
        assert len(read(code, range(code.K), available)) == code.K


@pytest.mark.parametrize(("name", "count"), [("clay-12", 4), ("msr-16", 15), ("msr-18", 25)])
def test_the_larger_presets_are_read_at_their_limit(name, count):
    code, chance = codec.from_spec(name), random.Random(0)
    for _ in range(count):
        assert len(read(code, range(code.K), chance.sample(range(code.n), code.n - code.d_min + 1))) == code.K


@pytest.mark.parametrize(("name", "most"), [("msr-12", 8), ("mbr-12", 4), ("lrc-12", 4)])
def test_one_missing_symbol_costs_a_few_of_its_own_group(name, most):
    code = codec.from_spec(name)
    for number, (shard, _) in enumerate(code.data_symbols):
        fetched = read(code, range(number, number + 1), set(range(12)) - {shard})
        assert len(fetched) <= most
        assert {other // 6 for other, _ in fetched} == {shard // 6}


def test_a_missing_msr_shard_is_read_for_the_price_of_its_repair():
    assert len(read(codec.from_spec("msr-12"), range(8), range(1, 12))) == 20


def test_one_group_serves_its_own_data_though_the_stripe_is_lost():
    code = codec.from_spec("msr-12")
    read(code, range(32), [2, 3, 4, 5])
    with pytest.raises(codec.NotDecodable, match="shards 0, 1, 6, 7, 8, 9, 10, 11 are missing"):
        code.plan_read(range(33), [2, 3, 4, 5])


@pytest.mark.parametrize("name", ["msr-12", "mbr-12", "lrc-12"])
def test_any_range_is_read_from_any_decodable_shards(name):
    code, chance = codec.from_spec(name), random.Random(1)
    for _ in range(60):
        available = chance.sample(range(code.n), chance.randint(5, 11))
        if code.decodable(available):
            read(code, range(*sorted(chance.sample(range(code.K + 1), 2))), available)
        else:
            with pytest.raises(codec.NotDecodable):
                code.plan_read(range(code.K), available)


@pytest.mark.parametrize("wanted", [range(-1, 2), range(49), range(0, 8, 2)])
def test_a_range_outside_the_stripe_is_refused(wanted):
    with pytest.raises(ValueError, match="not a run of the 48 data symbols"):
        codec.from_spec("msr-12").plan_read(wanted, range(12))
