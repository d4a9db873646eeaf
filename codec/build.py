"""From a spec or a stored definition to a code. Both are cached, thread-safe and bounded in their work."""

from functools import lru_cache

from codec import couplings, points, rules
from codec.code import Code
from codec.definition import Definition
from codec.field import of_order
from codec.spec import Spec, parse


@lru_cache(maxsize=64)
def from_spec(text: str) -> Code:
    """The code that a spec, such as "msr:n=12,nl=6,r=4,k=6", or a preset's name stands for.

    Raises InvalidCode, with the broken rule and a valid spec near by. Most codes take a millisecond. An MSR
    code beyond the paper's theorem takes a search of up to a few seconds, without the GIL.
    """
    return from_definition(_define(parse(text)))


def from_definition(definition: bytes) -> Code:
    """The code whose `definition` this is. Raises InvalidCode if it is damaged, or of a newer version."""
    return _load(bytes(definition))


@lru_cache(maxsize=64)
def _load(definition: bytes) -> Code:
    return Code(Definition.from_bytes(definition))


@lru_cache(maxsize=1024)
def _define(spec: Spec) -> bytes:
    rules.check(spec)
    field = of_order(spec.q)
    chosen = points.choose(field, spec.n, spec.nl)
    if spec.construction == "msr":
        return Definition(spec, field, chosen, *couplings.choose(spec, field, chosen)).to_bytes()
    return Definition(spec, field, chosen, (), spec.proved_distance).to_bytes()
