"""Measure regenstore beside its peers. A part that fails gives exit code 1; a missed target does not."""

import argparse
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import msgspec
from rich.console import Console

from benchmarks import catalog, chart, codec, cost, link, refill, store
from benchmarks.results import BenchmarkError, Row, table
from benchmarks.sizes import FULL, TRIAL, Sizes
from deploy.errors import DeployError


def _codec(sizes: Sizes) -> Iterator[Row]:
    for each in codec.measure([sizes.stripe_bytes], rounds=4 * sizes.rounds):
        figures = each.ours, each.against, each.theirs, each.ratio
        yield Row(f"{each.case}, {each.kernel}", "GB/s", *figures, least=each.target)


PARTS: dict[str, Callable[[Sizes], Iterator[Row]]] = {
    "codec": _codec,
    "store": store.measure,
    "refill": refill.measure,
    "link": link.measure,
    "cost": cost.measure,
    "catalog": catalog.measure,
}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)")
    parser.add_argument("--trial", action="store_true", help="tiny sizes, only to see that it works")
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("build/benchmarks"),
        metavar="DIR",
        help="keeps each part's latest figures as JSON, and a chart of them all (default: %(default)s)",
    )
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.parts if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}: choose from {', '.join(PARTS)}")
    if sys.platform != "linux":
        parser.error("the benchmark needs Linux; `python -m benchmarks.codec` times the codec anywhere")
    output = options.output / "trial" if options.trial else options.output
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make {output}: {error.strerror}")

    failed = [name for name in options.parts or PARTS if not _run(name, options.trial, output)]
    kept = {name: path for name in PARTS if (path := output / f"{name}.json").exists()}
    rows = {name: msgspec.json.decode(path.read_bytes(), type=list[Row]) for name, path in kept.items()}
    if chart.draw(rows, output / "benchmarks.svg"):
        print(f"The chart is {output / 'benchmarks.svg'}.")
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}.")


def _run(name: str, trial: bool, output: Path) -> bool:
    began, progress, rows = time.monotonic(), Console(stderr=True, markup=False, highlight=False), []
    kept = output / f"{name}.json"
    kept.unlink(missing_ok=True)
    try:
        with progress.status(f"Measuring: {name}") as status:
            for row in PARTS[name](TRIAL if trial else FULL):
                rows.append(row)
                status.update(f"Measuring: {name} (done: {row.case})")
    except (BenchmarkError, DeployError) as error:
        progress.print(f"Error in {name}: {error}")
        return False
    kept.write_bytes(msgspec.json.format(msgspec.json.encode(rows)))
    print(f"## {name} ({time.monotonic() - began:.0f} s): medians, with quartiles in brackets")
    Console(width=200).print(table(rows))
    return True


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the servers are stopped too.
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
