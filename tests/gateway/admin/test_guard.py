import logging

import pytest

from gateway.admin.access import PROOF_HEADER
from gateway.admin.guard import MAX_JSON_BYTES
from storagenode.logs import LineFormatter

DASHBOARD_ROUTES = [
    ("GET", "/openapi.json"),
    ("POST", "/dashboard/session"),
    ("GET", "/dashboard/buckets"),
    ("POST", "/dashboard/buckets?bucket=new"),
    ("GET", "/dashboard/objects?bucket=any"),
    ("PUT", "/dashboard/object?bucket=any&key=k"),
    ("POST", "/dashboard/tickets?bucket=any&key=k"),
    ("GET", "/dashboard/download?bucket=any&key=k&ticket=1.2.3"),
]


def sign_in(browser, grid, **headers):
    return browser.post(
        "/dashboard/session", auth=(grid.keys.access_key, grid.keys.secret_key), headers=headers
    )


@pytest.mark.parametrize("holding", ["nothing", "a wrong key", "the cookie alone"])
def test_every_route_refuses_without_asking_for_basic(grid, admin, stranger, holding):
    paths = admin.get("/openapi.json").json()["paths"]
    routes = [(method, path) for path in paths for method in paths[path] if path != "/healthz"]
    assert ("post", "/api/recover") in routes
    if holding == "a wrong key":
        stranger.auth = (grid.keys.access_key, "wrong")
    if holding == "the cookie alone":
        assert sign_in(stranger, grid).is_success
    for method, path in routes + DASHBOARD_ROUTES:
        reply = stranger.request(method, path)
        assert (path, reply.status_code) == (path, 401)
        assert "www-authenticate" not in reply.headers


def test_health_and_the_sign_in_page_need_no_key(stranger):
    assert stranger.get("/healthz").json()["state"] == "serving"
    assert stranger.get("/static/main.js").headers["content-type"].startswith("text/javascript")
    page = stranger.get("/")
    assert "Sign in" in page.text
    assert "default-src 'none'" in page.headers["content-security-policy"]
    assert "unsafe" not in page.headers["content-security-policy"]


@pytest.mark.parametrize(
    "path", ["/static/..%2Faccess.py", "/static/%2E%2E/api/status", "/static/index.html"]
)
def test_only_the_dashboards_own_files_are_served(stranger, path):
    assert stranger.get(path).status_code == 404


def test_there_is_no_page_that_loads_from_elsewhere(admin):
    assert [admin.get(path).status_code for path in ("/docs", "/redoc")] == [404, 404]


def test_a_session_opens_the_api_until_it_is_ended_and_cannot_renew_itself(grid, stranger):
    reply = sign_in(stranger, grid)
    assert {"httponly", "samesite=strict"} <= set(reply.headers["set-cookie"].lower().split("; "))
    stranger.headers[PROOF_HEADER] = reply.json()["proof"]
    assert stranger.get("/api/repair/controls").status_code == 200
    assert stranger.post("/dashboard/session").status_code == 401
    assert stranger.delete("/dashboard/session").status_code == 204
    assert stranger.get("/api/repair/controls").status_code == 401


def test_a_page_that_came_over_tls_gets_a_secure_cookie(grid, stranger):
    assert "Secure" in sign_in(stranger, grid, origin="https://127.0.0.1").headers["set-cookie"]
    assert "Secure" not in sign_in(stranger, grid).headers["set-cookie"]


def test_a_large_or_endless_body_is_refused(admin):
    assert admin.put("/api/repair/controls", content=b" " * (MAX_JSON_BYTES + 1)).status_code == 413
    assert admin.put("/api/repair/controls", content=iter([b"{}"])).status_code == 411


def test_an_unexpected_failure_is_logged_under_the_id_that_the_reply_names(grid, admin, monkeypatch, caplog):
    async def broken():
        raise ZeroDivisionError("an inner detail")

    monkeypatch.setattr(grid.operations, "reclaim", broken)
    caplog.handler.setFormatter(LineFormatter(as_json=False))
    with caplog.at_level(logging.DEBUG, "regenstore"):
        reply = admin.post("/api/reclaim")
    request_id = reply.headers["x-request-id"]
    assert reply.status_code == 500
    assert request_id in reply.json()["detail"]
    assert "an inner detail" not in reply.text
    assert any(request_id in line and "an inner detail" in line for line in caplog.text.splitlines())
    assert grid.keys.secret_key not in caplog.text
