"""Finite fields as tables of logarithms, acting on numpy arrays.

Elements are numbered as galois numbers them: the digits of the number in base p are the coefficients of a
polynomial. Only finding the modulus of a new extension field needs galois, which is slow to import.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import isqrt
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from codec.errors import InvalidCode

Matrix: TypeAlias = NDArray[Any]

MAX_ORDER = 2**20


@dataclass(frozen=True)
class Field:
    """GF(q), as the polynomials over GF(p) modulo `modulus`, a primitive polynomial numbered like an element.

    For a prime field the modulus is x − g, where g is the primitive element.
    """

    q: int
    modulus: int

    @property
    def dtype(self) -> type[np.unsignedinteger[Any]]:
        return np.uint8 if (self.q, self.modulus) == (BYTES.q, BYTES.modulus) else np.uint32

    @property
    def primitive(self) -> int:
        return int(self.exp(1))

    def array(self, values: ArrayLike) -> Matrix:
        return np.array(values, self.dtype, order="C")

    def zeros(self, *shape: int) -> Matrix:
        return np.zeros(shape, self.dtype)

    def exp(self, exponents: ArrayLike) -> Matrix:
        """Powers of the primitive element."""
        return self._look_up(np.asarray(exponents) % (self.q - 1))

    def add(self, a: ArrayLike, b: ArrayLike) -> Matrix:
        a, b = np.asarray(a, self.dtype), np.asarray(b, self.dtype)
        if self.q % 2 == 0:
            return np.asarray(a ^ b)
        # a + b = a · (1 + b / a), and the Zech table holds the logarithm of the second factor.
        ratio = (self._logs(b) - self._logs(a)) % (self.q - 1)
        return np.where(
            a == 0, b, np.where(b == 0, a, self._look_up(self._logs(a) + _tables(self).zech[ratio]))
        )

    def negate(self, a: ArrayLike) -> Matrix:
        return self.array(a) if self.q % 2 == 0 else self.multiply(a, self.exp((self.q - 1) // 2))

    def subtract(self, a: ArrayLike, b: ArrayLike) -> Matrix:
        return self.add(a, self.negate(b))

    def multiply(self, a: ArrayLike, b: ArrayLike) -> Matrix:
        return self._look_up(self._logs(a) + self._logs(b))

    def inverse(self, a: ArrayLike) -> Matrix:
        if not np.all(a):
            raise ZeroDivisionError("0 has no inverse")
        return self.exp(-self._logs(a))

    def power(self, a: ArrayLike, exponents: ArrayLike) -> Matrix:
        """Powers to exponents of 0 or more, with 0^0 = 1."""
        a, exponents = np.asarray(a), np.asarray(exponents)
        return self.array(np.where((a == 0) & (exponents > 0), 0, self.exp(self._logs(a) * exponents)))

    def matmul(self, a: Matrix, b: Matrix) -> Matrix:
        product = self.zeros(len(a), b.shape[1])
        for column, row in zip(a.T, b, strict=True):
            product = self.add(product, self.multiply(column[:, None], row))
        return product

    def to_galois(self, values: Matrix) -> Any:
        """The same elements as a galois array."""
        import galois

        if self.q == characteristic(self.q):
            return galois.GF(self.q)(values)
        default = galois.GF(self.q)
        if int(default.irreducible_poly) == self.modulus:
            return default(values)
        return galois.GF(self.q, irreducible_poly=self.modulus)(values)

    @property
    def tables(self) -> bytes:
        """The exp, log and Zech tables end to end, for the kernel."""
        return _tables(self).packed

    def _logs(self, a: ArrayLike) -> NDArray[np.int64]:
        return _tables(self).log.take(np.asarray(a, np.intp))

    def _look_up(self, logs: NDArray[np.int64]) -> Matrix:
        return np.asarray(_tables(self).exp.take(logs))


BYTES = Field(256, 0x11D)


def characteristic(q: int) -> int:
    """The smallest prime that divides q."""
    return next((p for p in range(2, isqrt(q) + 1) if q % p == 0), q)


def is_power(number: int, base: int) -> bool:
    while number > 1 and number % base == 0:
        number //= base
    return number == 1


@lru_cache(maxsize=4)
def of_order(q: int) -> Field:
    """GF(q) for a prime power q, with the modulus and primitive element that galois would choose."""
    p = characteristic(q)
    if q == BYTES.q:
        return BYTES
    if q == p:
        divisors = [f for d in range(1, isqrt(q) + 1) if (q - 1) % d == 0 for f in (d, (q - 1) // d)]
        root = next(g for g in range(1, q) if all(pow(g, d, q) != 1 for d in divisors if d < q - 1))
        return Field(q, 2 * q - root)
    try:
        import galois
    except ImportError:
        raise InvalidCode(f"q={q} needs the galois package; only q=256, the default, stores bytes") from None
    return Field(q, int(galois.conway_poly(p, len(_places(q)))))


class _Tables:
    """`exp` is the units twice over and then zeros: with log 0 = 2(q − 1), a product is one look-up."""

    def __init__(self, field: Field) -> None:
        q, p, units = field.q, characteristic(field.q), _powers_of_x(field.q, field.modulus)
        self.exp = field.array(np.concatenate([units, units, np.zeros(2 * q - 1, np.int64)]))
        self.log = np.full(q, 2 * (q - 1), np.int64)
        self.log[units] = np.arange(q - 1)
        self.zech = self.log[units - units % p + (units + 1) % p]
        self.packed = b"".join(t.astype(np.uint32).tobytes() for t in (self.exp, self.log, self.zech))


# Kept here and not by each field, because the largest take 50 MB, and codes are cached.
_tables = lru_cache(maxsize=4)(_Tables)


def _places(q: int) -> NDArray[np.int64]:
    p, places = characteristic(q), [1]
    while places[-1] * p < q:
        places.append(places[-1] * p)
    return np.array(places)


def _powers_of_x(q: int, modulus: int) -> NDArray[np.int64]:
    """x^0 to x^(q−2), a block at a time: multiplying by a power of x is a linear map of the digits."""
    p, places = characteristic(q), _places(q)
    jump = np.eye(len(places), k=1, dtype=np.int64)
    jump[-1] = -(modulus // places) % p
    block = np.eye(1, len(places), dtype=np.int64)
    while len(block) ** 2 < q:
        block, jump = np.concatenate([block, block @ jump % p]), jump @ jump % p
    blocks = []
    for _ in range(0, q, len(block)):
        blocks.append(block @ places)
        block = block @ jump % p
    powers: NDArray[np.int64] = np.concatenate(blocks)
    if modulus // q != 1 or powers[q - 1] != 1 or (powers[1 : q - 1] == 1).any():
        raise InvalidCode(f"{modulus} is not a primitive polynomial for GF({q})")
    return powers[: q - 1]
