import random

import codec
from gateway.blobs import header_of
from gateway.encoder import Encoder
from storagenode.messages import Identity

SECRET = "the-secret-of-a-test-node"
OWNER = Identity(b"c" * 16, "a1", b"d" * 16)
BLOB = b"b" * 16
CODE = codec.from_spec("msr-12")
SMALL, LARGE = 4096, 2_000_000


def shard_of(size, index=0):
    """Its header, and the writes that store it."""
    encoder = Encoder(CODE, BLOB)
    writes = encoder.encode([random.Random(size).randbytes(size)], final=True)
    return header_of(CODE, encoder.blob(), index), tuple(writes[index])
