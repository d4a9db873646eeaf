import sys

import galois
import numpy as np
import pytest

from codec import InvalidCode
from codec.field import BYTES, Field, of_order
from tests.codec import oracle


def test_bytes_multiply_as_in_galois():
    assert np.array_equal(BYTES.multiply(np.arange(256)[:, None], np.arange(256)), oracle.products())


@pytest.mark.parametrize("q", [2, 3, 13, 16, 27, 257, 65537])
def test_arithmetic_agrees_with_galois(q):
    field, reference = of_order(q), galois.GF(q)
    a, b = np.random.default_rng(q).integers(0, q, (2, 60))
    a[:2], b[1:3] = 0, 0
    mode = reference.ufunc_mode
    reference.compile("python-calculate")  # Compiling would take longer than the sums.
    try:
        x, y = reference(a), reference(b)
        assert field.primitive == reference.primitive_element
        assert field.add(a, b).tolist() == (x + y).tolist()
        assert field.subtract(a, b).tolist() == (x - y).tolist()
        assert field.multiply(a, b).tolist() == (x * y).tolist()
        assert field.power(a, b % 5).tolist() == (x ** (b % 5)).tolist()
        assert field.inverse(a[a > 0]).tolist() == (x[a > 0] ** -1).tolist()
    finally:
        reference.compile(mode)


def test_zero_has_no_inverse():
    with pytest.raises(ZeroDivisionError):
        BYTES.inverse([3, 0])


@pytest.mark.parametrize("modulus", [0x11B, 0x100, 0x1D])
def test_a_modulus_that_is_not_primitive_is_refused(modulus):
    with pytest.raises(InvalidCode, match="not a primitive polynomial"):
        Field(256, modulus).multiply(2, 3)


def test_without_galois_a_prime_field_works_and_an_extension_says_what_it_needs(monkeypatch):
    monkeypatch.setitem(sys.modules, "galois", None)
    assert of_order(101).multiply(10, 11) == 9
    with pytest.raises(InvalidCode, match="needs the galois package"):
        of_order(3**7)
