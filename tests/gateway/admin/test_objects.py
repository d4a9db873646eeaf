import asyncio
import hashlib
import random
import socket

import httpx
import pytest

from gateway.admin.access import PROOF_HEADER
from gateway.admin.app import admin_app
from gateway.s3 import limits
from gateway.settings import GatewaySettings

DATA = random.Random(0).randbytes(6_000_001)


@pytest.fixture
def browser(grid, stranger, s3):
    s3.put("/files").raise_for_status()
    signed_in = stranger.post("/dashboard/session", auth=(grid.keys.access_key, grid.keys.secret_key))
    stranger.headers[PROOF_HEADER] = signed_in.json()["proof"]
    return stranger


def named(key, **more):
    return {"bucket": "files", "key": key, **more}


def with_ticket(browser, key):
    return named(key, **browser.post("/dashboard/tickets", params=named(key)).raise_for_status().json())


@pytest.mark.parametrize("size", [0, 1, len(DATA)])
def test_an_upload_is_an_ordinary_object_and_downloads_whole(browser, s3, size):
    key, data = f"sizes/{size}", DATA[:size]
    browser.put("/dashboard/object", params=named(key), content=data, headers={"content-type": "text/html"})
    through_s3 = s3.get(f"/files/{key}")
    assert through_s3.content == data
    assert through_s3.headers["etag"] == f'"{hashlib.md5(data).hexdigest()}"'
    assert through_s3.headers["content-type"] == "text/html"

    download = browser.get("/dashboard/download", params=with_ticket(browser, key))
    assert download.content == data
    assert download.headers["content-type"] == "application/octet-stream"
    assert download.headers["content-disposition"] == f"attachment; filename*=UTF-8''{size}"


def test_a_key_cannot_break_out_of_the_file_name(browser):
    key = '../é";\r\nx: y'
    browser.put("/dashboard/object", params=named(key), content=b"x").raise_for_status()
    download = browser.get("/dashboard/download", params=with_ticket(browser, key))
    assert (
        download.headers["content-disposition"] == "attachment; filename*=UTF-8''%C3%A9%22%3B%0D%0Ax%3A%20y"
    )


def test_an_upload_replaces_an_object_only_when_told_to(browser, s3):
    s3.put("/files/kept", content=b"old").raise_for_status()
    assert browser.put("/dashboard/object", params=named("kept"), content=b"new").status_code == 412
    assert s3.get("/files/kept").content == b"old"
    browser.put("/dashboard/object", params=named("kept", replace=True), content=b"new").raise_for_status()
    assert s3.get("/files/kept").content == b"new"


def test_names_obey_the_limits_of_s3(browser):
    def put(key):
        return browser.put("/dashboard/object", params=named(key), content=b"x").status_code

    assert [put("é" * 512), put("é" * 512 + "x"), put("")] == [204, 400, 400]
    names = ["Capital", "ab", "10.0.0.1", "files", "fresh"]
    created = [browser.post("/dashboard/buckets", params={"bucket": name}).status_code for name in names]
    assert created == [400, 400, 400, 409, 204]


def test_an_upload_over_the_limit_is_refused_before_its_body(browser):
    request = browser.build_request("PUT", "/dashboard/object", params=named("huge"))
    request.headers["content-length"] = str(limits.PUT_BYTES + 1)
    head = b"".join(b"%s: %s\r\n" % line for line in request.headers.raw)
    with socket.create_connection((request.url.host, request.url.port), timeout=120) as connection:
        connection.sendall(b"PUT %s HTTP/1.1\r\n%s\r\n" % (request.url.raw_path, head))
        assert connection.recv(12) == b"HTTP/1.1 400"


def test_a_stalled_upload_is_dropped_and_stores_nothing(grid, browser, s3, tmp_path):
    settings = GatewaySettings(data_dir=tmp_path, cluster_secret="unused by Basic auth", stall_seconds=0.05)
    impatient = httpx.ASGITransport(admin_app(grid.store, grid.operations, settings, grid.keys))

    async def stalling():
        yield b"some"
        await asyncio.Event().wait()

    async def upload():
        async with httpx.AsyncClient(transport=impatient, base_url=browser.base_url, auth=s3.auth) as http:
            return await http.put("/dashboard/object", params=named("stalled"), content=stalling())

    assert "stalled" in grid.call(upload()).json()["detail"]
    assert s3.get("/files/stalled").status_code == 404


def test_an_unreadable_object_gets_an_error_in_place_of_a_download(grid, browser, s3):
    s3.put("/files/far", content=DATA[:100_000]).raise_for_status()
    ticket = with_ticket(browser, "far")
    (blob,) = grid.call(grid.operations.shards("files", "far"))
    away = [shard.node for shard in blob.shards[2:]]  # Its first bytes stay in reach.
    for node in away:
        grid.call(grid.stop_node(node))
    try:
        assert browser.get("/dashboard/download", params=ticket).status_code == 503
        assert browser.post("/dashboard/tickets", params=named("far")).status_code == 503
    finally:
        for node in away:
            grid.call(grid.start_node(node))
        grid.call(grid.operations.status())
