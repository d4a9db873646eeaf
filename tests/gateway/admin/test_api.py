import msgspec
import pytest

from gateway import errors
from gateway.reports import BlobReport, Health, RepairReport, Status


def report(reply, kind):
    assert reply.status_code == 200, reply.text
    return msgspec.json.decode(reply.content, type=kind)


def test_a_replaced_disk_is_reported_repaired_and_scrubbed(grid, admin, s3):
    s3.put("/api-story").raise_for_status()
    s3.put("/api-story/a b+c", content=bytes(200_000)).raise_for_status()
    grid.call(grid.replace_node("a1"))
    assert report(admin.get("/api/status"), Status).state == "degraded"
    [blob] = report(
        admin.get("/api/shards", params={"bucket": "api-story", "key": "a b+c"}), list[BlobReport]
    )
    assert sum(shard.state != "ok" for shard in blob.shards) == 1

    assert report(admin.post("/api/repair"), RepairReport).shards_rebuilt == 1
    assert report(admin.post("/api/scrub"), RepairReport).shards_checked == 12
    assert admin.post("/api/reclaim").json()["shards_removed"] == 0
    assert admin.post("/api/recover").json()["rebuilt"] is False
    assert report(admin.get("/api/status"), Status).state == "healthy"


def test_each_control_changes_without_the_other(admin):
    path = "/api/repair/controls"
    admin.put(path, json={"bytes_per_second": 5000}).raise_for_status()
    assert admin.put(path, json={"paused": True}).json() == {"paused": True, "bytes_per_second": 5000}
    assert admin.put(path, json={"bytes_per_second": 0}).json() == {"paused": True, "bytes_per_second": 0}
    admin.put(path, json={"paused": False}).raise_for_status()
    assert admin.get(path).json() == {"paused": False, "bytes_per_second": 0}


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "cause"),
    [
        ("PUT", "/api/repair/controls", {"bytes_per_second": -1}, 400, "bytes_per_second"),
        ("PUT", "/api/repair/controls", {"bytes_per_second": 2**70}, 400, "bytes_per_second"),
        ("PUT", "/api/repair/controls", {"pause": True}, 400, "pause"),
        ("PUT", "/api/repair/controls", [], 400, "JSON object"),
        ("POST", "/api/nodes", {"id": "c1", "rack": "c"}, 400, "url"),
        ("POST", "/api/nodes", {"id": "c 1", "rack": "c", "url": "nowhere"}, 400, "RACK/ID=URL"),
        ("POST", "/api/recover?force=perhaps", None, 400, "force"),
        ("GET", "/api/shards?bucket=absent", None, 400, "key"),
        ("GET", "/api/shards?bucket=absent&key=k", None, 404, "absent"),
        ("POST", "/api/nodes/z9/replace", None, 404, "z9"),
        ("DELETE", "/api/nodes/z9/drain", None, 404, "z9"),
        ("POST", "/api/nodes/a1/drain", None, 409, "node"),
    ],
)
def test_a_mistake_gets_one_line_that_names_its_cause(admin, method, path, body, status, cause):
    reply = admin.request(method, path, json=body)
    assert reply.status_code == status
    assert cause in reply.json()["detail"]


def test_registering_a_known_node_again_changes_nothing(admin):
    node = admin.get("/api/status").json()["nodes"][-1]
    again = admin.post("/api/nodes", json={name: node[name] for name in ("id", "rack", "url")})
    assert (again.json()["id"], again.json()["state"]) == (node["id"], "up")


def test_a_gateway_without_its_catalog_says_so_and_still_gives_metrics(grid, admin, monkeypatch):
    async def unavailable():
        raise errors.Unavailable("the catalog is away")

    monkeypatch.setattr(grid.operations, "health", lambda: Health("catalog-unreachable"))
    monkeypatch.setattr(grid.operations, "status", unavailable)
    health, status = admin.get("/healthz"), admin.get("/api/status")
    assert (health.status_code, health.json()["state"]) == (503, "catalog-unreachable")
    assert (status.status_code, status.json()) == (503, {"detail": "the catalog is away"})
    assert "regenstore_serving 0.0" in admin.get("/metrics").text
