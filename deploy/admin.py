"""A client of the gateway's admin API."""

from typing import Self, TypeVar
from urllib.parse import quote

import httpx
import msgspec

from deploy import connection
from deploy.cluster_file import ClusterFile
from deploy.errors import DeployError, Rejected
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

Report = TypeVar("Report")

_UNTIL_DONE = httpx.Timeout(None, connect=10)
_BRIEF = httpx.Timeout(10)


class Admin:
    def __init__(self, cluster: ClusterFile) -> None:
        self.http = connection.connect(cluster, cluster.admin_endpoint)
        self.http.auth = httpx.BasicAuth(cluster.access_key, cluster.secret_key)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.http.close()

    def health(self) -> Health:
        with connection.reaching(self.http):
            return self._decode(self.http.get("/healthz", timeout=_BRIEF), Health)

    def status(self) -> Status:
        return self._call(Status, "GET", "/api/status")

    def repair(self) -> RepairReport:
        return self._call(RepairReport, "POST", "/api/repair", timeout=_UNTIL_DONE)

    def scrub(self) -> RepairReport:
        return self._call(RepairReport, "POST", "/api/scrub", timeout=_UNTIL_DONE)

    def reclaim(self) -> ReclaimReport:
        return self._call(ReclaimReport, "POST", "/api/reclaim", timeout=_UNTIL_DONE)

    def recover(self, *, force: bool = False) -> RecoveryReport:
        path = f"/api/recover?force={str(force).lower()}"
        return self._call(RecoveryReport, "POST", path, timeout=_UNTIL_DONE)

    def controls(self) -> Controls:
        return self._call(Controls, "GET", "/api/repair/controls")

    def set_controls(self, *, paused: bool | None = None, bytes_per_second: int | None = None) -> Controls:
        fields = {"paused": paused, "bytes_per_second": bytes_per_second}
        body = {name: value for name, value in fields.items() if value is not None}
        return self._call(Controls, "PUT", "/api/repair/controls", body)

    def register(self, node_id: str, rack: str, url: str) -> NodeReport:
        return self._call(NodeReport, "POST", "/api/nodes", {"id": node_id, "rack": rack, "url": url})

    def declare_replaced(self, node_id: str) -> NodeReport:
        return self._call(NodeReport, "POST", f"/api/nodes/{quote(node_id, safe='')}/replace")

    def drain(self, node_id: str) -> NodeReport:
        return self._call(NodeReport, "POST", f"/api/nodes/{quote(node_id, safe='')}/drain")

    def cancel_drain(self, node_id: str) -> None:
        self._send("DELETE", f"/api/nodes/{quote(node_id, safe='')}/drain")

    def shards(self, bucket: str, key: str) -> list[BlobReport]:
        return self._call(list[BlobReport], "GET", f"/api/shards?{httpx.QueryParams(bucket=bucket, key=key)}")

    def _call(
        self,
        kind: type[Report],
        method: str,
        path: str,
        body: object = None,
        timeout: httpx.Timeout = connection.TIMEOUT,
    ) -> Report:
        return self._decode(self._send(method, path, body, timeout), kind)

    def _send(
        self, method: str, path: str, body: object = None, timeout: httpx.Timeout = connection.TIMEOUT
    ) -> httpx.Response:
        with connection.reaching(self.http):
            response = self.http.request(method, path, json=body, timeout=timeout)
        if response.status_code == httpx.codes.UNAUTHORIZED:
            raise Rejected(
                f"the gateway at {self.http.base_url} does not accept this cluster's key pair", 401
            )
        if not response.is_success:
            detail = self._decode(response, dict[str, object]).get("detail", response.reason_phrase)
            raise Rejected(str(detail), response.status_code)
        return response

    def _decode(self, response: httpx.Response, kind: type[Report]) -> Report:
        try:
            return msgspec.json.decode(response.content, type=kind)
        except msgspec.DecodeError as error:
            raise DeployError(
                f"{response.url} answered {response.status_code} {response.reason_phrase}, "
                f"and not as a gateway of this version does ({error})"
            ) from error
