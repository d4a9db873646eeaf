"""What the catalog's functions are handed: a way to read, or a transaction that also keeps the totals."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

from sqlalchemy import Connection, Executable, Row, bindparam, delete, insert, select, update

from gateway.catalog.schema import cluster, placements
from gateway.placement.model import Placement

T = TypeVar("T")
AnyRow = Row[*tuple[Any, ...]]

_LOCK = select(cluster.c.sequence).with_for_update()
_TOTALS = update(cluster).values(
    sequence=bindparam("latest"),
    objects=cluster.c.objects + bindparam("more_objects"),
    object_bytes=cluster.c.object_bytes + bindparam("more_bytes"),
)
_THAT_PLACEMENT = placements.c.id == bindparam("that")
_COUNT = (
    update(placements)
    .where(_THAT_PLACEMENT)
    .values(
        items=placements.c["items"] + bindparam("more_items"),
        shard_bytes=placements.c.shard_bytes + bindparam("more_bytes"),
    )
    .returning(placements.c["items"])
)
_ADD_PLACEMENT = insert(placements)
_DROP_PLACEMENT = delete(placements).where(_THAT_PLACEMENT)


class Reader:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def rows(self, statement: Executable, /, **values: object) -> Sequence[AnyRow]:
        return self._connection.execute(statement, values).all()

    def row(self, statement: Executable, /, **values: object) -> AnyRow | None:
        return self._connection.execute(statement, values).first()


class Transaction(Reader):
    """Holds the catalog's one write lock, so what it has read stays true until it commits."""

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self.sequence: int = connection.execute(_LOCK).scalar_one()
        self.changes = 0
        self.objects = self.object_bytes = 0
        self._first_sequence = self.sequence
        self._items: Counter[Placement] = Counter()
        self._shard_bytes: Counter[Placement] = Counter()
        self._stored: set[Placement] = set()

    def change(self, statement: Executable, /, **values: object) -> int:
        """Returns the number of rows changed."""
        self.changes += 1
        return self._connection.execute(statement, values).rowcount

    def change_each(self, statement: Executable, rows: Sequence[Mapping[str, object]]) -> None:
        if rows:
            self.changes += 1
            self._connection.execute(statement, rows)

    def next_version(self) -> int:
        self.sequence += 1
        return self.sequence

    def count(self, placement: Placement, items: int, shard_bytes: int = 0) -> None:
        """Note items that come to a placement, or leave it. Its row exists while any refers to it."""
        self.changes += 1
        if items > 0 and placement not in self._stored:
            self._stored.add(placement)
            if not self.row(_COUNT, that=placement.id, more_items=items, more_bytes=shard_bytes):
                body = placement.packed
                self.change(_ADD_PLACEMENT, id=placement.id, body=body, items=items, shard_bytes=shard_bytes)
        else:
            self._items[placement] += items
            self._shard_bytes[placement] += shard_bytes

    def finish(self) -> None:
        for placement, items in self._items.items():
            row = self.row(
                _COUNT, that=placement.id, more_items=items, more_bytes=self._shard_bytes[placement]
            )
            if row is not None and row[0] == 0:
                self.change(_DROP_PLACEMENT, that=placement.id)
        if self.sequence != self._first_sequence or self.objects or self.object_bytes:
            self.change(
                _TOTALS, latest=self.sequence, more_objects=self.objects, more_bytes=self.object_bytes
            )


def chunks(items: Sequence[T], size: int = 500) -> Iterator[Sequence[T]]:
    """Databases limit the values in one statement."""
    return (items[start : start + size] for start in range(0, len(items), size))
