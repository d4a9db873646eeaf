"""Which parameters make a code, and the nearest that do. Arithmetic only: nothing is built here."""

from collections.abc import Iterator

from codec import points
from codec.errors import InvalidCode
from codec.field import MAX_ORDER, characteristic, is_power
from codec.spec import Spec, example

MAX_SHARDS = 255
# Plans come from eliminating matrices that are this wide, at a cost that grows with the cube.
MAX_STRIPE_SYMBOLS = 2048


def check(spec: Spec) -> None:
    """Raises InvalidCode, with the broken rule and a valid spec near by."""
    if rule := broken_rule(spec):
        raise InvalidCode(f"cannot build {spec}: {rule}; try {_nearest(spec)}")


def broken_rule(spec: Spec) -> str | None:
    return _field_rule(spec.q) or _shape_rule(spec) or _size_rule(spec) or _points_rule(spec)


def _field_rule(q: int) -> str | None:
    if q > MAX_ORDER:
        return f"the field is too large: q is at most {MAX_ORDER}"
    if q < 2 or not is_power(q, characteristic(q)):
        return "q must be a prime or a power of one"
    return None


def _shape_rule(spec: Spec) -> str | None:
    n, nl, r, d = spec.n, spec.nl, spec.r, spec.d
    # Speak in the letters that the spec was written in.
    nl_name, r_name = ("n", "k") if spec.family in ("rs", "clay") else ("nl", "r")
    k_name = "K" if spec.construction == "mbr" else "k"
    if n > MAX_SHARDS:
        return f"the code is too large: n is at most {MAX_SHARDS}"
    if not 1 <= r < nl:
        return f"{r_name} must be at least 1 and less than {nl_name}"
    if n < nl or n % nl:
        return "the group size nl must divide n"
    if spec.construction == "mbr" and not r <= d < nl:
        return "d must be at least r and less than nl"
    if spec.construction == "msr" and (nl - r < 2 or r % (nl - r)):
        return f"s = {nl_name} - {r_name} must be at least 2 and divide {r_name}, and it is {nl - r}"
    if spec.group_count == 1 and spec.k != spec.local_k:
        return f"with one group, {k_name} must be {spec.local_k}, what that group holds"
    if not spec.local_k <= spec.k <= spec.group_count * spec.local_k:
        return (
            f"{k_name} must be from {spec.local_k}, what one group holds, "
            f"to {spec.group_count * spec.local_k}, what all groups hold"
        )
    return None


def _size_rule(spec: Spec) -> str | None:
    if spec.n * spec.alpha > MAX_STRIPE_SYMBOLS:
        return (
            f"the code is too large: n * alpha is at most {MAX_STRIPE_SYMBOLS} symbols, "
            f"and it is {spec.n} * {spec.alpha}"
        )
    return None


def _points_rule(spec: Spec) -> str | None:
    if spec.n > spec.q:
        return "each shard needs its own field element, so n is at most q"
    if spec.group_count > (most := points.most_groups(spec.q, spec.nl)):
        return (
            "groups need a polynomial that is constant on each, "
            f"and for nl={spec.nl} in GF({spec.q}) none is known that gives more than {most}"
        )
    return None


def _nearest(spec: Spec) -> str:
    def distance(other: Spec) -> tuple[int, int]:
        gaps = [abs(getattr(spec, name) - getattr(other, name)) for name in ("n", "nl", "r", "d", "k")]
        # Of two equally near, the one that keeps n fits the same cluster.
        return sum(gaps) + 2 * (other.q != spec.q), gaps[0]

    valid = (other for other in sorted(set(_neighbours(spec)), key=distance) if not broken_rule(other))
    return str(next(valid, example(spec.family)))


def _neighbours(spec: Spec) -> Iterator[Spec]:
    n = min(spec.n, MAX_SHARDS)
    centre = min(spec.nl, n)
    for q in {256} if _field_rule(spec.q) else {256, spec.q}:
        for nl in {*range(2, 18), *range(max(2, centre - 2), centre + 3)}:
            if spec.construction == "msr":
                choices = [nl - s for s in range(2, nl // 2 + 1) if nl % s == 0]
            else:
                choices = [_clamp(spec.r, 1, nl - 1)]
            for groups in {1} if spec.family in ("rs", "clay") else {1, 2, n // nl or 1, n // nl + 1}:
                for r in choices:
                    d = _clamp(spec.d, r, nl - 1)
                    local = Spec.of(spec.construction, nl, nl, r, 0, d).local_k
                    yield Spec.of(
                        spec.construction, groups * nl, nl, r, _clamp(spec.k, local, groups * local), d, q
                    )


def _clamp(value: int, low: int, high: int) -> int:
    return max(low, min(value, high))
