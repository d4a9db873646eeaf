import contextlib
import fcntl
from pathlib import Path

import pytest

from deploy import engine, image
from deploy.errors import EngineUnavailable


@pytest.fixture(scope="module")
def client():
    """A client of the engine, with the image built. Modules take turns, so only one cluster runs."""
    with contextlib.ExitStack() as stack:
        try:
            connected = stack.enter_context(engine.connect())
        except EngineUnavailable as error:
            pytest.skip(str(error))
        fcntl.flock(stack.enter_context(Path(__file__).open()), fcntl.LOCK_EX)
        image.ensure(local_base=not connected.images.list(image.DEFAULT_BASE))
        yield connected
