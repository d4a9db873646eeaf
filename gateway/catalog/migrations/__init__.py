"""Bringing a catalog of any earlier release up to this one's schema."""

from pathlib import Path

from sqlalchemy import Connection, inspect, text

from gateway.catalog.schema import REVISION
from storagenode.errors import StartupError


def upgrade(connection: Connection) -> None:
    """Call inside a transaction that keeps other gateways out. Revisions are numbered 1, 2, 3."""
    found = None
    if inspect(connection).has_table("alembic_version"):
        found = connection.scalar(text("SELECT version_num FROM alembic_version"))
    if found == REVISION:
        return
    if found is not None and not (found.isdigit() and int(found) < int(REVISION)):
        raise StartupError(
            f"the catalog has format {found}, and this release reads up to {REVISION}: upgrade regenstore"
        )
    # Alembic takes a second to load, which most starts need not pay.
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    command.upgrade(config, REVISION)
