"""Buckets and objects. The S3 API and the dashboard are thin edges over this, which knows nothing of HTTP."""

import contextlib
from collections.abc import AsyncIterator, Callable, Sequence

from gateway.catalog import blobs, cluster, listing, names, records, uploads
from gateway.catalog.transaction import Reader
from gateway.core import Core
from gateway.errors import BucketNotEmpty, NoSuchBucket, NoSuchKey
from gateway.model import Attributes, Bucket, Condition, Listing, Payload, StoredObject, now_ms
from gateway.placement.model import Placement
from gateway.publisher import Edit, Publisher
from gateway.reader import OpenObject
from gateway.uploads import Uploads
from gateway.writer import Writer


class Store:
    def __init__(self, core: Core, publisher: Publisher) -> None:
        self._core, self._publisher = core, publisher
        self._writer = Writer(core)
        self.metrics = core.metrics
        self.uploads = Uploads(core, publisher, self._writer)

    async def create_bucket(self, name: str, *, code: str | None = None, region: str = "") -> bool:
        """False if it exists already, in which case it is left as it is."""
        self._core.require_serving()
        spec = None if code is None else (await self._writer.usable_code(code)).name

        def create(edit: Edit) -> bool:
            with contextlib.suppress(NoSuchBucket):
                records.bucket(edit.tx, name)
                return False
            edit.write(names.of_bucket(name), Bucket(name, now_ms(), spec, region))
            return True

        return await self._publisher.commit(create)

    async def bucket(self, name: str) -> Bucket:
        return await self._core.look_up(records.bucket, name)

    async def buckets(self) -> Sequence[Bucket]:
        return await self._core.read(records.buckets)

    async def delete_bucket(self, name: str) -> None:
        """Its open uploads are aborted."""

        def delete(edit: Edit) -> None:
            if first := listing.objects(edit.tx, name, "", "", "", 1).entries:
                raise BucketNotEmpty(f"bucket {name!r} still holds objects, such as {first[0].key!r}")
            edit.write(names.of_bucket(name), None)
            for upload in uploads.in_bucket(edit.tx, name):
                uploads.close(edit.tx, upload)

        await self._publisher.commit(delete)

    async def put(
        self,
        bucket: str,
        key: str,
        payload: Payload,
        *,
        attributes: Attributes = Attributes(),
        code: str | None = None,
        condition: Condition = Condition(),
    ) -> StoredObject:
        """The bucket, the code and the nodes are checked before the payload is asked for its first byte."""
        chosen = await self._writer.code_for(bucket, code)
        async with self._writer.write(chosen, payload, 1) as written:
            name, part = names.of_object(bucket, key), written.part

            def commit(edit: Edit) -> StoredObject:
                edit.object(bucket, key, condition)
                new = StoredObject(
                    bucket,
                    key,
                    part.size,
                    part.etag,
                    now_ms(),
                    chosen.name,
                    (part,),
                    attributes,
                    part.checksum,
                )
                edit.write(name, new)
                written.add(edit.tx, name)
                return new

            return await self._publisher.commit(commit)

    async def head(self, bucket: str, key: str) -> StoredObject:
        return (await self._core.look_up(records.current, bucket, key))[0]

    @contextlib.asynccontextmanager
    async def open(self, bucket: str, key: str) -> AsyncIterator[OpenObject]:
        """This version stays readable until the block ends, even if it is overwritten or deleted."""
        with self._core.session.pin(names.of_object(bucket, key)) as pin:
            found, pin.since, placements = await self._core.look_up(_find_for_reading, bucket, key)
            yield OpenObject(self._core, found, placements)

    async def update(
        self, bucket: str, key: str, change: Callable[[StoredObject], StoredObject]
    ) -> StoredObject:
        """Change what is said about an object. `change` runs inside the commit, and must keep its parts."""

        def commit(edit: Edit) -> StoredObject:
            if (old := edit.object(bucket, key)) is None:
                raise NoSuchKey(f"there is no object {key!r} in bucket {bucket!r}")
            new = change(old)
            edit.write(names.of_object(bucket, key), new)
            return new

        return await self._publisher.commit(commit)

    async def delete(self, bucket: str, key: str, condition: Condition = Condition()) -> None:
        def commit(edit: Edit) -> None:
            # A key that the catalog lacks may live on the nodes: an earlier delete may never have reached
            # them, or a rebuilt catalog may have yet to read one.
            name = names.of_object(bucket, key)
            if (
                edit.object(bucket, key, condition)
                or edit.is_unsettled(name)
                or cluster.state(edit.tx).unread
            ):
                edit.write(name, None)

        await self._publisher.commit(commit)

    async def list(
        self, bucket: str, *, prefix: str = "", delimiter: str = "", after: str = "", limit: int = 1000
    ) -> Listing:
        """In the order of the keys' UTF-8 bytes. Common prefixes count towards the limit."""
        return await self._core.read(listing.objects, bucket, prefix, delimiter, after, limit)


def _find_for_reading(db: Reader, bucket: str, key: str) -> tuple[StoredObject, int, dict[bytes, Placement]]:
    """With the placement of its first blob, which saves most reads a second trip to the catalog."""
    found, version = records.current(db, bucket, key)
    located = ((blob.id, blobs.placement_of(db, blob.id)) for blob in found.blobs[:1])
    return found, version, {blob_id: placement for blob_id, placement in located if placement}
