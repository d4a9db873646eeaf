"""Erasure codes with local regeneration: fields, constructions, plans and the kernel. No I/O.

The constructions are those of Krishnan, Narayanan and Kumar, "Codes with Combined Locality and Regeneration
Having Optimal Rate, d_min and Linear Field Size" (2018), called "the paper" throughout.

>>> code = from_spec("msr-12")
>>> shards = code.encode(b"some bytes")
>>> code.decode({i: shards[i] for i in range(4, 12)}, 10)
b'some bytes'
>>> plan = code.plan_repair(lost=3, available=range(12))
>>> plan.rebuild({i: plan.helper_data(i, shards[i]) for i in plan.helpers}) == shards[3]
True
"""

from importlib import import_module
from typing import TYPE_CHECKING

from codec.errors import CodecError, InvalidCode, NotDecodable
from codec.presets import PRESETS

__all__ = ["PRESETS", "Code", "CodecError", "InvalidCode", "NotDecodable", "from_definition", "from_spec"]

if TYPE_CHECKING:
    from codec.build import from_definition, from_spec
    from codec.code import Code
else:
    # Loaded on first use: a node needs only codec.program, and the command line's help not even numpy.
    _HOMES = {"Code": "code", "from_definition": "build", "from_spec": "build"}

    def __getattr__(name):
        if name in _HOMES:
            globals()[name] = getattr(import_module(f"codec.{_HOMES[name]}"), name)
        elif name in ("kernel", "plan", "program"):
            import_module(f"codec.{name}")
        else:
            raise AttributeError(f"module 'codec' has no attribute {name!r}")
        return globals()[name]

    def __dir__():
        return sorted({*globals(), *__all__})
