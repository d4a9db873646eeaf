"""The catalog, from the event loop. Writes that arrive together share one commit, and so one sync."""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from gateway.batching import Batcher
from gateway.catalog import engine
from gateway.catalog.transaction import Reader, Transaction
from gateway.errors import CatalogUnreachable, StorageFull
from gateway.tasks import Tasks
from storagenode import durable
from storagenode.threads import Threads

P = ParamSpec("P")
T = TypeVar("T")

Operation = Callable[[Transaction], Any]

_WRITES_PER_COMMIT = 200
_LOOKUPS_PER_TRIP = 64


@dataclass(frozen=True)
class _Raised:
    error: Exception


class _HalfDone(Exception):
    """An operation failed after it had changed something."""


class Database:
    def __init__(self, data_dir: Path, url: str | None) -> None:
        self.shared = url is not None
        """Whether other gateways may be using it."""
        self.corruption = ""
        """Set once SQLite has found its file corrupt."""
        self.high_water = 0
        """The latest sequence number that a commit of ours has seen. A catalog behind it takes no writes."""
        self._path = data_dir / engine.FILE_NAME
        self._engine = engine.sqlite(self._path) if url is None else engine.postgres(url)
        self._readers = Threads(engine.CONNECTIONS - 1, "catalog-read")
        self._writer = Threads(1, "catalog-write")
        self._tasks = Tasks()
        self._writes = Batcher(self._commit, self._tasks, _WRITES_PER_COMMIT)
        self._lookups = Batcher(self._fetch, self._tasks, _LOOKUPS_PER_TRIP)

    async def migrate(self) -> None:
        await self._run(self._writer, lambda: engine.migrate(self._engine))

    async def read(self, query: Callable[Concatenate[Reader, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        def run() -> T:
            with self._engine.connect() as connection:
                return query(Reader(connection), *args, **kwargs)

        return await self._run(self._readers, run)

    async def look_up(
        self, query: Callable[Concatenate[Reader, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """A read of a row or two. On SQLite, those that arrive together share one trip to a thread.

        Their requests then also go on together, and share their messages to the nodes.
        """
        if self.shared:  # Each waits for the network, so they are better off side by side.
            return await self.read(query, *args, **kwargs)
        return cast(T, _result(await self._lookups.submit(lambda db: query(db, *args, **kwargs))))

    async def write(
        self, operation: Callable[Concatenate[Transaction, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Return once the operation is durable. It may be run more than once, but commits only once.

        If it raises, it has changed nothing. After CatalogUnreachable, it may or may not have committed.
        """
        return cast(T, _result(await self._writes.submit(lambda tx: operation(tx, *args, **kwargs))))

    async def verify(self) -> None:
        """Have SQLite read its whole file, and note any corruption."""
        if not self.shared:
            with contextlib.suppress(CatalogUnreachable):
                (verdict,) = await self.read(lambda db: db.rows(text("PRAGMA integrity_check(1)")))
                if verdict[0] != "ok":
                    self.corruption = verdict[0].splitlines()[-1]

    async def set_aside(self) -> None:
        """Start a SQLite catalog afresh. The old file is kept, for whoever wants to look into it."""

        def rename() -> None:
            self._engine.dispose()
            aside = f"{self._path}.replaced-{time.time_ns()}"
            for suffix in ("", "-wal", "-shm"):
                with contextlib.suppress(FileNotFoundError):
                    Path(f"{self._path}{suffix}").rename(aside + suffix)
            durable.sync(self._path.parent)
            engine.migrate(self._engine)

        # Reads queue behind the writer meanwhile, so that no connection is open across the rename.
        readers, self._readers = self._readers, self._writer
        try:
            await readers.aclose()
            await self._run(self._writer, rename)
            self.corruption = ""
        finally:
            self._readers = readers

    async def aclose(self) -> None:
        await self._tasks.aclose()
        for pool in (self._readers, self._writer):
            await pool.aclose()
        self._engine.dispose()

    async def _fetch(self, queries: list[Callable[[Reader], Any]]) -> list[Any]:
        return await self.read(_look_up_all, queries)

    async def _commit(self, operations: list[Operation]) -> list[Any]:
        return await self._run(self._writer, lambda: self._commit_all(operations))

    def _commit_all(self, operations: list[Operation]) -> list[Any]:
        # Operations check before they change, so a refusal needs no savepoint. Should one fail later all
        # the same, the transaction is dropped and made again without it.
        failed: dict[int, _Raised] = {}
        while True:
            with contextlib.suppress(_HalfDone), engine.writing(self._engine) as connection:
                tx = Transaction(connection)
                if tx.sequence < self.high_water:
                    raise CatalogUnreachable("the catalog has lost commits that it had acknowledged")
                outcomes = []
                for number, operation in enumerate(operations):
                    changes = tx.changes
                    try:
                        outcomes.append(failed.get(number) or operation(tx))
                    except DBAPIError:
                        raise
                    except Exception as error:
                        outcomes.append(_Raised(error))
                        if tx.changes != changes:
                            failed[number] = _Raised(error)
                            raise _HalfDone from error
                tx.finish()
                break
        self.high_water = tx.sequence
        return outcomes

    async def _run(self, pool: Threads, work: Callable[[], T]) -> T:
        with self._translated():
            return await pool.run(work)

    @contextlib.contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except DBAPIError as error:
            reason = str(error.orig).partition("\n")[0]
            name = getattr(error.orig, "sqlite_errorname", "")
            if name == "SQLITE_FULL":
                raise StorageFull("the catalog's disk is full") from error
            if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
                self.corruption = reason
            raise CatalogUnreachable(f"the catalog cannot be used: {reason}") from error


def _look_up_all(db: Reader, queries: list[Callable[[Reader], Any]]) -> list[Any]:
    outcomes = []
    for query in queries:
        try:
            outcomes.append(query(db))
        except DBAPIError:
            raise
        except Exception as error:
            outcomes.append(_Raised(error))
    return outcomes


def _result(outcome: object) -> object:
    if isinstance(outcome, _Raised):
        raise outcome.error
    return outcome
