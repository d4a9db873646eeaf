"""Catalog entries with no nodes behind them."""

import secrets

import codec
from gateway.catalog import blobs, names
from gateway.model import Blob, Bucket, Part, StoredObject
from gateway.placement.table import table
from gateway.publisher import Edit
from tests.gateway.placement.views import view_of

CODE = codec.from_spec("msr-12")
VIEW = view_of(a=6, b=6)
PLACEMENT = table(VIEW, CODE)[0]


def edit(tx):
    return Edit(tx, VIEW, CODE.d_min, 0)


def make_bucket(tx, bucket):
    edit(tx).write(names.of_bucket(bucket), Bucket(bucket, 0))


def put(tx, bucket, key, size=0):
    """Returns the record that it wrote."""
    blob = Blob(secrets.token_bytes(16), size, CODE.definition, 2**15, (bytes(16),) * 12) if size else None
    name, change = names.of_object(bucket, key), edit(tx)
    change.write(
        name, StoredObject(bucket, key, size, "etag", 0, CODE.name, (Part(1, size, "", 0, None, blob),))
    )
    if blob:
        blobs.add(tx, blob, name, PLACEMENT)
    return change.written[0]


def delete(tx, bucket, key):
    change = edit(tx)
    change.write(names.of_object(bucket, key), None)
    return change.written[0]
