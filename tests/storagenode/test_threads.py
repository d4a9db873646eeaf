import asyncio
import contextlib
import threading

import pytest

from storagenode.threads import Threads


async def test_work_runs_side_by_side_and_its_result_or_error_comes_back():
    async with contextlib.aclosing(Threads(3, "test")) as threads:
        meeting = threading.Barrier(3, timeout=60)
        assert set(await asyncio.gather(*(threads.run(meeting.wait) for _ in range(3)))) == {0, 1, 2}
        with pytest.raises(ZeroDivisionError):
            await threads.run(divmod, 1, 0)


async def test_work_that_is_cancelled_while_it_waits_is_not_done_and_closing_waits_for_the_rest():
    done, gate = [], threading.Event()
    async with contextlib.aclosing(Threads(1, "test")) as threads:
        threads.run(gate.wait, 60)
        threads.run(done.append, "cancelled").cancel()
        threads.run(done.append, "wanted")
        gate.set()
    assert done == ["wanted"]
