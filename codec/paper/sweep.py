"""Checks theorems III.1 and IV.1 by elimination: `python -m codec.paper.sweep`.

Each set of parameters is built three ways: as the paper does, over the least prime field that has the roots
of unity; in the direct form over that field, which must span the same code; and over GF(2^8), as stored.
"""

import argparse
import random
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count
from math import comb

import galois
import numpy as np

import codec
from codec import paper, rules
from codec.bounds import RankProfile, locality_bound, vector_bound
from codec.spec import Spec

# Of the estimate in `_work`: some seconds for one code.
_MOST_SAMPLE_WORK = 3_000_000_000


def study_field(q: int) -> type[galois.FieldArray]:
    """GF(q) without compilation, which takes galois seconds for each field and pays only on large arrays."""
    return galois.GF(q, compile="python-calculate")


def covered(lengths: Iterable[int]) -> Iterator[Spec]:
    """Every code of these lengths that one of the two theorems speaks of."""
    for n in lengths:
        shapes = [(nl, r) for nl in range(2, n + 1) if n % nl == 0 for r in range(1, nl)]
        for nl, r in shapes:
            for d in range(r, nl):
                sizes = {RankProfile.mbr(nl, r, d).P(s) for s in range(r, n + 1)}
                yield from (Spec.of("mbr", n, nl, r, K, d) for K in sorted(sizes))
            delta = nl - r + 1
            if delta > 2 and r % (nl - r) == 0:
                sizes = {k for k in range(r, r * n // nl + 1) if locality_bound(n, k, r, delta) <= 2 * delta}
                yield from (Spec.of("msr", n, nl, r, k) for k in sorted(sizes))


def sample(lengths: Iterable[int], each: int, seed: int) -> list[Spec]:
    """So many codes for each theorem, from those with several groups whose patterns take seconds at most."""
    pool = [spec for spec in covered(lengths) if spec.group_count > 1 and _work(spec) <= _MOST_SAMPLE_WORK]
    random.Random(seed).shuffle(pool)
    return [spec for kind in ("mbr", "msr") for spec in [s for s in pool if s.construction == kind][:each]]


def faults(spec: Spec) -> list[str]:
    """Each claim of the theorem that fails for these parameters."""
    q = next(q for q in count(spec.n + 1, spec.n) if galois.is_prime(q))
    cosets = paper.Cosets(study_field(q), spec.n, spec.nl)
    if spec.construction == "mbr":
        lifted = paper.mbr_locality_code(cosets, spec.r, spec.d, spec.K)
    else:
        lifted = paper.msr_locality_code(cosets, spec.r, spec.k)
    points = [int(x) for i in range(cosets.nu) for x in cosets.points(i)]
    found = [f"over GF({q}), {fault}" for fault in generator_faults(spec, lifted, points)]
    if not paper.same_code(lifted, codec.from_spec(str(replace(spec, q=q))).generator):
        found.append(f"over GF({q}), the direct form spans another code")
    if not rules.broken_rule(spec):
        stored = codec.from_spec(str(spec))
        found += [f"as stored, {fault}" for fault in generator_faults(spec, stored.generator, stored.points)]
        if stored.d_min != vector_bound(spec.n, spec.K, _profile(spec)):
            found.append(f"as stored, it claims the distance {stored.d_min}")
    return found


def generator_faults(spec: Spec, generator: galois.FieldArray, points: Sequence[int]) -> Iterator[str]:
    """Compares a generator's dimension, local codes and distance with what the theorem promises."""
    if (dimension := paper.rank(generator)) != spec.K:
        yield f"the dimension is {dimension}"
    for number, group in enumerate(np.hsplit(generator, spec.group_count)):
        local = type(generator)(group)
        try:
            if (profile := paper.rank_profile(local, spec.alpha)) != _profile(spec):
                yield f"group {number} has the rank profile {profile.a}"
        except ValueError as error:
            yield f"in group {number}, {error}"
        for lost in range(spec.nl):
            if not _regenerates(spec, local, lost, points[number * spec.nl + lost]):
                yield f"shard {lost} of group {number} is not regenerated from β symbols of d helpers"
    bound = vector_bound(spec.n, spec.K, _profile(spec))
    if (distance := paper.minimum_distance(generator, spec.alpha)) != bound:
        yield f"the distance is {distance}, and the bound {bound}"


def _regenerates(spec: Spec, local: galois.FieldArray, lost: int, point: int) -> bool:
    field = type(local)
    shards = local.reshape(len(local), spec.nl, spec.alpha)
    helpers = shards[:, [shard for shard in range(spec.nl) if shard != lost]]
    if spec.construction == "msr":
        sent = helpers[:, :, list(paper.repair_layers(spec.nl, spec.r, lost))].reshape(len(local), -1)
    else:
        sent = np.add.reduce(helpers * field(point) ** np.arange(spec.d), axis=2)
        # Any d helpers must do: so any d of the nl − 1 symbols must give all the others.
        if not sent.any() or paper.minimum_distance(field(sent), 1) < spec.nl - spec.d:
            return False
    return paper.rank(field(np.hstack([sent, shards[:, lost]]))) == paper.rank(field(sent))


def _profile(spec: Spec) -> RankProfile:
    if spec.construction == "mbr":
        return RankProfile.mbr(spec.nl, spec.r, spec.d)
    return RankProfile.msr(spec.nl, spec.r, paper.subpacketization(spec.nl, spec.r))


def _work(spec: Spec) -> int:
    patterns = sum(comb(spec.n, losses) for losses in range(spec.distance_bound))
    return patterns * spec.alpha**2 * (spec.n * spec.alpha - spec.K)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m codec.paper.sweep", description=__doc__)
    parser.add_argument("--up-to", type=int, default=12, choices=range(2, 13), metavar="N", help="all n ≤ N")
    parser.add_argument(
        "--sample",
        type=int,
        default=20,
        choices=range(1000),
        metavar="COUNT",
        help="a theorem, of 12 < n ≤ 20",
    )
    parser.add_argument("--seed", type=int, default=0, help="of the sample")
    options = parser.parse_args(arguments)
    parts = {f"n = {n}": list(covered([n])) for n in range(2, options.up_to + 1)}
    if options.sample:
        parts["12 < n <= 20, a sample"] = sample(range(13, 21), options.sample, options.seed)

    failed = 0
    for name, specs in parts.items():
        start = time.process_time()
        for spec in specs:
            found = faults(spec)
            failed += bool(found)
            print(*(f"FAILED {spec}: {fault}\n" for fault in found), sep="", end="")
        print(f"{name}: {_tally(specs)}, {time.process_time() - start:.1f} CPU-seconds", flush=True)
    print(f"In all: {_tally([spec for specs in parts.values() for spec in specs])}; {failed} failed")
    return 1 if failed else 0


def _tally(specs: Sequence[Spec]) -> str:
    kinds = Counter(spec.construction for spec in specs)
    stored = sum(not rules.broken_rule(spec) for spec in specs)
    return f"{kinds['mbr']} MBR and {kinds['msr']} MSR codes ({stored} also over GF(2^8))"


if __name__ == "__main__":
    sys.exit(main())
