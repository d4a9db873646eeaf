import hashlib
import shutil
import subprocess
import sys
import threading
import time
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import codec
from codec import kernel
from codec.field import BYTES
from codec.kernel import known_answers
from codec.linear import row_reduce
from codec.program import Program, Step
from tests.codec import oracle

PACKAGE = Path(codec.__file__).parent
SOURCES = PACKAGE / "kernel" / "c"
SIMDE = ["cc", "-O1", "-DCODEC_SIMDE", "-Wno-psabi"]
LENGTHS = (0, 1, 15, 63, 127, 128, 129, 255, 1000, 16384, 16385, 32768 + 131)
# Steps with no source, and with more targets than any kernel takes in one pass.
WIDE = Program(3, 18, (Step((), (3,), b""), Step((0, 1, 2), tuple(range(4, 21)), bytes(range(1, 52)))))


@cache
def examples():
    """Programs, with inputs and the outputs that galois gives for them."""
    cases = [(known_answers.program(), length) for length in LENGTHS]
    cases += [(WIDE, 333), (codec.from_spec("msr-12").encoder, 9000)]
    pairs = [(program, oracle.noise(program.inputs, length)) for program, length in cases]
    return [(program, inputs, oracle.outputs_of(program, inputs)) for program, inputs in pairs]


def need(*tools):
    if absent := [tool for tool in tools if not shutil.which(tool)]:
        pytest.skip(f"needs {' and '.join(absent)}")


def test_the_c_kernel_is_built():
    need("cc")
    assert kernel.available()[-2:] == ("portable", "numpy")


@pytest.mark.parametrize("name", kernel.available())
@pytest.mark.parametrize("offset", [0, 1, 37])
def test_a_kernel_agrees_with_galois_and_writes_nowhere_else(name, offset):
    for program, inputs, expected in examples():
        window = np.s_[:, offset : offset + inputs.shape[1]]
        source, target = (
            np.full((n, inputs.shape[1] + 45), 0xEE, np.uint8) for n in (len(inputs), len(expected))
        )
        source[window] = inputs
        source.flags.writeable = False
        with kernel.using(name):
            program.run([source[window]], [target[window]])
        assert np.array_equal(target[window], expected)
        target[window] = 0xEE
        assert (target == 0xEE).all()


def test_the_known_answers_use_every_coefficient():
    assert {c for step in known_answers.program().steps for c in step.coefficients} == set(range(256))


def test_the_known_answers_are_those_of_galois():
    program = known_answers.program()
    answers = b"".join(oracle.outputs_of(program, inputs).tobytes() for inputs in known_answers.inputs())
    assert hashlib.sha256(answers).hexdigest() == known_answers.SHA256


@pytest.mark.parametrize("name", kernel.available())
def test_the_self_check_passes_and_notices_one_wrong_bit(name, monkeypatch):
    right = Program.run

    def wrong(program, inputs, outputs):
        right(program, inputs, outputs)
        outputs[0][-1, -1] ^= 1

    with kernel.using(name):
        kernel.self_check()
        monkeypatch.setattr(Program, "run", wrong)
        with pytest.raises(codec.CodecError, match=f"the {name} kernel computed wrong bytes"):
            kernel.self_check()


def test_other_threads_run_during_a_long_program():
    need("cc")
    inputs, outputs = oracle.noise(3, 100_000), np.empty((18, 100_000), np.uint8)
    go, ran = threading.Event(), []
    other = threading.Thread(target=lambda: ran.append(go.wait()))
    interval, deadline = sys.getswitchinterval(), time.monotonic() + 30
    # So the other thread gets the GIL only if the kernel gives it up.
    sys.setswitchinterval(1000)
    try:
        other.start()
        go.set()
        while not ran and time.monotonic() < deadline:
            WIDE.run([inputs], [outputs])
        assert ran
    finally:
        sys.setswitchinterval(interval)
        other.join()


def test_an_unknown_kernel_is_refused():
    with pytest.raises(codec.CodecError, match="choose from"), kernel.using("abacus"):
        pass


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "compiler", "emulator"),
    [
        ("neon", ["aarch64-linux-gnu-gcc", "-O3", "-static"], ["qemu-aarch64"]),
        ("gfni", SIMDE, []),
        ("avx512", SIMDE, []),
    ],
    ids=["neon", "gfni", "avx512"],
)
def test_an_emulated_kernel_agrees_with_galois(name, compiler, emulator, tmp_path):
    need(compiler[0], *emulator)
    if compiler == SIMDE and not ("ssse3" in kernel.available() and Path("/usr/include/simde").is_dir()):
        pytest.skip("needs x86-64 and SIMDe's headers (libsimde-dev)")
    binary = tmp_path / "harness"
    files = [Path(__file__).with_name("harness.c")]
    files += [SOURCES / f"{part}.c" for part in (name, "tables", "program", "eliminate")]
    subprocess.run([*compiler, f"-I{SOURCES}", f"-DKERNEL=kernel_{name}", *files, "-o", binary], check=True)

    def harness(data, *arguments):
        command = [*emulator, binary, *map(str, arguments)]
        return subprocess.run(command, input=data, check=True, capture_output=True).stdout

    for program, inputs, expected in examples():
        text = program.to_bytes()
        assert harness(text + inputs.tobytes(), "run", len(text), inputs.shape[1]) == expected.tobytes()
    matrix = oracle.noise(20, 150)
    assert (
        harness(BYTES.tables + matrix.tobytes(), "reduce", 20, 150) == row_reduce(BYTES, matrix)[0].tobytes()
    )


@pytest.mark.slow
def test_without_a_compiler_the_build_succeeds_and_numpy_says_that_it_is_slow(tmp_path, monkeypatch):
    pytest.importorskip("setuptools")
    shutil.copytree(PACKAGE, tmp_path / "codec", ignore=shutil.ignore_patterns("*.so"))
    shutil.copy(PACKAGE.parent / "setup.py", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CC", str(tmp_path / "no-compiler"))
    subprocess.run([sys.executable, "setup.py", "build_ext", "--inplace"], check=True, capture_output=True)
    # -S leaves out the hooks of an editable install, which would find the checkout's own extension.
    monkeypatch.setenv("PYTHONPATH", str(Path(np.__file__).parent.parent))
    script = (
        "import codec; print(codec.kernel.active(), *codec.from_spec('msr-12').encode(b'0123456789' * 9))"
    )
    done = subprocess.run([sys.executable, "-S", "-c", script], check=True, capture_output=True, text=True)
    assert done.stdout.strip() == " ".join(
        ["numpy", *map(str, codec.from_spec("msr-12").encode(b"0123456789" * 9))]
    )
    assert done.stderr.count("the same bytes, but slow") == 1
