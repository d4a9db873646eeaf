"""Waiting for writes to several nodes, without waiting for one that is frozen."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping

from gateway.cluster.link import SILENT, Link
from gateway.cluster.members import Members
from storagenode.messages import Failure

_WAITS_FOR_SPARE_ANSWERS = 5
_WAITS_FOR_NEEDED_ANSWERS = 30


async def gather(
    members: Members,
    writes: Mapping[int, tuple[Link, asyncio.Future[Failure | None]]],
    enough: Callable[[frozenset[int]], Awaitable[bool]],
) -> dict[int, Failure]:
    """Return the writes that failed, by slot. Once enough are done, the rest get a few seconds more, and
    only one if their node has stopped answering."""
    waiting = {future: slot for slot, (_, future) in writes.items()}
    failures: dict[int, Failure] = {}
    try:
        for waits in range(1, _WAITS_FOR_NEEDED_ANSWERS + 1):
            if not waiting:
                break
            for future in (await asyncio.wait(waiting, timeout=1))[0]:
                slot = waiting.pop(future)
                if failure := future.result():
                    failures[slot] = failure
            if waiting and await enough(frozenset(writes).difference(failures, waiting.values())):
                if waits >= _WAITS_FOR_SPARE_ANSWERS:
                    break
                for link in await members.probe([writes[slot][0] for slot in waiting.values()]):
                    link.declare("down", SILENT)
                if not any(writes[slot][0].up for slot in waiting.values()):
                    break
    finally:
        for future in waiting:
            future.cancel()
    return failures | dict.fromkeys(waiting.values(), Failure("unreachable", "it did not answer in time"))
