"""The operator's pause and rate limit. Both are looked at before each request, and while one waits."""

import asyncio
import time

from gateway.cluster.members import Members

_REQUEST_BYTES = 8 * 2**20
_BURST_SECONDS = 0.25
_GLANCE_SECONDS = 0.1


class Interrupted(Exception):
    """Repair was paused, or a node that a step needs went down. The step is planned again later."""


class Pacer:
    def __init__(self, members: Members) -> None:
        self._members = members
        self._credit = 0.0
        self._credited_at = time.monotonic()
        self._turn = asyncio.Lock()

    @property
    def request_bytes(self) -> int:
        """How much one request should fetch."""
        rate = self._members.state.bytes_per_second
        return min(_REQUEST_BYTES, int(rate * _BURST_SECONDS)) if rate else _REQUEST_BYTES

    async def pay(self, size: int) -> None:
        """Wait until this much more may be written."""
        async with self._turn:
            most = 0
            while True:
                state, now = self._members.state, time.monotonic()
                if state.paused:
                    raise Interrupted
                if not (rate := state.bytes_per_second):
                    return
                earned, self._credited_at = (now - self._credited_at) * rate, now
                self._credit = min(self._credit + earned, max(rate * _BURST_SECONDS, most))
                if self._credit >= size:
                    self._credit -= size
                    return
                most = size  # Only waiting earns more than a burst: standing idle does not.
                await asyncio.sleep(min((size - self._credit) / rate, _GLANCE_SECONDS))
