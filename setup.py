"""Builds the kernel. It is optional: without a compiler the codec runs on numpy, slowly."""

from pathlib import Path

from setuptools import Extension, setup

SOURCES = Path("codec/kernel/c")

setup(
    ext_modules=[
        Extension(
            "codec.kernel._native",
            sources=sorted(path.as_posix() for path in SOURCES.glob("*.c")),
            depends=sorted(path.as_posix() for path in SOURCES.glob("*.h")),
            # No -march: each kernel names its own instructions, and is chosen at run time.
            extra_compile_args=["-O3", "-std=gnu11"],
            define_macros=[("Py_LIMITED_API", "0x030B0000")],
            py_limited_api=True,
            optional=True,
        )
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
