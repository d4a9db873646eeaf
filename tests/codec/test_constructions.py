import galois
import numpy as np
import pytest

import codec
from codec import points
from tests.codec import oracle

GROUPS_BY_SIZE = {
    2: 128,
    3: 85,
    4: 64,
    5: 51,
    6: 15,
    7: 4,
    8: 32,
    9: 4,
    10: 6,
    11: 2,
    12: 21,
    15: 17,
    16: 16,
    17: 15,
}


@pytest.mark.parametrize(
    ("name", "alpha", "beta", "storage", "survives"),
    [
        ("msr-12", 8, 4, 2.00, 4),
        ("mbr-12", 4, 1, 3.69, 5),
        ("lrc-12", 1, 1, 2.00, 4),
        ("rs-12", 1, 1, 1.50, 4),
        ("clay-12", 64, 16, 1.50, 4),
        ("msr-16", 16, 8, 1.60, 4),
        ("msr-18", 8, 4, 2.25, 8),
    ],
)
def test_presets_have_their_stated_shape(name, alpha, beta, storage, survives):
    code = codec.from_spec(name)
    assert (code.alpha, code.beta, code.d_min - 1, code.d_min_is_exact) == (alpha, beta, survives, True)
    assert round(code.n * code.alpha / code.K, 2) == storage
    assert [shard for group in code.groups for shard in group] == list(range(code.n))


@pytest.mark.parametrize("name", codec.PRESETS)
def test_the_staged_encoder_computes_the_systematic_generator(name):
    code = codec.from_spec(name)
    data, stripe = oracle.stripe_of(code)
    assert isinstance(code.generator, galois.GF(256))
    assert sorted(code.data_symbols + code.parity_symbols) == list(np.ndindex(code.n, code.alpha))
    assert np.array_equal([stripe[place] for place in code.data_symbols], data)
    assert np.array_equal([stripe[place] for place in code.parity_symbols], oracle.run(code.encoder, data))


@pytest.mark.parametrize(("name", "most"), [("msr-12", 7.5), ("mbr-12", 17), ("clay-12", 6.5), ("msr-16", 7)])
def test_staging_keeps_the_products_per_data_byte_low(name, most):
    code = codec.from_spec(name)
    assert sum(len(step.coefficients) for step in code.encoder.steps) <= most * code.K


def assert_is_codeword(code, word):
    word = np.array(word).reshape(code.n, code.alpha)
    data = np.array([[word[place]] for place in code.data_symbols])
    assert data.any()
    assert np.array_equal(oracle.times(np.array(code.generator).T, data).ravel(), word.ravel())


def tamo_barg_word(code, random):
    field = galois.GF(256)
    x, r = field(code.points), code.parameters.r
    g = x**6 + field(2) * x**3
    terms = [field(random.integers(256)) * g ** (t // r) * x ** (t % r) for t in range(code.parameters.k)]
    return sum(terms[1:], terms[0])


def test_a_tamo_barg_code_holds_its_polynomials():
    code = codec.from_spec("lrc-12")
    assert_is_codeword(code, tamo_barg_word(code, np.random.default_rng(0)))


def test_an_mbr_code_holds_the_products_of_its_matrices():
    code, field = codec.from_spec("mbr-12"), galois.GF(256)
    x, word = field(code.points), field.Zeros((12, 4))
    entries = [(a, i, j) for a in range(2) for i in range(3) for j in range(i, 4)][:13]
    for (a, i, j), message in zip(entries, field(oracle.noise(13)), strict=True):
        for row, column in {(i, j), (j, i)}:
            word[:, column] += message * (x**6 + field(2) * x**3) ** a * x**row
    assert_is_codeword(code, word)


@pytest.mark.parametrize("name", ["msr-12", "msr-18"])
def test_an_msr_code_holds_coupled_tamo_barg_layers(name):
    code, random = codec.from_spec(name), np.random.default_rng(0)
    layers = np.array([tamo_barg_word(code, random) for _ in range(8)])
    word = layers.T.copy()
    for shard, z in np.ndindex(word.shape):
        y, x = divmod(shard % 6, 2)
        if z >> y & 1 != x:
            word[shard, z] ^= oracle.products()[code.couplings[shard // 6], layers[z ^ 1 << y, shard ^ 1]]
    assert_is_codeword(code, word)


@pytest.mark.parametrize(("nl", "groups"), GROUPS_BY_SIZE.items())
def test_each_group_size_gives_its_stated_number_of_groups(nl, groups):
    assert points.most_groups(256, nl) == groups
    n = min(groups, 255 // nl) * nl
    code = codec.from_spec(f"tb:n={n},nl={nl},r={nl - 1},k={nl}")
    _, stripe = oracle.stripe_of(code)
    plan = code.plan_rebuild((n - 1,), range(n))
    assert tuple(fetch.shard for fetch in plan.fetches) == code.groups[-1][:-1]
    assert np.array_equal(oracle.run(plan.program, oracle.fetch_all(plan.fetches, stripe)), stripe[-1])


def test_the_papers_points_are_used_where_they_exist():
    code = codec.from_spec("mbr:n=12,nl=6,r=3,d=4,K=13,q=13")
    assert code.points == tuple(pow(2, i + 2 * j, 13) for i in range(2) for j in range(6))
    assert isinstance(code.generator, galois.GF(13))


def test_a_code_over_another_field_refuses_bytes():
    code = codec.from_spec("rs:n=12,k=8,q=13")
    assert not code.stores_bytes
    for use in (
        lambda: code.encode(b"x"),
        lambda: code.decode({}, 1),
        lambda: code.plan_repair(0, range(12)),
    ):
        with pytest.raises(codec.InvalidCode, match="only codes over GF"):
            use()
