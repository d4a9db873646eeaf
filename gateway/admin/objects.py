"""Buckets and objects, for the dashboard alone. Other programs use S3, whose rules apply here too."""

import asyncio
from contextlib import aclosing
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from starlette.types import Message

from gateway.admin.access import Access
from gateway.admin.download import Download
from gateway.model import Condition, Listing
from gateway.s3 import limits
from gateway.s3.attributes import attributes_in
from gateway.s3.body import Body
from gateway.s3.request import check_names, is_bucket_name
from gateway.store import Store

_PAGE_ENTRIES = 200


async def _checked_name(bucket: str, key: Annotated[str, Query(min_length=1)]) -> tuple[str, str]:
    """Names travel in the query, because a browser would resolve `.` and `..` in a path."""
    check_names(bucket, key)
    return bucket, key


ObjectName = Annotated[tuple[str, str], Depends(_checked_name)]


def browsing_routes(store: Store) -> APIRouter:
    router = APIRouter(prefix="/dashboard", include_in_schema=False)

    @router.get("/buckets")
    async def buckets() -> dict[str, object]:
        names = [bucket.name for bucket in await store.buckets()]
        return {"buckets": names, "max_upload_bytes": limits.PUT_BYTES}

    @router.post("/buckets", status_code=204)
    async def create_bucket(bucket: str) -> None:
        if not is_bucket_name(bucket):
            raise HTTPException(
                400,
                "A bucket's name has 3 to 63 lower-case letters, digits, hyphens and single dots, "
                "with a letter or digit at each end, and is not an IP address.",
            )
        if not await store.create_bucket(bucket):
            raise HTTPException(409, f"The bucket {bucket} exists already.")

    @router.get("/objects")
    async def objects(bucket: str, prefix: str = "", after: str = "") -> Listing:
        check_names(bucket, prefix)
        return await store.list(bucket, prefix=prefix, delimiter="/", after=after, limit=_PAGE_ENTRIES)

    @router.get("/object")
    async def describe(name: ObjectName) -> dict[str, object]:
        stored = await store.head(*name)
        return {
            "size": stored.size,
            "etag": stored.etag,
            "modified_ms": stored.modified_ms,
            "code": stored.code,
            "headers": stored.attributes.headers,
            "tags": stored.attributes.tags,
        }

    return router


def transfer_routes(store: Store, access: Access, stall_seconds: float) -> APIRouter:
    router = APIRouter(prefix="/dashboard", include_in_schema=False)

    @router.put("/object", status_code=204)
    async def upload(name: ObjectName, request: Request, replace: bool = False) -> None:
        async def receive() -> Message:
            async with asyncio.timeout(stall_seconds):
                return await request.receive()

        wanted = ("content-length", "content-type")
        headers = {header: request.headers[header] for header in wanted if header in request.headers}
        payload = Body(headers, receive, signer=None)
        await store.put(
            *name, payload, attributes=attributes_in(headers), condition=Condition(absent=not replace)
        )

    @router.post("/tickets")
    async def ticket(name: ObjectName, request: Request) -> dict[str, str]:
        session = access.session(request.headers)
        if session is None:
            raise HTTPException(401, "a ticket belongs to a session: sign in to the dashboard")
        # The page can say why an object is unreadable. A browser's list of downloads cannot.
        # So begin as the download will: one byte would prove only that its own node is up.
        async with store.open(*name) as opened, aclosing(opened.read(0, opened.object.size)) as chunks:
            await anext(chunks, None)
        return {"ticket": access.ticket(session, *name)}

    @router.get("/download")
    async def download(name: ObjectName) -> Response:
        """The guard has checked the ticket."""
        return Download(store, *name, stall_seconds)

    return router
