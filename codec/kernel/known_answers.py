"""A test that a process can afford at every start, against a miscompiled kernel or a faulty processor."""

import hashlib

import numpy as np

from codec.errors import CodecError
from codec.program import Program, Step

_INPUTS = 13
_LENGTHS = (37, 4096 + 300)
_SHA256 = "64046065b4c402c2be04dcad64823d8aa1d104afbb03ada2a583c7d7f5da23a9"


def program() -> Program:
    """Every coefficient, every width of pass and every special shape of step."""
    steps, target = [], _INPUTS
    for width in range(1, 7):
        coefficients = bytes((_INPUTS * (target - _INPUTS) + i) % 256 for i in range(_INPUTS * width))
        steps.append(Step(tuple(range(_INPUTS)), tuple(range(target, target + width)), coefficients))
        target += width
    scratch = (target + 3, target + 4)
    steps.append(Step((0, _INPUTS), scratch, bytes([1, 29, 142, 1])))
    steps.append(Step(scratch, (target, target + 1), bytes([1, 1, 7, 200])))
    steps.append(Step((1, 2, target), (target + 2,), bytes([1, 77, 255])))
    return Program(_INPUTS, target + 3 - _INPUTS, tuple(steps))


def inputs() -> list[np.ndarray]:
    noise = hashlib.shake_128(b"known answers")
    return [
        np.frombuffer(noise.digest(_INPUTS * length), np.uint8).reshape(_INPUTS, length)
        for length in _LENGTHS
    ]


def check(kernel: str) -> None:
    subject, digest = program(), hashlib.sha256()
    for symbols in inputs():
        outputs = np.zeros((subject.outputs, symbols.shape[1]), np.uint8)
        subject.run([symbols], [outputs])
        digest.update(outputs.data)
    if digest.hexdigest() != _SHA256:
        raise CodecError(
            f"the {kernel} kernel computed wrong bytes in its self-check: "
            "the build or the processor is faulty, and must not be given data"
        )
