"""The codec beside ISA-L and PyECLib, on one thread: python -m benchmarks.codec

The two sides of a case take turns, and are timed by the thread's CPU time, so a busy machine slows both
alike. Each turn gives a ratio. Speed depends by a fifth on how the buffers' addresses collide in the caches,
so the turns go round several sets of buffers. The bytes of both sides are verified.
"""

import argparse
import json
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import product

from rich.console import Console
from rich.table import Table

from benchmarks import codec_cases as cases
from benchmarks.codec_cases import Work
from benchmarks.results import Figure
from codec import kernel

MIB = 1024 * 1024
SIZES = (3 * MIB // 4, 3 * MIB, 16 * MIB)
ROUNDS = 15
TURN_SECONDS = 0.01
MOST_BUFFER_SETS = 5


@dataclass(frozen=True)
class Case:
    name: str
    against: str
    target: float
    ours: Callable[[], Work]
    theirs: Callable[[], Work]


@dataclass(frozen=True)
class Result:
    """Speeds are in GB/s of user data, or of bytes rebuilt for a repair."""

    case: str
    against: str
    kernel: str
    size: int
    ours: Figure
    theirs: Figure
    ratio: Figure
    target: float

    @property
    def met(self) -> bool:
        return self.ratio.median >= self.target


def measure(
    sizes: Iterable[int] = SIZES, kernels: Iterable[str] | None = None, rounds: int = ROUNDS
) -> Iterator[Result]:
    """Every case at each size of stripe: by default on the fastest kernel, and on AVX2 if that is another."""
    if kernels is None:
        kernels = [name for name in kernel.available() if name in (kernel.active(), "avx2")]
    for name, size in product(kernels, sizes):
        for case in _cases(size, avx2=name == "avx2"):
            with kernel.using(name):
                ours, theirs = _race(case, size, rounds)
            ratios = [a / b for a, b in zip(ours, theirs, strict=True)]
            figures = (Figure.of(samples) for samples in (ours, theirs, ratios))
            yield Result(case.name, case.against, name, size, *figures, case.target)


def tables(results: Iterable[Result]) -> list[Table]:
    """One table for each kernel and size."""
    found: dict[tuple[str, int], Table] = {}
    for r in results:
        if (r.kernel, r.size) not in found:
            title = f"{r.kernel} kernel, {r.size / MIB:g} MiB stripes: GB/s, median (quartiles)"
            columns = ("Case", "Against", "Ours", "Theirs", "Ratio", "Target")
            found[r.kernel, r.size] = Table(*columns, title=title, title_justify="left", box=None)
        figures = (f"{f.median:5.2f} ({f.low:.2f}-{f.high:.2f})" for f in (r.ours, r.theirs, r.ratio))
        found[r.kernel, r.size].add_row(
            r.case, r.against, *figures, f"{r.target} {'met' if r.met else 'MISSED'}"
        )
    return list(found.values())


def _cases(size: int, avx2: bool) -> Iterator[Case]:
    """With `avx2`, ISA-L is held to its AVX2 kernel. PyECLib cannot be, and always uses its best."""
    for spec, k, m, target in (
        ("rs-12", 8, 4, 0.9),
        ("msr-12", 6, 6, 0.7),
        ("mbr-12", 3, 9, 0.4),
        ("clay-12", 8, 4, 0.3),
    ):
        ours, theirs = partial(cases.encode, spec, size), partial(cases.isal_encode, k, m, size, avx2)
        yield Case(f"{spec} encode", f"ISA-L {k}+{m}", target, ours, theirs)
    for lost in 1, 4:
        ours, theirs = (
            partial(cases.decode, "rs-12", size, lost),
            partial(cases.isal_decode, 8, 4, size, lost, avx2),
        )
        yield Case(f"rs-12 decode, {lost} lost", "ISA-L 8+4", 0.9, ours, theirs)
    for spec in "msr-12", "mbr-12":
        ours, theirs = (
            partial(cases.repair, spec, size // 6),
            partial(cases.isal_repair, 6, 6, size // 6, avx2),
        )
        yield Case(f"{spec} repair", "ISA-L 6+6", 1.0, ours, theirs)
    ours, theirs = partial(cases.encode_bytes, "msr-12", size), partial(cases.pyeclib_encode, 6, 6, size)
    yield Case("msr-12 code.encode", "PyECLib 6+6", 0.8, ours, theirs)


def _race(case: Case, size: int, rounds: int) -> tuple[list[float], list[float]]:
    # Large stripes get fewer sets, to bound the memory.
    sets = [(case.ours(), case.theirs()) for _ in range(min(rounds, MOST_BUFFER_SETS, -(-16 * MIB // size)))]
    turns = [[_turn(work) for work in sets[number % len(sets)]] for number in range(rounds)]
    for pair in sets:
        for side, work in zip(("our", "their"), pair, strict=True):
            if not work.is_right():
                raise RuntimeError(f"{case.name} against {case.against}: {side} bytes are wrong")
    return [ours for ours, _ in turns], [theirs for _, theirs in turns]


def _turn(work: Work) -> float:
    """GB/s over a few milliseconds, after one call that takes the caches back from the other side."""
    work.run()
    calls, seconds, start = 0, 0.0, time.thread_time()
    while seconds < TURN_SECONDS:
        work.run()
        calls, seconds = calls + 1, time.thread_time() - start
    return calls * work.useful_bytes / seconds / 1e9


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.codec", description=__doc__)
    parser.add_argument("--mib", type=float, nargs="+", help="user data in a stripe (default: 0.75 3 16)")
    parser.add_argument("--kernel", nargs="+", choices=kernel.available(), help="default: the best, and avx2")
    parser.add_argument(
        "--rounds", type=int, default=ROUNDS, help="turns for each side (default: %(default)s)"
    )
    parser.add_argument("--json", action="store_true", help="print the results as JSON")
    options = parser.parse_args(arguments)
    if options.rounds < 2 or not all(0.01 <= mib <= 256 for mib in options.mib or ()):
        parser.error("--rounds must be 2 or more, and --mib from 0.01 to 256")
    sizes = [int(mib * MIB) for mib in options.mib] if options.mib else SIZES
    with Console(stderr=True).status("Measuring"):
        results = list(measure(sizes, options.kernel, options.rounds))
    if options.json:
        print(json.dumps([{**asdict(result), "met": result.met} for result in results], indent=2))
    else:
        for table in tables(results):
            Console(width=120).print(table, "")


if __name__ == "__main__":
    main()
