import contextlib

import pytest

from gateway.publisher import Publisher
from tests.faults.rig import BUCKET, FOUR_NODES, SMALL, Rig


async def test_a_retried_delete_reaches_the_nodes_that_the_first_did_not(tmp_path, monkeypatch):
    async def die(*_):
        raise InterruptedError

    async with contextlib.aclosing(Rig(tmp_path, **FOUR_NODES)) as rig:
        await rig.begin()
        await rig.write("key", SMALL)
        with monkeypatch.context() as patch, pytest.raises(InterruptedError):
            patch.setattr(Publisher, "deliver", die)
            await rig.store.delete(BUCKET, "key")
        await rig.store.delete(BUCKET, "key")
        await rig.lose_catalog()
        await rig.operations.recover()
        assert await rig.held() == {}
