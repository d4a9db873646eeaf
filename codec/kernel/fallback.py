"""Running a program with numpy alone. It gives the compiled kernels' bytes, and refuses what they refuse."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from codec.field import BYTES
from codec.kernel import warn_if_not_compiled

if TYPE_CHECKING:
    from codec.program import Program

_TILE_BYTES = 32 * 1024
_SCRATCH_BYTES = 8 * 1024 * 1024
_PRODUCTS = BYTES.multiply(np.arange(256)[:, None], np.arange(256))


def run(program: "Program", inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
    warn_if_not_compiled()
    symbols = _rows(inputs, program.inputs, "inputs") + _rows(outputs, program.outputs, "outputs")
    if not all(symbol.flags.writeable for symbol in symbols[program.inputs :]):
        raise ValueError("an output is read-only")
    length = len(symbols[0]) if symbols else 0
    for symbol in symbols:
        if len(symbol) != length:
            raise ValueError(f"symbols differ in length: {length} and {len(symbol)}")
    tile = min(_TILE_BYTES, _SCRATCH_BYTES // (program.scratch + 1))
    for start in range(0, length, tile):
        slots = [symbol[start : start + tile] for symbol in symbols]
        slots.extend(np.empty((program.scratch, len(slots[0])), np.uint8))
        for step in program.steps:
            for number, target in enumerate(step.targets):
                total = slots[target]
                total[:] = 0
                for source, c in zip(
                    step.sources, step.coefficients[number :: len(step.targets)], strict=True
                ):
                    total ^= slots[source] if c == 1 else _PRODUCTS[c].take(slots[source])


def _rows(items: Sequence[Any], expected: int, role: str) -> list[NDArray[np.uint8]]:
    rows: list[NDArray[np.uint8]] = []
    for item in items:
        array = np.asarray(memoryview(item))
        if (
            array.itemsize != 1
            or array.ndim not in (1, 2)
            or (array.shape[-1] > 1 and array.strides[-1] != 1)
        ):
            raise ValueError(f"each of the {role} must be a row, or rows, of contiguous bytes")
        rows.extend(np.atleast_2d(array.view(np.uint8)))
    if len(rows) != expected:
        raise ValueError(f"the program has {expected} {role}, but was given {len(rows)}")
    return rows
