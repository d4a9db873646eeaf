"""What this gateway's repair has been doing in the last few seconds."""

import time
from collections import Counter, deque
from collections.abc import Mapping

_WINDOW_SECONDS = 5.0


class Activity:
    def __init__(self) -> None:
        self.running = False
        self.unfinished_bytes = 0
        """Written to shards that are not whole yet."""
        self._recent: deque[tuple[float, Mapping[tuple[str, str], int], int]] = deque()
        self._busy_since = 0.0

    def begin(self) -> None:
        if not self._window():
            self._busy_since = time.monotonic()
        self.running = True

    def note(self, flows: Mapping[tuple[str, str], int], written_bytes: int) -> None:
        self._window().append((time.monotonic(), flows, written_bytes))

    def flows(self) -> tuple[tuple[str, str, int], ...]:
        """Source, target and bytes."""
        total: Counter[tuple[str, str]] = Counter()
        for _, flows, _ in self._window():
            total.update(flows)
        return tuple((source, target, size) for (source, target), size in total.items() if size)

    def bytes_per_second(self) -> float:
        seconds = min(time.monotonic() - self._busy_since, _WINDOW_SECONDS)
        return sum(written for _, _, written in self._window()) / max(seconds, 0.001)

    def _window(self) -> deque[tuple[float, Mapping[tuple[str, str], int], int]]:
        while self._recent and self._recent[0][0] < time.monotonic() - _WINDOW_SECONDS:
            self._recent.popleft()
        return self._recent
