"""Specs: the text that names a code, and the parameters that it stands for."""

import re
from dataclasses import dataclass
from difflib import get_close_matches

from codec.errors import InvalidCode
from codec.presets import PRESETS

MAX_SPEC_CHARACTERS = 200

_KEYS = {
    "mbr": ("n", "nl", "r", "d", "K"),
    "msr": ("n", "nl", "r", "k"),
    "tb": ("n", "nl", "r", "k"),
    "rs": ("n", "k"),
    "clay": ("n", "k"),
}
_ONE_GROUP_NAMES = {"tb": "rs", "msr": "clay"}
_CONSTRUCTIONS = {name: construction for construction, name in _ONE_GROUP_NAMES.items()}


@dataclass(frozen=True)
class Spec:
    """A code's parameters, in the paper's letters. They need not be valid: see `codec.rules`.

    `construction` is "tb", "mbr" or "msr". There are n shards in groups of nl, and any r of a group
    determine the rest of it. `k` is the spec's own k or K. `d` is the number of helpers in a repair.
    """

    construction: str
    n: int
    nl: int
    r: int
    d: int
    k: int
    q: int = 256

    @classmethod
    def of(cls, construction: str, n: int, nl: int, r: int, k: int, d: int = 0, q: int = 256) -> "Spec":
        """Fills in d, which only an MBR code is free to choose."""
        return cls(construction, n, nl, r, {"tb": r, "msr": nl - 1}.get(construction, d), k, q)

    @property
    def family(self) -> str:
        """The construction, or "rs" or "clay" for the one-group cases of "tb" and "msr"."""
        if self.n == self.nl and self.r == self.k:
            return _ONE_GROUP_NAMES.get(self.construction, self.construction)
        return self.construction

    @property
    def group_count(self) -> int:
        return self.n // self.nl

    @property
    def delta(self) -> int:
        """The distance of a group's own code."""
        return self.nl - self.r + 1

    @property
    def alpha(self) -> int:
        if self.construction == "msr":
            s = self.nl - self.r
            return int(s ** (self.nl // s))
        return self.d if self.construction == "mbr" else 1

    @property
    def beta(self) -> int:
        return self.alpha // (self.nl - self.r) if self.construction == "msr" else 1

    @property
    def K(self) -> int:
        return self.k if self.construction == "mbr" else self.k * self.alpha

    @property
    def local_k(self) -> int:
        """One group's dimension, in the unit of `k`."""
        return self.r * self.d - self.r * (self.r - 1) // 2 if self.construction == "mbr" else self.r

    @property
    def distance_bound(self) -> int:
        """n − P⁻¹(K) + 1: the paper's bound, which no code with such groups can exceed."""
        full_groups, rest = divmod(self.k - 1, self.local_k)
        shards = 0
        while rest >= 0:
            rest -= self.d - shards if self.construction == "mbr" else 1
            shards += 1
        return self.n - (full_groups * self.nl + shards) + 1

    @property
    def proved_distance(self) -> int:
        """The distance that holds whatever the coefficients: the bound, wherever the paper's theorems apply.

        Beyond them, an MSR codeword still has weight 2δ or more, and weight δ or more in each group where it
        is not zero. It is zero in fewer than ⌈k / r⌉ groups, since so many determine the data.
        """
        if self.construction != "msr":
            return self.distance_bound
        nonzero_groups = self.group_count - (self.k - 1) // self.r
        return min(self.distance_bound, max(2, nonzero_groups) * self.delta)

    def __str__(self) -> str:
        values = ",".join(f"{key}={getattr(self, key.lower())}" for key in _KEYS[self.family])
        return f"{self.family}:{values}" + ("" if self.q == 256 else f",q={self.q}")


def parse(text: str) -> Spec:
    """Read a spec or a preset's name, in any letter case and spacing. This checks the syntax only."""
    if len(text) > MAX_SPEC_CHARACTERS:
        raise InvalidCode(f"a spec has at most {MAX_SPEC_CHARACTERS} characters, and this has {len(text)}")
    plain = "".join(text.split()).lower()
    family, colon, rest = PRESETS.get(plain, plain).lower().partition(":")
    if not colon or family not in _KEYS:
        close = get_close_matches(plain, PRESETS, n=1)
        raise InvalidCode(
            f"{text!a} is not a preset ({', '.join(PRESETS)}) or a spec of a known family "
            f"({', '.join(_KEYS)}); try {close[0] if close else example('msr')}"
        )
    keys = [key.lower() for key in _KEYS[family]]
    usage = f"{family} takes {', '.join(_KEYS[family])} and perhaps q, as in {example(family)}"
    values: dict[str, int] = {}
    for item in rest.split(",") if rest else ():
        key, _, value = item.partition("=")
        if key not in (*keys, "q"):
            raise InvalidCode(f"{key!a} is not a parameter: {usage}")
        if key in values:
            raise InvalidCode(f"{key} is given twice: {usage}")
        if not re.fullmatch("[0-9]+", value):
            raise InvalidCode(f"{key} must be a positive whole number, not {value!a}: {usage}")
        values[key] = int(value)
    if missing := [key for key in _KEYS[family] if key.lower() not in values]:
        raise InvalidCode(f"the spec lacks {', '.join(missing)}: {usage}")
    return Spec.of(_CONSTRUCTIONS.get(family, family), **{"nl": values["n"], "r": values["k"], **values})


def example(family: str) -> str:
    return next(spec for spec in PRESETS.values() if spec.startswith(f"{family}:"))
