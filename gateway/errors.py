"""What the store can refuse, in its own words. Each edge translates this tree once."""


class StoreError(Exception):
    """The store refused or could not finish an operation. The message names the cause."""


class NoSuchBucket(StoreError):
    pass


class NoSuchKey(StoreError):
    pass


class NoSuchUpload(StoreError):
    pass


class NoSuchNode(StoreError):
    pass


class BucketNotEmpty(StoreError):
    pass


class ConditionFailed(StoreError):
    """The key's current object is not the one that the write asked for."""


class UnusableCode(StoreError):
    """The spec is invalid, cannot store bytes, or needs more nodes than the cluster has."""


class Refused(StoreError):
    """An operator's request would harm the cluster, or does not fit its state."""


class Unavailable(StoreError):
    """Too many nodes, or the catalog, are out of reach. The same request may succeed later."""


class Unreadable(Unavailable):
    """The shards within reach do not determine the bytes asked for."""


class StorageFull(StoreError):
    """Too many nodes have reached their reserve of free space."""


class Overloaded(StoreError):
    """The gateway is at its limit of transfers, and waiting did not free a place."""


class CatalogUnreachable(Unavailable):
    """If this ends a write, the write may or may not have committed."""
