"""The kernel that does the arithmetic: the fastest that this processor can run, or else numpy."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from codec.errors import CodecError

NUMPY = "numpy"

try:
    from codec.kernel import _native as native
except ImportError:
    _available: tuple[str, ...] = (NUMPY,)
else:
    _available = (*native.kernels(), NUMPY)

_active = _available[0]

__all__ = ["NUMPY", "active", "available", "native", "self_check", "using"]


def available() -> tuple[str, ...]:
    """The kernels that can run here, fastest first. The last is always "numpy"."""
    return _available


def active() -> str:
    """The name of the kernel in use: gfni, avx512, avx2, ssse3, neon, portable or numpy."""
    return _active


@contextmanager
def using(name: str) -> Iterator[None]:
    """Put the whole process on another kernel for a while, to test or measure it."""
    global _active
    if name not in _available:
        raise CodecError(f"no kernel named {name!r} can run here; choose from {', '.join(_available)}")
    before, _active = _active, name
    try:
        yield
    finally:
        _active = before


def self_check() -> None:
    """Check the active kernel against known answers. Raises CodecError if it computes a wrong byte."""
    from codec.kernel.known_answers import check

    warn_if_not_compiled()
    check(_active)


@cache
def warn_if_not_compiled() -> None:
    if _available == (NUMPY,):
        logging.getLogger("codec").warning(
            "The codec's C kernel is not built, so coding runs on numpy: the same bytes, but slow. "
            "Install a C compiler and Python's headers, then reinstall regenstore."
        )
