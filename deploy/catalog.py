"""Work on a stopped cluster's catalog: rebuild it from the nodes, or move it into PostgreSQL."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from deploy.cluster import Cluster
from deploy.cluster_file import GATEWAY
from deploy.errors import BadRequest, DeployError
from deploy.startup import CATALOG_URL, Wishes, revised
from deploy.watchdog import guarded
from gateway.errors import StoreError
from gateway.reports import RecoveryReport


def recover(cluster: Cluster, environment: Mapping[str, str], *, force: bool = False) -> RecoveryReport:
    """Start the cluster, have the gateway rebuild its catalog, and stop it again.

    A gateway that is running because a supervisor keeps it so is used as it is, if its catalog is lost.
    """
    if not cluster.file.gateway.managed or GATEWAY in cluster.running():
        with cluster.admin() as admin:
            if admin.health().state != "catalog-lost":
                raise DeployError("the cluster is running: stop it with `regenstore down`, then recover")
            return admin.recover(force=force)
    with guarded(cluster.directory) as owner, cluster.changing():
        running = cluster.running()
        stopped = [member for member in cluster.file.members if member.id not in running]
        cluster.record(revised(cluster, Wishes(environment=environment, owner=owner)))
        try:
            cluster.start(stopped)
            cluster.wait_for_gateway()
            with cluster.admin() as admin:
                return admin.recover(force=force)
        finally:
            cluster.stop(stopped)
            cluster.record(replace(cluster.file, owner=None))


def move(cluster: Cluster, url: str) -> int:
    """Copy the catalog, and have `up` use the copy from now on. Returns the number of rows."""
    with cluster.changing():
        if cluster.file.gateway.data_dir is None:
            raise BadRequest("the catalog is not in this directory: run this where it is, with --data-dir")
        if CATALOG_URL in cluster.file.settings:
            raise DeployError("this cluster's catalog is in PostgreSQL already")
        if GATEWAY in cluster.running():
            raise DeployError("the cluster is running: stop it with `regenstore down`, then move the catalog")
        rows = copy(cluster.directory / GATEWAY, url)
        cluster.record(replace(cluster.file, settings=cluster.file.settings | {CATALOG_URL: url}))
    return rows


def copy(data_dir: Path, url: str) -> int:
    # SQLAlchemy is slow to load, and `recover` does not need it.
    from gateway.catalog.transfer import copy_catalog

    try:
        return copy_catalog(data_dir, url)
    except StoreError as error:
        raise DeployError(str(error)) from error
