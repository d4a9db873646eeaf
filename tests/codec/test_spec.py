import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codec
from codec import rules
from codec.spec import Spec, parse


def refusal(text):
    with pytest.raises(codec.InvalidCode) as raised:
        codec.from_spec(text)
    return str(raised.value)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (" MSR-12\n", "msr-12"),
        ("MBR : n=12, NL=6,\u00a0r=3,\td=4, k=13", "mbr-12"),
        ("tb:k=6,r=4,nl=6,n=012,q=256", "lrc-12"),
        ("tb:n=12,nl=12,r=8,k=8", "rs-12"),
        ("msr:n=12,nl=12,r=8,k=8", "clay-12"),
        ("RS:k=4,n=6", "rs:n=6,k=4"),
        ("rs:q=13,n=12,k=8", "rs:n=12,k=8,q=13"),
    ],
)
def test_every_spelling_gives_the_same_code(text, name):
    code = codec.from_spec(text)
    assert (code.name, code.spec) == (name, codec.PRESETS.get(name, name))
    assert {code} == {codec.from_spec(code.spec)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a preset"),
        ("msr12", "try msr-12"),
        ("lrc:n=12", "known family"),
        ("rs:n=12", "lacks k"),
        ("rs:n=12,k=8,r=2", "'r' is not a parameter"),
        ("rs:n=12,k=8,k=8", "k is given twice"),
        ("rs:n=12,k=-8", "k must be a positive whole number"),
        ("rs:n=1_2,k=8", "n must be a positive whole number"),
        ("rs:n=١٢,k=8", "n must be a positive whole number"),
        ("rs:n=" + "9" * 5000, "at most 200 characters"),
    ],
)
def test_bad_syntax_is_named(text, cause):
    assert cause in refusal(text)


@pytest.mark.parametrize(
    ("text", "rule", "nearby"),
    [
        ("msr:n=13,nl=6,r=4,k=6", "nl must divide n", "msr:n=12,nl=6,r=4,k=6"),
        ("msr:n=12,nl=6,r=5,k=6", "s = nl - r must be at least 2 and divide r", "msr:n=12,nl=6,r=4,k=6"),
        ("clay:n=14,k=10", "s = n - k must be at least 2 and divide k", "clay:n=15,k=10"),
        ("rs:n=4,k=4", "k must be at least 1 and less than n", "rs:n=5,k=4"),
        ("tb:n=12,nl=6,r=4,k=3", "k must be from 4", "tb:n=12,nl=6,r=4,k=4"),
        ("tb:n=26,nl=13,r=8,k=10", "constant on each", "tb:n=24,nl=12,r=8,k=10"),
        ("mbr:n=12,nl=6,r=3,d=6,K=13", "d must be at least r and less than nl", "mbr:n=12,nl=6,r=3,d=5,K=13"),
        ("mbr:n=12,nl=6,r=3,d=4,K=19", "to 18, what all groups hold", "mbr:n=12,nl=6,r=3,d=4,K=18"),
        ("mbr:n=5,nl=5,r=3,d=4,K=8", "with one group, K must be 9", "mbr:n=5,nl=5,r=3,d=4,K=9"),
        ("rs:n=12,k=8,q=12", "prime or a power", "rs:n=12,k=8"),
        ("rs:n=12,k=8,q=7", "n is at most q", "rs:n=12,k=8"),
        ("rs:n=12,k=8,q=" + "9" * 99, "field is too large", "rs:n=12,k=8"),
        ("rs:n=300,k=200", "too large", "rs:n=255,k=200"),
        ("clay:n=40,k=38", "too large", "clay:n=14,k=12"),
        (f"clay:n={10**60},k={10**60 - 2}", "too large", "clay:n=14,k=12"),
    ],
)
def test_an_impossible_spec_names_its_rule_and_a_neighbour(text, rule, nearby):
    message = refusal(text)
    assert rule in message
    assert message.endswith(f"; try {nearby}")


numbers = st.integers(0, 20) | st.integers(0, 400) | st.integers(0, 10**20)


@settings(max_examples=150)
@given(st.sampled_from(["tb", "mbr", "msr"]), *[numbers] * 5, st.just(256) | numbers)
def test_the_suggested_spec_is_always_valid(construction, n, nl, r, k, d, q):
    spec = Spec.of(construction, n, nl, r, k, d, q)
    assert parse(str(spec)) == spec
    if rules.broken_rule(spec):
        assert rules.broken_rule(parse(refusal(str(spec)).rpartition("; try ")[2])) is None


@given(st.sampled_from(["", "rs:", "rs:k=2,n=x"]), st.text(max_size=20))
def test_a_refusal_is_one_line_of_printable_ascii(start, text):
    assert re.fullmatch("[ -~]+", refusal(start + text))
