"""Moving a catalog from SQLite into PostgreSQL."""

import contextlib
import os
from pathlib import Path

from sqlalchemy import Connection, delete, insert, select
from sqlalchemy.exc import DBAPIError

from gateway.catalog import engine
from gateway.catalog.schema import cluster, metadata
from gateway.errors import Refused, Unavailable
from storagenode import identity
from storagenode.errors import StartupError

_ROWS_AT_ONCE = 5000


def copy_catalog(data_dir: Path, url: str) -> int:
    """Copy a stopped gateway's catalog, all or nothing, and return the number of rows.

    The file stays. Once the cluster has moved on, a gateway that is started on it finds it stale.
    """
    path = data_dir / engine.FILE_NAME
    if not path.is_file():
        raise Refused(f"there is no catalog at {path}")
    try:
        with contextlib.ExitStack() as stack:
            stack.callback(os.close, identity.lock(data_dir, "stop the gateway first"))
            source, target = engine.sqlite(path), engine.postgres(url)
            for each in (source, target):
                stack.callback(each.dispose)
                engine.migrate(each)
            with source.connect() as reading, engine.writing(target) as writing:
                return _copy(reading, writing)
    except StartupError as error:
        raise Refused(str(error)) from error
    except DBAPIError as error:
        raise Unavailable(f"nothing was copied: {str(error.orig).splitlines()[0]}") from error


def _copy(source: Connection, target: Connection) -> int:
    target.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
    if target.scalar(select(cluster.c.id).with_for_update()) is not None:
        raise Refused("that database holds a catalog already: name an empty one")
    copied = 0
    for table in metadata.sorted_tables:
        target.execute(delete(table))
        for rows in source.execute(select(table)).mappings().partitions(_ROWS_AT_ONCE):
            target.execute(insert(table), [dict(row) for row in rows])
            copied += len(rows)
    target.exec_driver_sql("ANALYZE")
    return copied
