"""Programs: sparse linear steps over GF(2^8), which are all that a node knows of a code.

A program works on numbered slots, each one symbol long: its inputs, then its outputs, then scratch. Its
bytes, with integers little-endian:

    u8   version, 1
    u16  inputs, outputs, scratch slots, steps
    and for each step:
    u16  number of sources, number of targets
    u16  each source's slot, then each target's
    u8   coefficients: those of the first source in each target, then of the second source, and so on
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from codec import kernel

Buffer: TypeAlias = bytes | bytearray | memoryview | NDArray[np.uint8]

MAX_PROGRAM_BYTES = 4 * 1024 * 1024
_MAX_CACHED_BYTES = 32 * 1024
_MAX_COUNT = 0xFFFF
_VERSION = 1
_HEADER = struct.Struct("<B4H")


@dataclass(frozen=True, slots=True)
class Step:
    """Sets target j to the sum of `coefficients[i * len(targets) + j]` times source i."""

    sources: tuple[int, ...]
    targets: tuple[int, ...]
    coefficients: bytes


@dataclass(frozen=True)
class Program:
    """A linear map from `inputs` symbols to `outputs` symbols.

    Every Program is sound: it writes each output and no input, and reads no slot before writing it.
    """

    inputs: int
    outputs: int
    steps: tuple[Step, ...] = field(repr=False)

    def __post_init__(self) -> None:
        outer = self.inputs + self.outputs
        if min(self.inputs, self.outputs) < 0 or max(outer + self.scratch, len(self.steps)) > _MAX_COUNT:
            raise ValueError(f"a program has from 0 to {_MAX_COUNT} slots, and at most as many steps")
        written = set(range(self.inputs))
        for number, step in enumerate(self.steps):
            targets = set(step.targets)
            if not targets or len(step.coefficients) != len(step.sources) * len(step.targets):
                raise ValueError(f"step {number} needs targets, and a coefficient for each source in each")
            if not written.issuperset(step.sources):
                raise ValueError(f"step {number} reads a slot that nothing has written")
            if min(targets) < self.inputs or len(targets) < len(step.targets) or targets & set(step.sources):
                raise ValueError(f"step {number} writes to an input, to its own source, or twice to one slot")
            written |= targets
        if not written.issuperset(range(outer + self.scratch)):
            raise ValueError("the program leaves an output or a scratch slot unwritten")

    @cached_property
    def scratch(self) -> int:
        """The number of slots for intermediate symbols."""
        slots = 1 + max((max(step.targets, default=-1) for step in self.steps), default=-1)
        return max(0, slots - self.inputs - self.outputs)

    def run(self, inputs: Sequence[Buffer], outputs: Sequence[Buffer]) -> None:
        """Fill the outputs. Unless that takes only microseconds, the GIL is released.

        An item is one symbol, or a 2-D array of bytes with a symbol in each row, at any row stride and
        alignment. All symbols have one length. An output must not overlap any other symbol.
        Raises ValueError, with nothing written, if the symbols' number, shape or length is wrong.
        """
        name = kernel.active()
        if name == kernel.NUMPY:
            from codec.kernel import fallback

            fallback.run(self, inputs, outputs)
        else:
            kernel.native.run(name, self._loaded, tuple(inputs), tuple(outputs))

    def to_bytes(self) -> bytes:
        return self._bytes

    @staticmethod
    def from_bytes(data: bytes) -> "Program":
        """Raises ValueError unless `data` is exactly one sound program."""
        if len(data) > MAX_PROGRAM_BYTES:
            raise ValueError(f"a program of {len(data)} bytes is over the limit of {MAX_PROGRAM_BYTES}")
        return (_parse_small if len(data) <= _MAX_CACHED_BYTES else _parse_large)(bytes(data))

    @staticmethod
    @lru_cache(maxsize=32)
    def identity(count: int) -> "Program":
        """The program that copies `count` symbols."""
        return Program(count, count, tuple(Step((i,), (count + i,), b"\x01") for i in range(count)))

    @cached_property
    def _bytes(self) -> bytes:
        parts = [_HEADER.pack(_VERSION, self.inputs, self.outputs, self.scratch, len(self.steps))]
        for step in self.steps:
            numbers = (len(step.sources), len(step.targets), *step.sources, *step.targets)
            parts += [struct.pack(f"<{len(numbers)}H", *numbers), step.coefficients]
        return b"".join(parts)

    @cached_property
    def _loaded(self) -> object:
        return kernel.native.load(self._bytes)

    def __reduce__(self) -> tuple[Any, ...]:
        return Program, (self.inputs, self.outputs, self.steps)


def _parse(data: bytes) -> Program:
    if data and data[0] != _VERSION:
        raise ValueError(f"the program is of version {data[0]}, and this release runs version {_VERSION}")
    steps = []
    try:
        _, inputs, outputs, scratch, step_count = _HEADER.unpack_from(data)
        at = _HEADER.size
        for _ in range(step_count):
            sources, targets = struct.unpack_from("<2H", data, at)
            layout = f"<4x{sources + targets}H{sources * targets}s"
            *slots, coefficients = struct.unpack_from(layout, data, at)
            steps.append(Step(tuple(slots[:sources]), tuple(slots[sources:]), coefficients))
            at += struct.calcsize(layout)
    except struct.error:
        raise ValueError("the program is cut short") from None
    program = Program(inputs, outputs, tuple(steps))
    if at != len(data) or scratch != program.scratch:
        raise ValueError("the program's header does not match its steps")
    return program


# Two caches, so that the memory that both can hold stays small.
_parse_small = lru_cache(maxsize=128)(_parse)
_parse_large = lru_cache(maxsize=2)(_parse)
