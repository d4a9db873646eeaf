"""What can go wrong on a node, or on the way to one."""


class StartupError(Exception):
    """A server cannot start. The message is one line for its operator."""


class NodeError(Exception):
    """`kind` names the error on the wire."""

    kind = "failed"


class NodeUnreachable(NodeError):
    """No usable answer came. The request may or may not have been carried out."""

    kind = "unreachable"


class WrongDisk(NodeUnreachable):
    """The node does not hold the disk that the request was meant for."""


class ShardAbsent(NodeError):
    kind = "absent"


class ShardDamaged(NodeError):
    kind = "damaged"


class NewerFormat(NodeError):
    """Written by a later release. It is not damage, so nothing may overwrite it."""


class DigestMismatch(NodeError):
    """Every symbol arrived whole, yet together they are not the shard that was recorded."""

    kind = "mismatch"


class DiskFull(NodeError):
    kind = "full"


class Fenced(NodeError):
    """Another gateway has taken over the upkeep since this request was made."""
