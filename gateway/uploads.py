"""Multipart uploads. Each part is a blob, so completing one is a step in the catalog and codes nothing."""

import secrets
import time
from collections.abc import Callable, Mapping, Sequence

from gateway import codes
from gateway.catalog import listing, names, uploads
from gateway.catalog.transaction import Transaction
from gateway.core import Core
from gateway.errors import NoSuchUpload
from gateway.model import (
    Assembly,
    Attributes,
    Checksum,
    Condition,
    Part,
    Payload,
    StoredObject,
    Upload,
    UploadListing,
    now_ms,
)
from gateway.publisher import Edit, Publisher
from gateway.writer import Writer

Assemble = Callable[[Upload, Mapping[int, Part]], Assembly]
"""Chooses among the parts, by number. It runs inside the commit, and may refuse by raising."""


class Uploads:
    def __init__(self, core: Core, publisher: Publisher, writer: Writer) -> None:
        self._core, self._publisher, self._writer = core, publisher, writer

    async def begin(
        self,
        bucket: str,
        key: str,
        *,
        attributes: Attributes = Attributes(),
        code: str | None = None,
        checksum: Checksum | None = None,
    ) -> Upload:
        chosen = await self._writer.code_for(bucket, code)
        upload_id = f"{time.time_ns():016x}{secrets.token_hex(12)}"
        upload = Upload(upload_id, bucket, key, now_ms(), chosen.name, attributes, checksum)
        await self._core.database.write(uploads.begin, upload)
        return upload

    async def get(self, bucket: str, key: str, upload_id: str) -> Upload:
        return await self._core.read(uploads.get, bucket, key, upload_id)

    async def put_part(self, upload: Upload, number: int, payload: Payload) -> Part:
        self._core.require_serving()
        async with self._writer.write(await codes.from_spec(upload.code), payload, number) as written:

            def commit(tx: Transaction) -> None:
                uploads.put_part(tx, upload, written.part)
                written.add(tx, names.of_object(upload.bucket, upload.key))

            await self._core.database.write(commit)
            return written.part

    async def parts(self, upload: Upload, *, after: int = 0, limit: int = 1000) -> Sequence[Part]:
        return await self._core.read(uploads.parts_of, upload, after, limit)

    async def complete(
        self, bucket: str, key: str, upload_id: str, assemble: Assemble, condition: Condition = Condition()
    ) -> StoredObject:
        """Repeatable: while the key holds the object that this upload made, the same list gets it again."""

        def commit(edit: Edit) -> StoredObject:
            current = edit.object(bucket, key)
            if current is not None and current.upload_id == upload_id:
                # Written again, since the first Complete may have died before the nodes had the record.
                edit.write(names.of_object(bucket, key), _repeated(current, upload_id, assemble))
                return current
            upload = uploads.get(edit.tx, bucket, key, upload_id)
            assembly = assemble(upload, {part.number: part for part in uploads.parts_of(edit.tx, upload)})
            edit.object(bucket, key, condition)
            new = StoredObject(
                bucket,
                key,
                size=sum(part.size for part in assembly.parts),
                etag=assembly.receipt.etag,
                modified_ms=now_ms(),
                code=upload.code,
                parts=assembly.parts,
                attributes=upload.attributes,
                checksum=assembly.receipt.checksum,
                upload_id=upload_id,
            )
            edit.write(names.of_object(bucket, key), new)
            uploads.close(edit.tx, upload, kept_blobs={blob.id for blob in new.blobs})
            return new

        return await self._publisher.commit(commit)

    async def abort(self, bucket: str, key: str, upload_id: str) -> None:
        self._core.require_serving()
        await self._core.database.write(lambda tx: uploads.close(tx, uploads.get(tx, bucket, key, upload_id)))

    async def list(
        self,
        bucket: str,
        *,
        prefix: str = "",
        delimiter: str = "",
        after: tuple[str, str] = ("", ""),
        limit: int = 1000,
    ) -> UploadListing:
        """`after` is a key and an upload's id. With no id, all uploads of that key are skipped."""
        return await self._core.read(listing.open_uploads, bucket, prefix, delimiter, after, limit)


def _repeated(made: StoredObject, upload_id: str, assemble: Assemble) -> StoredObject:
    announced = made.checksum and Checksum(made.checksum.algorithm, "", made.checksum.composite)
    upload = Upload(upload_id, made.bucket, made.key, made.modified_ms, made.code, made.attributes, announced)
    if assemble(upload, {part.number: part for part in made.parts}).receipt.etag != made.etag:
        raise NoSuchUpload(f"upload {upload_id!r} was completed already, with other parts")
    return made
