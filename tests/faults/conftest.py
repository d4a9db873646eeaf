import contextlib

import pytest

from gateway.recovery import survey
from tests.faults.rig import running_rig


@pytest.fixture
async def start(tmp_path):
    """`await start(**options)` gives a rig that lasts until the test ends."""
    async with contextlib.AsyncExitStack() as stack:
        yield lambda **options: stack.enter_async_context(running_rig(tmp_path, **options))


@pytest.fixture(autouse=True)
def _no_wait_for_missing_nodes(monkeypatch):
    """`recover` gives nodes some seconds to start, and here those that are missing will not."""
    monkeypatch.setattr(survey, "_TRIES", 1)
