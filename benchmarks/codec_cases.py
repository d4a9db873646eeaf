"""The work that the codec benchmark times: ours, ISA-L's and PyECLib's. Each piece can verify its bytes."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import distribution

import numpy as np

import codec
from codec import kernel
from codec.field import BYTES
from codec.linear import express
from codec.plan import Fetch

# The store follows each symbol with a checksum, so symbols are not aligned. Both sides get that layout.
CHECKSUM_BYTES = 8


@dataclass(frozen=True)
class Work:
    """One call of `run` does `useful_bytes` of work: bytes of user data, or bytes rebuilt for a repair."""

    useful_bytes: int
    run: Callable[[], object]
    is_right: Callable[[], bool]


def encode(spec: str, size: int) -> Work:
    code = codec.from_spec(spec)
    stripe = _stripe(code, size)
    data = _runs(stripe, [shard * code.alpha + symbol for shard, symbol in code.data_symbols])
    parity = _symbols(len(code.parity_symbols), stripe.shape[1])
    expected = stripe[[shard * code.alpha + symbol for shard, symbol in code.parity_symbols]]
    return Work(
        code.K * stripe.shape[1],
        lambda: code.encoder.run(data, [parity]),
        lambda: np.array_equal(parity, expected),
    )


def decode(spec: str, size: int, lost: int) -> Work:
    """Recover the data of the first `lost` shards from the others."""
    code = codec.from_spec(spec)
    stripe = _stripe(code, size)
    plan = code.plan_read(range(code.K), range(lost, code.n))
    program = plan.program
    inputs = [rows for fetch in plan.fetches for rows in _fetched(code, stripe, fetch)]
    outputs = _symbols(program.outputs, stripe.shape[1])
    return Work(
        code.K * stripe.shape[1],
        lambda: program.run(inputs, [outputs]),
        lambda: np.array_equal(outputs, stripe[: program.outputs]),
    )


def repair(spec: str, shard_size: int) -> Work:
    """Regenerate the first shard, doing every helper's arithmetic too."""
    code = codec.from_spec(spec)
    stripe = _stripe(code, shard_size * code.K // code.alpha)
    plan = code.plan_rebuild((0,), range(code.n))
    calls, received = [], []
    for fetch in plan.fetches:
        sent = stored = _fetched(code, stripe, fetch)
        if fetch.combine is not None:
            sent = [_symbols(fetch.count, stripe.shape[1])]
            calls.append((fetch.combine, stored, sent))
        received += sent
    shard = _symbols(code.alpha, stripe.shape[1])
    calls.append((plan.program, received, [shard]))

    def run() -> None:
        for program, inputs, outputs in calls:
            program.run(inputs, outputs)

    return Work(shard.size, run, lambda: np.array_equal(shard, stripe[: code.alpha]))


def encode_bytes(spec: str, size: int) -> Work:
    """From bytes to a list of shards, allocation and copies included."""
    code, data = codec.from_spec(spec), _noise(size).tobytes()

    def is_right() -> bool:
        return code.decode(dict(list(enumerate(code.encode(data)))[code.d_min - 1 :]), size) == data

    return Work(size, lambda: code.encode(data), is_right)


def pyeclib_encode(k: int, m: int, size: int) -> Work:
    from pyeclib.ec_iface import ECDriver

    driver, data = ECDriver(k=k, m=m, ec_type="isa_l_rs_cauchy"), _noise(size).tobytes()
    return Work(size, lambda: driver.encode(data), lambda: driver.decode(driver.encode(data)[m:]) == data)


def isal_encode(k: int, m: int, size: int, avx2: bool) -> Work:
    generator, stripe = _isal_stripe(k, m, size)
    return _isal_product(generator[k:], stripe[:k], stripe[k:], stripe[:k].size, avx2)


def isal_decode(k: int, m: int, size: int, lost: int, avx2: bool) -> Work:
    """Recover the first `lost` shards from the next k. The inversion is not timed, and nor are our plans."""
    generator, stripe = _isal_stripe(k, m, size)
    weights = express(BYTES, generator[lost : lost + k].T, generator[:lost].T).weights
    return _isal_product(weights.T, stripe[lost : lost + k], stripe[:lost], stripe[:k].size, avx2)


def isal_repair(k: int, m: int, shard_size: int, avx2: bool) -> Work:
    work = isal_decode(k, m, k * shard_size, 1, avx2)
    return Work(work.useful_bytes // k, work.run, work.is_right)


@cache
def _isal() -> ctypes.CDLL:
    """The ISA-L that PyECLib's wheel carries."""
    for path in distribution("pyeclib").files or ():
        if path.name.startswith("libisal"):
            return ctypes.CDLL(str(path.locate()))
    raise RuntimeError("this PyECLib carries no ISA-L: install it from a wheel, not from source")


def _isal_stripe(k: int, m: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """ISA-L's generator, with a row for each shard, and a stripe that numpy encoded with it."""
    generator = np.zeros((k + m, k), np.uint8)
    _isal().gf_gen_cauchy1_matrix(generator.ctypes, k + m, k)
    stripe = _symbols(k + m, _symbol_size(size, k))
    stripe[:k] = _noise(stripe[:k].shape)
    for row, coefficients in zip(stripe[k:], generator[k:], strict=True):
        for symbol, coefficient in zip(stripe[:k], coefficients, strict=True):
            row ^= BYTES.multiply(coefficient, np.arange(256))[symbol]
    return generator, stripe


def _isal_product(
    matrix: np.ndarray, inputs: np.ndarray, expected: np.ndarray, useful: int, avx2: bool
) -> Work:
    library, (rows, k), length = _isal(), matrix.shape, inputs.shape[1]
    # Where there is GFNI the tables have another format, so the AVX2 kernel needs the plain ones.
    prepare = library.ec_init_tables_base if avx2 else library.ec_init_tables
    multiply = library.ec_encode_data_avx2 if avx2 else library.ec_encode_data
    tables, outputs = ctypes.create_string_buffer(32 * rows * k), _symbols(rows, length)
    prepare(k, rows, matrix.tobytes(), tables)
    sources, targets = (
        (ctypes.c_void_p * len(a))(*(row.ctypes.data for row in a)) for a in (inputs, outputs)
    )
    # ISA-L is given bare addresses, so these keep the arrays alive for as long as it can be called.
    sources.array, targets.array = inputs, outputs
    return Work(
        useful,
        lambda: multiply(length, k, rows, tables, sources, targets),
        lambda: np.array_equal(outputs, expected),
    )


def _stripe(code: codec.Code, size: int) -> np.ndarray:
    """All the symbols of a stripe, encoded by numpy and not by the kernel that is measured."""
    stripe = _symbols(code.n * code.alpha, _symbol_size(size, code.K))
    with kernel.using(kernel.NUMPY):
        shards = code.encode(_noise(code.K * stripe.shape[1]))
    stripe[:] = np.frombuffer(b"".join(shards), np.uint8).reshape(stripe.shape)
    return stripe


def _fetched(code: codec.Code, stripe: np.ndarray, fetch: Fetch) -> list[np.ndarray]:
    return _runs(stripe, [fetch.shard * code.alpha + symbol for symbol in fetch.symbols])


def _runs(stripe: np.ndarray, rows: list[int]) -> list[np.ndarray]:
    """Views of these rows, one for each run of neighbours."""
    runs = np.split(np.array(rows), np.flatnonzero(np.diff(rows) != 1) + 1)
    return [stripe[run[0] : run[-1] + 1] for run in runs]


def _symbol_size(size: int, count: int) -> int:
    return -(-size // count // 64) * 64


def _symbols(count: int, length: int) -> np.ndarray:
    return np.zeros((count, length + CHECKSUM_BYTES), np.uint8)[:, :length]


def _noise(shape: int | tuple[int, ...]) -> np.ndarray:
    return np.random.default_rng(0).integers(0, 256, shape, np.uint8)
