"""The codec, as the gateway uses it. Building a code or a plan can take a while, so it runs in a thread."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable
from typing import TypeVar, TypeVarTuple

import codec
from codec import Code
from codec.spec import parse
from gateway.errors import UnusableCode

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

SMALLEST_SYMBOL_BYTES = 32 * 2**10
LARGEST_CODED_STRIPE_BYTES = 64 * 2**20
_REMEMBERED = 2048


def remembered(function: Callable[[*Arguments], T]) -> Callable[[*Arguments], Awaitable[T]]:
    """Run a pure function off the event loop the first time, and answer from memory after that."""
    answers: dict[Hashable, T] = {}
    under_way: dict[Hashable, asyncio.Future[T]] = {}

    async def answer(*arguments: *Arguments) -> T:
        if arguments in answers:
            return answers[arguments]
        loop = asyncio.get_running_loop()
        key = loop, arguments
        if key not in under_way:  # Those who ask meanwhile share the work.
            under_way[key] = loop.run_in_executor(None, function, *arguments)
            under_way[key].add_done_callback(lambda _: under_way.pop(key))
        result = await asyncio.shield(under_way[key])
        if len(answers) >= _REMEMBERED:
            del answers[next(iter(answers))]
        answers[arguments] = result
        return result

    return answer


def storable(spec: str) -> Code:
    """The code of a spec, if the store can write objects with it."""
    try:
        if parse(spec).q != 256:  # Asked first, since another field takes seconds to build.
            raise UnusableCode(f"{spec!a} is not over GF(2^8), so it cannot store bytes: leave out q")
        code = codec.from_spec(spec)
    except codec.InvalidCode as error:
        raise UnusableCode(str(error)) from error
    if code.d_min < 2:
        raise UnusableCode(f"{code.name} would not survive the loss of one node")
    if (stripe := code.n * code.alpha * SMALLEST_SYMBOL_BYTES) > LARGEST_CODED_STRIPE_BYTES:
        raise UnusableCode(
            f"one stripe of {code.name} takes {stripe >> 20} MiB, and the limit is "
            f"{LARGEST_CODED_STRIPE_BYTES >> 20} MiB: choose smaller groups"
        )
    return code


def _tolerance(code: Code, shards: frozenset[int]) -> int:
    return code.tolerance(shards)


from_spec = remembered(storable)
from_definition = remembered(codec.from_definition)
tolerance = remembered(_tolerance)
