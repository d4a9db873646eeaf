"""GetObjectTagging, PutObjectTagging and DeleteObjectTagging."""

from msgspec.structs import replace

from gateway.model import StoredObject
from gateway.s3 import documents
from gateway.s3.attributes import checked_tags
from gateway.s3.call import Call


async def get_object_tagging(call: Call) -> None:
    stored = await call.store.head(call.request.bucket, call.request.key)
    tags = [{"Key": key, "Value": value} for key, value in sorted(stored.attributes.tags.items())]
    await call.reply.xml("Tagging", {"TagSet": {"Tag": tags}})


async def put_object_tagging(call: Call) -> None:
    tag_set = (await call.document("Tagging")).find("TagSet")
    if tag_set is None:
        raise documents.malformed("it has no TagSet")
    pairs = [(documents.required(tag, "Key"), documents.required(tag, "Value")) for tag in tag_set]
    await _set_tags(call, checked_tags(pairs))
    await call.reply.empty(200)


async def delete_object_tagging(call: Call) -> None:
    await _set_tags(call, {})
    await call.reply.empty(204)


async def _set_tags(call: Call, tags: dict[str, str]) -> None:
    def change(current: StoredObject) -> StoredObject:
        return replace(current, attributes=replace(current.attributes, tags=tags))

    await call.store.update(call.request.bucket, call.request.key, change)
