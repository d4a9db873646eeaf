import doctest
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import codec
from codec.definition import Definition
from tests.codec import oracle


@pytest.mark.parametrize("name", codec.PRESETS)
def test_bytes_of_any_length_come_back_and_are_repaired(name):
    code = codec.from_spec(name)
    plan = code.plan_repair(lost=3, available=range(code.n))
    for length in 0, 1, code.K - 1, code.K, code.K + 1, 100_003:
        data = oracle.noise(length).tobytes()
        shards = code.encode(data)
        assert [len(shard) for shard in shards] == [code.alpha * -(-length // code.K)] * code.n
        assert code.decode(dict(enumerate(shards)), length) == data
        assert code.decode({i: shards[i] for i in range(code.d_min - 1, code.n)}, length) == data
        assert plan.rebuild({i: plan.helper_data(i, shards[i]) for i in plan.helpers}) == shards[3]


def test_any_buffer_can_be_encoded():
    code, data = codec.from_spec("mbr-12"), oracle.noise(400).tobytes()
    spread = np.repeat(np.frombuffer(data, np.uint8), 2)
    for buffer in (
        bytearray(data),
        memoryview(data),
        np.frombuffer(data, np.uint32).reshape(10, 10),
        spread[::2],
    ):
        assert code.encode(buffer) == code.encode(data)


def test_decoding_refuses_what_would_give_wrong_or_short_bytes():
    code = codec.from_spec("msr-12")
    shards = dict(enumerate(code.encode(bytes(480))))
    with pytest.raises(codec.NotDecodable):
        code.decode({i: shards[i] for i in range(5, 12)}, 480)
    with pytest.raises(ValueError, match="shard 2 has 79 bytes"):
        code.decode(shards | {2: shards[2][1:]}, 480)
    with pytest.raises(ValueError, match="those of 481 bytes have 88"):
        code.decode(shards, 481)
    with pytest.raises(ValueError, match="no shard 12"):
        code.decode(shards | {12: shards[0]}, 480)
    with pytest.raises(ValueError, match="cannot be -1"):
        code.decode(shards, -1)


def test_a_repair_refuses_missing_or_misshapen_helper_data():
    code = codec.from_spec("msr-12")
    shards, plan = code.encode(bytes(480)), code.plan_repair(0, range(12))
    sent = {i: plan.helper_data(i, shards[i]) for i in plan.helpers}
    with pytest.raises(ValueError, match="not one of this plan's helpers"):
        plan.helper_data(7, shards[7])
    with pytest.raises(ValueError, match="not 8 symbols"):
        plan.helper_data(1, shards[1][1:])
    with pytest.raises(ValueError, match="differ in length"):
        plan.rebuild(sent | {2: sent[2][4:]})
    with pytest.raises(codec.NotDecodable, match=r"helpers \[5\] sent nothing"):
        plan.rebuild({i: sent[i] for i in range(1, 5)})


def test_codes_and_plans_survive_pickling():
    code = codec.from_spec("mbr-12")
    plan = code.plan_repair(0, range(12))
    plan.helper_data(1, bytes(4))
    assert pickle.loads(pickle.dumps((code, plan))) == (code, plan)


def test_threads_share_a_new_code():
    code = codec.Code(Definition.from_bytes(codec.from_spec("msr-12").definition))

    def round_trip(lost):
        data = oracle.noise(200_000, seed=lost).tobytes()
        return (
            code.decode({i: shard for i, shard in enumerate(code.encode(data)) if i != lost}, len(data))
            == data
        )

    with ThreadPoolExecutor(6) as pool:
        assert all(pool.map(round_trip, range(12)))


def test_the_packages_example_runs():
    assert doctest.testmod(codec, extraglobs={"from_spec": codec.from_spec}) == (0, 5)


@pytest.mark.slow
def test_each_user_imports_only_what_it_needs():
    script = """
import sys
import codec
assert "numpy" not in sys.modules
import codec.program
codec.kernel.self_check()
assert "codec.construction" not in sys.modules
for name in codec.PRESETS:
    code = codec.from_definition(codec.from_spec(name).definition)
    code.encode(b"x"), code.plan_repair(0, range(code.n)), code.tolerance(range(1, code.n))
assert "galois" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
