"""Running gateways, and the leases by which they share the upkeep.

No rule here rests on a clock. A session is over when its row is gone, and every commit that needs the
session checks for the row. So ending one too soon fails its writes, and loses nothing.
"""

import msgspec
from msgspec import Struct
from sqlalchemy import bindparam, delete, insert, select, update

from gateway.catalog import cluster
from gateway.catalog.schema import leases, sessions
from gateway.catalog.transaction import Reader, Transaction
from gateway.errors import Unavailable

_THAT = sessions.c.id == bindparam("that")
_EXISTS = select(sessions.c.id).where(_THAT)


class Presence(Struct, frozen=True, omit_defaults=True):
    """What a gateway is doing, so that clean-up spares it."""

    beat: int = 0
    seen: int = 0
    """Reads that are not among `pins` began after this catalog version."""
    pins: tuple[tuple[int, int], ...] = ()
    """The hash of a name being read, and the oldest version that the read may have."""
    next_blob: int = 0
    writing: frozenset[int] = frozenset()
    flows: tuple[tuple[str, str, int], ...] = ()
    """Recent repair traffic, for the dashboard."""
    repair_rate: float = 0.0
    repairing: bool = False


def every(db: Reader) -> dict[bytes, Presence]:
    return {row.id: msgspec.msgpack.decode(row.presence, type=Presence) for row in db.rows(select(sessions))}


def begin(tx: Transaction, session: bytes) -> None:
    tx.change(insert(sessions), id=session, presence=msgspec.msgpack.encode(Presence()))


def announce(tx: Transaction, session: bytes, presence: Presence) -> None:
    tx.change(update(sessions).where(_THAT), that=session, presence=msgspec.msgpack.encode(presence))


def end(tx: Transaction, session: bytes) -> None:
    """It may have left half-written blobs on any node."""
    if tx.change(delete(sessions).where(_THAT), that=session):
        cluster.request_sweep(tx, [node.id for node in cluster.state(tx).nodes])


def require(tx: Transaction, session: bytes) -> None:
    if tx.row(_EXISTS, that=session) is None:
        raise Unavailable("this gateway was out of touch with the catalog for too long: try again")


def acquire(tx: Transaction, name: str, session: bytes) -> int | None:
    """The lease's fence, or None if another gateway holds it. A new holder gets a higher fence."""
    require(tx, session)
    row = tx.row(select(leases).where(leases.c.name == name))
    if row is not None and row.session != session and row.held and tx.row(_EXISTS, that=row.session):
        return None
    fence: int = row.fence if row is not None and row.session == session else tx.next_version()
    tx.change(delete(leases).where(leases.c.name == name))
    tx.change(insert(leases), name=name, session=session, held=True, fence=fence)
    return fence


def raise_fence(tx: Transaction, name: str, session: bytes) -> int:
    require_lease(tx, name, session)
    tx.change(update(leases).where(leases.c.name == name).values(fence=tx.next_version()))
    return tx.sequence


def release(tx: Transaction, name: str, session: bytes) -> None:
    tx.change(update(leases).where(leases.c.name == name, leases.c.session == session).values(held=False))


def require_lease(tx: Transaction, name: str, session: bytes) -> None:
    if tx.row(select(leases.c.name).where(leases.c.name == name, leases.c.session == session)) is None:
        raise Unavailable(f"another gateway has taken over the {name}")
