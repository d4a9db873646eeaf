"""Roots of unity, their cosets, and polynomial lifting by the Chinese remainder theorem (section II-D)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import galois


@dataclass(frozen=True)
class Cosets:
    """The n-th roots of unity, split into ν = n / n_ℓ cosets: the evaluation points of the ν groups.

    >>> cosets = Cosets(galois.GF(13), n=12, nl=6)
    >>> print(cosets.points(1), cosets.annihilator(1), cosets.idempotents[1], sep="; ")
    [ 2  8  6 11  5  7]; x^6 + 1; 6x^6 + 7
    """

    field: type[galois.FieldArray]
    n: int
    nl: int

    def __post_init__(self) -> None:
        if not 2 <= self.nl <= self.n or self.n % self.nl:
            raise ValueError(f"nl must be at least 2 and divide n, but n={self.n} and nl={self.nl}")
        if (self.field.order - 1) % self.n:
            raise ValueError(
                f"{self.field.name} lacks the roots of unity: n={self.n} must divide "
                f"q - 1 = {self.field.order - 1}"
            )

    @property
    def nu(self) -> int:
        return self.n // self.nl

    @cached_property
    def gamma(self) -> galois.FieldArray:
        """A primitive n-th root of unity."""
        return self.field.primitive_element ** ((self.field.order - 1) // self.n)

    def points(self, i: int) -> galois.FieldArray:
        """A^(i) = γ^i {1, γ^ν, γ^2ν, ...}."""
        return self.field([self.gamma ** (i + self.nu * j) for j in range(self.nl)])

    def annihilator(self, i: int) -> galois.Poly:
        """f^(i)(x) = x^n_ℓ − γ^(i n_ℓ), whose roots are A^(i)."""
        return galois.Poly.Degrees([self.nl, 0], self.field([1, -(self.gamma ** (i * self.nl))]))

    @cached_property
    def idempotents(self) -> tuple[galois.Poly, ...]:
        """Each e^(i)(x), which is 1 modulo f^(i) and 0 modulo every other annihilator."""
        whole = galois.Poly.Degrees([self.n], field=self.field) - galois.Poly.One(self.field)
        others = [whole // self.annihilator(i) for i in range(self.nu)]
        # The product of the others is a polynomial in x^n_ℓ, so modulo f^(i) it is a constant.
        return tuple(product // (product % self.annihilator(i)) for i, product in enumerate(others))

    def e(self, i: int, a: int) -> galois.FieldArray:
        """e^(i)_a, the coefficient of x^(a n_ℓ) in e^(i)(x)."""
        return self.field(self.idempotents[i].coefficients(self.n, "asc")[a * self.nl])

    def lift(self, local: Sequence[galois.Poly]) -> galois.Poly:
        """Equation (10): the one polynomial of degree below n that is local[i] modulo each f^(i)."""
        if len(local) != self.nu or any(m.degree >= self.nl for m in local):
            raise ValueError(f"lifting takes {self.nu} polynomials, each of degree below {self.nl}")
        return sum(
            (m * e for m, e in zip(local, self.idempotents, strict=True)), galois.Poly.Zero(self.field)
        )

    def degrees(self, width: int) -> tuple[int, ...]:
        """The set T: the degrees that occur when polynomials of degree below `width` are lifted."""
        return tuple(t for t in range(self.n) if t % self.nl < width)
