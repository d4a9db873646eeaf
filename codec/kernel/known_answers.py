"""A test that a process can afford at every start, against a miscompiled kernel or a faulty processor."""

import hashlib

import numpy as np

from codec.errors import CodecError
from codec.program import Program, Step

_INPUTS = 13
_LENGTHS = (37, 16 * 1024 + 300)
SHA256 = "77fcdee1f46db397e8d6007745dcc5d6cd9c9be079bbf9d6e4e7a82f1dddf99c"


def program() -> Program:
    """Every coefficient, every width of pass and every special shape of step."""
    steps, target = [], _INPUTS
    for width in range(1, 7):
        coefficients = bytes((_INPUTS * (target - _INPUTS) + i) % 256 for i in range(_INPUTS * width))
        steps.append(Step(tuple(range(_INPUTS)), tuple(range(target, target + width)), coefficients))
        target += width
    for count in range(1, 6):
        steps.append(Step(tuple(range(count)), (target,), bytes([1, 77, 255, 2, 131][:count])))
        target += 1
    scratch = (target + 2, target + 3)
    steps.append(Step((0, _INPUTS), scratch, bytes([1, 29, 142, 1])))
    steps.append(Step(scratch, (target, target + 1), bytes([1, 1, 7, 200])))
    return Program(_INPUTS, target + 2 - _INPUTS, tuple(steps))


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
    if digest.hexdigest() != SHA256:
        raise CodecError(
            f"the {kernel} kernel computed wrong bytes in its self-check: "
            "the build or the processor is faulty, and must not be given data"
        )
