"""PutObject."""

from gateway.s3 import checksums
from gateway.s3.attributes import attributes_in
from gateway.s3.call import Call
from gateway.s3.conditions import write_condition
from gateway.s3.documents import quoted
from gateway.s3.request import CODE_HEADER


async def put_object(call: Call) -> None:
    request = call.request
    stored = await call.store.put(
        request.bucket,
        request.key,
        call.payload(),
        attributes=attributes_in(request.headers),
        code=request.code,
        condition=write_condition(request.headers),
    )
    headers = {"etag": quoted(stored.etag), CODE_HEADER: stored.code}
    await call.reply.empty(200, headers | checksums.as_headers(stored.checksum, typed=True))
