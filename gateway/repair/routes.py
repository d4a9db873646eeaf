"""Who runs a leg: the node that receives the shard, or the gateway if that node cannot reach its helpers."""

import time

from gateway.repair.planner import Leg
from storagenode import logs

_DIVERTED_SECONDS = 600
"""Finding out again can take a long timeout, for which the repair would stand still."""


class Routes:
    def __init__(self, *, always_via_gateway: bool) -> None:
        self._always = always_via_gateway
        self._diverted_until: dict[str, float] = {}

    def via_gateway(self, leg: Leg) -> bool:
        return self._always or time.monotonic() < self._diverted_until.get(leg.worker, 0)

    def divert(self, leg: Leg) -> None:
        if not self.via_gateway(leg):
            logs.warning(
                "repairing through the gateway", node=leg.worker, reason="it cannot reach its helpers"
            )
        self._diverted_until[leg.worker] = time.monotonic() + _DIVERTED_SECONDS

    def reset(self) -> None:
        self._diverted_until.clear()
