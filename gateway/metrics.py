"""What Prometheus reads. Counters are this gateway's own; gauges describe the whole cluster."""

from collections.abc import Iterator
from dataclasses import dataclass

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from gateway.reports import Status

_LATENCY_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class Metrics:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self._requests = self._counter("requests", "S3 requests answered.", "operation", "status")
        self._latency = Histogram(
            "regenstore_request_seconds",
            "From the start of an S3 request to the end of its reply.",
            ["operation"],
            buckets=_LATENCY_SECONDS,
            registry=self.registry,
        )
        self.degraded_reads = self._counter("degraded_reads", "Blob reads that decoded around a shard.")
        self.hedged_reads = self._counter("hedged_reads", "Fetches that went around a slow node.")
        self.degraded_writes = self._counter("degraded_writes", "Blobs written with shards missing.")
        self.damage = self._counter("damaged_shards", "Shards found damaged or absent.", "found_by")
        self.repair_bytes = self._counter("repair_bytes", "Bytes sent by helpers.", "way", "rack", "scope")
        self.rebuilt_shards = self._counter("rebuilt_shards", "Shards rebuilt.")
        for finder in ("read", "scrub", "repair"):
            self.damage.labels(finder)

    def observe_request(self, operation: str, status: int, seconds: float) -> None:
        self._requests.labels(operation, status).inc()
        self._latency.labels(operation).observe(seconds)

    def render(self, status: Status | None) -> bytes:
        return generate_latest(self.registry) + generate_latest(_Gauges(status))

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"regenstore_{name}", meaning, labels, registry=self.registry)


@dataclass(frozen=True)
class _Gauges(Collector):
    status: Status | None

    def collect(self) -> Iterator[GaugeMetricFamily]:
        yield GaugeMetricFamily("regenstore_serving", "1 if the gateway serves.", self.status is not None)
        if (status := self.status) is None:
            return
        for name, meaning, value in (
            ("objects", "Objects stored.", status.objects),
            ("object_bytes", "Their size before coding.", status.object_bytes),
            ("missing_shards", "Shards missing or out of reach.", status.missing_shards),
            (
                "can_lose_for_reads",
                "More nodes that may fail; -1 if too many have.",
                status.can_lose_for_reads,
            ),
            ("can_lose_for_writes", "The same for writes.", status.can_lose_for_writes),
            ("repair_bytes_left", "Shard bytes that can be rebuilt now.", status.repair.bytes_left),
            ("repair_paused", "1 while repair is paused.", status.repair.controls.paused),
        ):
            yield GaugeMetricFamily(f"regenstore_{name}", meaning, value)
        for name, meaning, values in (
            ("up", "1 if the node answers with its own disk.", [n.state == "up" for n in status.nodes]),
            ("stored_bytes", "Shard bytes on the node.", [n.stored_bytes for n in status.nodes]),
            ("free_bytes", "Room for more.", [n.free_bytes for n in status.nodes]),
            ("capacity_bytes", "The node's size.", [n.capacity_bytes for n in status.nodes]),
        ):
            family = GaugeMetricFamily(f"regenstore_node_{name}", meaning, labels=["node", "rack"])
            for node, value in zip(status.nodes, values, strict=True):
                family.add_metric([node.id, node.rack], value)
            yield family
