"""All that differs between SQLite and PostgreSQL: how to connect, to begin a write, and to search bytes."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, Integer, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

from gateway.catalog import migrations
from storagenode.errors import StartupError

FILE_NAME = "catalog.db"
CONNECTIONS = 5

_MIGRATION_LOCK = 0x72_67_73_74


def sqlite(path: Path) -> Engine:
    engine = _engine(URL.create("sqlite", database=str(path)), {"timeout": 30, "check_same_thread": False})
    _on_connect(engine, "PRAGMA journal_mode = WAL", "PRAGMA synchronous = FULL", "PRAGMA fullfsync = ON")
    _on_connect(engine, f"PRAGMA journal_size_limit = {2**20}")
    return engine


def postgres(url: str) -> Engine:
    try:
        parsed = make_url(url)
        if parsed.get_backend_name() not in ("postgres", "postgresql"):
            raise ValueError(parsed.get_backend_name())
        options = {"connect_timeout": 5, "tcp_user_timeout": 15_000, "keepalives_idle": 10}
        engine = _engine(parsed.set(drivername="postgresql+psycopg"), options)
    except (ArgumentError, ValueError):  # The URL holds a password, so neither it nor the error is shown.
        raise StartupError(
            "the catalog's URL must look like postgresql://USER:PASSWORD@HOST/DATABASE"
        ) from None
    except ImportError as error:
        raise StartupError("a PostgreSQL catalog needs: pip install 'regenstore[postgres]'") from error
    # The timeout keeps a frozen gateway from holding the write lock for ever.
    _on_connect(engine, "SET synchronous_commit = on", "SET idle_in_transaction_session_timeout = '10s'")
    return engine


@contextlib.contextmanager
def writing(engine: Engine) -> Iterator[Connection]:
    with engine.connect() as connection:
        connection.exec_driver_sql("BEGIN IMMEDIATE" if engine.name == "sqlite" else "BEGIN")
        try:
            yield connection
            connection.exec_driver_sql("COMMIT")
        except BaseException:
            connection.invalidate()  # Closing it rolls back, whatever state it is in.
            raise


def migrate(engine: Engine) -> None:
    with writing(engine) as connection:
        if engine.name == "postgresql":
            connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
        migrations.upgrade(connection)


class position_in(FunctionElement[int]):
    """In SQL: where the second run of bytes first occurs in the first, counting from 1; else 0."""

    type = Integer()
    inherit_cache = True


@compiles(position_in)
def _position_in(call: position_in, compiler: SQLCompiler, **options: Any) -> str:
    name = "instr" if compiler.dialect.name == "sqlite" else "pg_catalog.position"
    return f"{name}({compiler.process(call.clauses, **options)})"


def _engine(url: URL, options: dict[str, Any]) -> Engine:
    # Reads are single statements, and `writing` begins its own transactions.
    return create_engine(
        url, connect_args=options, isolation_level="AUTOCOMMIT", pool_size=CONNECTIONS, hide_parameters=True
    )


def _on_connect(engine: Engine, *statements: str) -> None:
    def run(connection: Any, _: object) -> None:
        for statement in statements:
            connection.execute(statement)

    event.listen(engine, "connect", run)
