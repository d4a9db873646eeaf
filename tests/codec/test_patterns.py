import random
from itertools import combinations
from math import comb

import pytest

import codec
from codec import couplings, kernel, patterns
from codec.definition import Definition
from codec.field import BYTES
from tests.codec import oracle


@pytest.mark.parametrize(
    ("spec", "distance", "undecodable"),
    [
        ("mbr:n=12,nl=6,r=3,d=4,K=13,q=13", 6, 2),
        ("mbr-12", 6, 2),
        ("msr-12", 5, 12),
        ("lrc-12", 5, 12),
        ("rs-12", 5, 792),
        ("clay-12", 5, 792),
        ("msr-16", 5, 112),
        ("mbr:n=15,nl=5,r=3,d=4,K=18", 8, 135),
        ("mbr:n=12,nl=4,r=3,d=3,K=15", 4, 39),
    ],
)
def test_reference_counts_hold(spec, distance, undecodable):
    code = codec.from_spec(spec)
    assert code.d_min == distance
    assert (code.count_undecodable(distance - 1), code.count_undecodable(distance)) == (0, undecodable)


@pytest.mark.parametrize(
    "spec",
    [
        "msr-18",
        *(f"mbr:n=12,nl=6,r=3,d=4,K={size}" for size in range(9, 19)),
        *(f"mbr:n=12,nl=4,r=2,d=3,K={size}" for size in range(5, 16)),
        *(f"mbr:n={2 * nl},nl={nl},r={nl - 2},d={nl - 1},K={nl * (nl - 1) - 6}" for nl in range(7, 13)),
        *(f"msr:n=12,nl=4,r=2,k={k}" for k in range(2, 7)),
        "msr:n=16,nl=8,r=4,k=6",
        "msr:n=18,nl=9,r=6,k=11",
        "msr:n=20,nl=10,r=8,k=15",
        "msr:n=12,nl=6,r=4,k=6,q=25",
        "msr:n=12,nl=4,r=2,k=3,q=65537",
        "tb:n=15,nl=5,r=3,k=6,q=16",
        "tb:n=9,nl=3,r=2,k=3,q=9",
        "tb:n=8,nl=4,r=2,k=3,q=13",
    ],
)
def test_the_stated_distance_is_the_true_one(spec):
    code = codec.from_spec(spec)
    assert code.d_min_is_exact
    assert code.count_undecodable(code.d_min - 1) == 0
    assert any(tally.undecodable for tally in code.census(code.d_min))


def test_a_check_of_every_pattern_catches_couplings_that_a_sample_would_pass():
    good = codec.from_spec("msr-18")
    plain = codec.Code(Definition(good.parameters, BYTES, good.points, (2, 2, 2), 6))
    assert 1 <= plain.count_undecodable(8) <= 4


def test_a_search_is_deterministic_and_what_it_claims_is_true():
    code = codec.from_spec("msr:n=18,nl=6,r=4,k=7")
    assert code.d_min == 10 > code.parameters.proved_distance
    assert code.count_undecodable(9) == 0
    assert couplings.choose(code.parameters, BYTES, code.points) == (code.couplings, 10)


def test_a_search_that_fails_claims_only_what_it_proved():
    code = codec.from_spec("msr:n=18,nl=6,r=4,k=8,q=19")
    assert code.parameters.proved_distance < code.d_min < code.parameters.distance_bound
    assert not code.d_min_is_exact
    assert code.count_undecodable(code.d_min - 1) == 0


def test_too_many_patterns_leave_the_distance_of_the_theorem():
    code = codec.from_spec("msr:n=128,nl=8,r=6,k=90")
    assert (code.d_min, code.d_min_is_exact) == (6, False)


@pytest.mark.parametrize("k", [2, 3, 4])
def test_the_distance_that_needs_no_search_holds_for_plain_couplings(k):
    searched = codec.from_spec(f"msr:n=16,nl=4,r=2,k={k}")
    proved = searched.parameters.proved_distance
    plain = codec.Code(Definition(searched.parameters, BYTES, searched.points, (2,) * 4, proved))
    assert proved > 2 * searched.parameters.delta
    assert plain.count_undecodable(proved - 1) == 0


def test_a_long_search_without_the_c_kernel_is_refused():
    with kernel.using(kernel.NUMPY), pytest.raises(codec.InvalidCode, match="needs the C kernel"):
        codec.from_spec("msr:n=24,nl=6,r=4,k=12")


def test_chunks_cover_every_pattern_once(monkeypatch):
    code = codec.from_spec("msr-12")
    whole = [code.count_undecodable(losses) for losses in range(13)]
    monkeypatch.setattr(patterns, "_CHUNK_WORK", 30_000)
    assert len(list(code.census(5))) > 10
    for losses in range(13):
        tallies = list(code.census(losses))
        assert sum(tally.patterns for tally in tallies) == comb(12, losses)
        assert sum(tally.undecodable for tally in tallies) == whole[losses]
    with pytest.raises(ValueError, match="cannot lose 13"):
        code.count_undecodable(13)


@pytest.mark.parametrize("name", ["msr-12", "mbr-12", "lrc-12", "msr-18"])
def test_decodable_agrees_with_the_rank(name):
    code, chance, seen = codec.from_spec(name), random.Random(0), set()
    for _ in range(40):
        shards = chance.sample(range(code.n), code.n - code.d_min - chance.randint(0, 3))
        seen.add(code.decodable(shards))
        assert code.decodable(shards) == (oracle.rank(code, shards) == code.K)
    assert seen == {True, False}


@pytest.mark.parametrize("name", ["msr-12", "mbr-12"])
def test_tolerance_is_exact_for_every_set_of_shards(name):
    code, exact = codec.from_spec(name), {}
    for size in range(code.n + 1):
        for shards in map(frozenset, combinations(range(code.n), size)):
            exact[shards] = 1 + min(exact[shards - {s}] for s in shards) if code.decodable(shards) else -1
            assert code.tolerance(shards) == exact[shards]


def test_a_costly_tolerance_is_a_lower_bound_that_is_exact_up_to_one(monkeypatch):
    code, chance = codec.from_spec("mbr-12"), random.Random(0)
    samples = [chance.sample(range(12), chance.randint(3, 11)) for _ in range(100)]
    exact = [code.tolerance(shards) for shards in samples]
    monkeypatch.setattr(patterns, "_TOLERANCE_WORK", 0)
    fresh = codec.Code(Definition.from_bytes(code.definition))
    for shards, truth in zip(samples, exact, strict=True):
        assert min(truth, 1) <= fresh.tolerance(shards) <= truth


def test_msr_18_survives_a_rack_and_two_more():
    code = codec.from_spec("msr-18")
    assert [code.tolerance(set(range(18)) - set(group)) for group in code.groups] == [2, 2, 2]
