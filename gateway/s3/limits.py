"""S3's limits, and those that we add where S3 states none."""

KEY_BYTES = 1024
PUT_BYTES = 5 * 2**30
"""Of one PUT, one part or one copy."""
MIN_PART_BYTES = 5 * 2**20
PARTS = 10_000
PAGE_ENTRIES = 1000
PAGE_BUCKETS = 10_000
DELETE_KEYS = 1000

METADATA_BYTES = 2048
HEADER_BYTES = 8192
URL_BYTES = 16_384
TAGS = 10
TAG_KEY_CHARACTERS = 128
TAG_VALUE_CHARACTERS = 256

SKEW_SECONDS = 15 * 60
PRESIGNED_SECONDS = 7 * 86400

XML_BYTES = 64 * 2**10
XML_LIST_BYTES = 8 * 2**20
"""Fits a full DeleteObjects of the longest keys with every character escaped, or a full list of parts."""
XML_DEPTH = 8
XML_NAMES = 8 * PARTS
"""Elements and attributes together."""
