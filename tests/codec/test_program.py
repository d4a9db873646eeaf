import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codec
from codec import kernel
from codec.program import MAX_PROGRAM_BYTES, Program, Step
from tests.codec import oracle

SMALL = Program(2, 1, (Step((0, 1), (3,), b"\x02\x03"), Step((3,), (2,), b"\x04")))
either_path = pytest.mark.parametrize("name", [kernel.available()[0], kernel.NUMPY])


def test_the_bytes_are_as_documented():
    written = bytes.fromhex(
        "01 0200 0100 0100 0200" + "0200 0100 0000 0100 0300 02 03" + "0100 0100 0300 0200 04"
    )
    assert SMALL.to_bytes() == written
    assert Program.from_bytes(written) == SMALL


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ([], "unwritten"),
        ([Step((0,), (2, 4), b"ab")], "unwritten"),
        ([Step((3,), (2,), b"a")], "nothing has written"),
        ([Step((0,), (1,), b"a")], "writes to an input"),
        ([Step((0,), (2, 2), b"ab")], "twice"),
        ([Step((0,), (2,), b"a"), Step((2,), (2,), b"a")], "its own source"),
        ([Step((0, 1), (2,), b"a")], "a coefficient for each"),
        ([Step((0,), (2, 70_000), b"ab")], "65535 slots"),
    ],
)
def test_an_unsound_program_cannot_be_made(steps, cause):
    with pytest.raises(ValueError, match=cause):
        Program(2, 1, tuple(steps))


def test_bytes_that_are_not_one_whole_program_are_refused():
    whole = SMALL.to_bytes()
    for data in [*(whole[:end] for end in range(len(whole))), whole + b"\0"]:
        with pytest.raises(ValueError, match=r"cut short|does not match"):
            Program.from_bytes(data)
    with pytest.raises(ValueError, match="version 2"):
        Program.from_bytes(b"\x02" + whole[1:])
    with pytest.raises(ValueError, match="over the limit"):
        Program.from_bytes(bytes(MAX_PROGRAM_BYTES + 1))


@settings(max_examples=200)
@given(st.dictionaries(st.integers(0, 10_000), st.integers(0, 255), min_size=1, max_size=2))
def test_damaged_bytes_are_refused_or_run_as_they_read(changes):
    data = bytearray(codec.from_spec("msr-12").plan_rebuild((0,), range(12)).program.to_bytes())
    for at, value in changes.items():
        data[at % len(data)] = value
    try:
        program = Program.from_bytes(data)
    except ValueError:
        return
    inputs = oracle.noise(program.inputs, 130)
    assert np.array_equal(oracle.run(program, inputs), oracle.outputs_of(program, inputs))


@either_path
def test_symbols_come_in_any_mix_of_buffers(name):
    rows, single, block = oracle.noise(6, 300), bytearray(300), np.zeros((4, 300), np.uint8)
    with kernel.using(name):
        Program.identity(5).run(
            [rows[0].tobytes(), rows[:0], rows[5:0:-2], rows[2].data], [single, block[::-1]]
        )
    assert np.array_equal([single, *block[::-1]], rows[[0, 5, 3, 1, 2]])


@either_path
@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        ([bytes(4)], "has 2 inputs, but was given 1"),
        ([np.zeros((3, 4), np.uint8)], "has 2 inputs, but was given 3"),
        ([bytes(4), bytes(5)], "differ in length"),
        ([bytes(5), bytes(5)], "differ in length"),
        ([np.zeros((2, 8), np.uint8)[:, ::2]], "contiguous bytes"),
        ([np.zeros((2, 4), np.uint16)], "contiguous bytes"),
        ([np.zeros((1, 2, 4), np.uint8)], "contiguous bytes"),
    ],
)
def test_misshapen_inputs_are_refused_with_nothing_written(name, inputs, cause):
    output = bytearray(b"kept")
    with kernel.using(name), pytest.raises(ValueError, match=cause):
        SMALL.run(inputs, [output])
    assert output == b"kept"


@either_path
def test_outputs_must_be_writable_and_all_there(name):
    with kernel.using(name):
        with pytest.raises(ValueError, match="read-only"):
            SMALL.run([b"a", b"b"], [b"c"])
        with pytest.raises(ValueError, match="has 1 outputs, but was given 0"):
            SMALL.run([b"a", b"b"], [])
