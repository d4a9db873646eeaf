"""The admin API: a route for each of the operator's operations. Docstrings here appear in OpenAPI."""

import contextlib

from fastapi import APIRouter, HTTPException, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import BaseModel, ConfigDict, Field

from gateway.errors import Unavailable
from gateway.operations import Operations
from gateway.reports import (
    BlobReport,
    Controls,
    Health,
    NodeReport,
    ReclaimReport,
    RecoveryReport,
    RepairReport,
    Status,
)
from gateway.settings import NodeAddress
from gateway.store import Store


class ControlsChange(BaseModel):
    """A field that is left out keeps its value."""

    model_config = ConfigDict(strict=True, extra="forbid")

    paused: bool | None = None
    bytes_per_second: int | None = Field(None, ge=0, lt=2**53, description="0 means no limit.")


class NewNode(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid")

    id: str
    rack: str
    url: str


def monitoring_routes(store: Store, operations: Operations) -> APIRouter:
    router = APIRouter(tags=["monitoring"])

    @router.get("/healthz", responses={503: {"model": Health}}, openapi_extra={"security": []})
    async def health(response: Response) -> Health:
        """Whether this gateway serves. Needs no key pair."""
        report = operations.health()
        response.status_code = 200 if report.state == "serving" else 503
        return report

    @router.get("/metrics", response_class=Response)
    async def metrics() -> Response:
        """Metrics in Prometheus's text format. Without the catalog, only the gateway's own."""
        cluster = None
        with contextlib.suppress(Unavailable):
            cluster = await operations.status()
        return Response(store.metrics.render(cluster), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    @router.get("/api/status")
    async def status() -> Status:
        """The nodes, probed afresh, how safe the data is, and the progress of repair."""
        return await operations.status()

    @router.get("/api/shards")
    async def shards(bucket: str, key: str) -> list[BlobReport]:
        """Where each shard of one object is."""
        return await operations.shards(bucket, key)

    return router


def upkeep_routes(operations: Operations) -> APIRouter:
    router = APIRouter(prefix="/api", tags=["upkeep"])

    @router.post("/repair")
    async def repair() -> RepairReport:
        """Rebuild all that is missing and move all that is misplaced. Answers when that is done."""
        return await operations.repair()

    @router.get("/repair/controls")
    async def controls() -> Controls:
        """Whether repair is paused, and how fast it may go."""
        return await operations.controls()

    @router.put("/repair/controls")
    async def set_controls(change: ControlsChange) -> Controls:
        """Pause, resume or limit repair, for all gateways."""
        return await operations.set_controls(paused=change.paused, bytes_per_second=change.bytes_per_second)

    @router.post("/scrub")
    async def scrub() -> RepairReport:
        """Verify every stored symbol and repair what is damaged. Answers when that is done."""
        return await operations.scrub()

    @router.post("/reclaim")
    async def reclaim() -> ReclaimReport:
        """Remove the shards that no object uses."""
        return await operations.reclaim()

    @router.post("/recover")
    async def recover(force: bool = False) -> RecoveryReport:
        """Rebuild a lost catalog from the nodes; with `force`, even if it seems intact or few answer."""
        return await operations.recover(force=force)

    return router


def node_routes(operations: Operations) -> APIRouter:
    router = APIRouter(prefix="/api/nodes", tags=["nodes"])

    @router.post("")
    async def register(node: NewNode) -> NodeReport:
        """Add a running node whose directory is blank. Safe to repeat."""
        try:
            address = NodeAddress.parse(f"{node.rack}/{node.id}={node.url}")
        except ValueError as error:
            raise HTTPException(400, str(error)) from error
        return await operations.register(address)

    @router.post("/{node_id}/replace")
    async def replace(node_id: str) -> NodeReport:
        """Declare that the node's blank directory replaces its lost disk."""
        return await operations.replace(node_id)

    @router.post("/{node_id}/drain")
    async def drain(node_id: str) -> NodeReport:
        """Start moving every shard off the node. Once empty, it leaves the cluster."""
        return await operations.drain(node_id)

    @router.delete("/{node_id}/drain", status_code=204)
    async def cancel_drain(node_id: str) -> None:
        """Keep the node after all."""
        await operations.cancel_drain(node_id)

    return router
