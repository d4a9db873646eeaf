"""What the codec raises."""


class CodecError(Exception):
    """The base of the codec's errors."""


class InvalidCode(CodecError, ValueError):
    """A spec or a definition names no code that can be built."""


class NotDecodable(CodecError):
    """The shards at hand do not determine what was asked for."""
