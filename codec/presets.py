"""The codes that have names."""

from collections.abc import Mapping
from types import MappingProxyType

PRESETS: Mapping[str, str] = MappingProxyType(
    {
        "msr-12": "msr:n=12,nl=6,r=4,k=6",
        "mbr-12": "mbr:n=12,nl=6,r=3,d=4,K=13",
        "lrc-12": "tb:n=12,nl=6,r=4,k=6",
        "rs-12": "rs:n=12,k=8",
        "clay-12": "clay:n=12,k=8",
        "msr-16": "msr:n=16,nl=8,r=6,k=10",
        "msr-18": "msr:n=18,nl=6,r=4,k=8",
    }
)
