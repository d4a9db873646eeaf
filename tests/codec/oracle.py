"""What the codec's tests compare against: arithmetic by galois, and plans carried out as a store would."""

from functools import cache

import galois
import numpy as np


@cache
def products():
    elements = galois.GF(256).elements
    return np.array(elements[:, None] * elements)


def times(matrix, symbols):
    """A matrix times rows of bytes, over GF(2^8)."""
    result = np.zeros((len(matrix), symbols.shape[1]), np.uint8)
    for column, symbol in zip(np.asarray(matrix).T, symbols, strict=True):
        result ^= products()[column[:, None], symbol]
    return result


def outputs_of(program, inputs):
    slots = dict(enumerate(inputs))
    for step in program.steps:
        matrix = np.frombuffer(step.coefficients, np.uint8).reshape(-1, len(step.targets)).T
        sources = np.array([slots[slot] for slot in step.sources], np.uint8)
        slots.update(
            zip(step.targets, times(matrix, sources.reshape(len(sources), inputs.shape[1])), strict=True)
        )
    return np.array([slots[program.inputs + number] for number in range(program.outputs)])


def noise(*shape, seed=0):
    return np.random.default_rng(seed).integers(0, 256, shape, np.uint8)


@cache
def stripe_of(code, size=19):
    """Random data symbols, and the stripe that the generator makes of them, indexed by shard and symbol."""
    data = noise(code.K, size)
    return data, times(np.array(code.generator).T, data).reshape(code.n, code.alpha, size)


def run(program, inputs):
    outputs = np.zeros((program.outputs, inputs.shape[1]), np.uint8)
    program.run([inputs], [outputs])
    return outputs


def fetch_all(fetches, stripe):
    stored = [(fetch.combine, stripe[fetch.shard, list(fetch.symbols)]) for fetch in fetches]
    return np.vstack([symbols if combine is None else run(combine, symbols) for combine, symbols in stored])


def rank(code, shards):
    """The rank of some shards' columns, by an elimination that shares nothing with the codec's."""
    rows = _columns(code)[[shard * code.alpha + j for shard in shards for j in range(code.alpha)]]
    found = 0
    for row in rows:
        if row.any():
            column = row.argmax()
            inverse = products()[row[column]].tolist().index(1)
            rows ^= products()[products()[inverse, rows[:, column]][:, None], row]
            found += 1
    return found


@cache
def _columns(code):
    return np.array(code.generator).T
