"""The cluster as a whole: its nodes, its controls and its running totals."""

import secrets
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass

from sqlalchemy import delete, insert, select, text, update

from gateway.catalog.schema import cluster, counters, metadata, nodes
from gateway.catalog.transaction import Reader, Transaction
from gateway.errors import NoSuchNode
from gateway.settings import NodeAddress
from storagenode.messages import Member, Roster


@dataclass(frozen=True)
class NodeRow:
    id: str
    rack: str
    url: str
    disk: bytes
    claimed: bool = False
    draining: bool = False
    filling: bool = False
    unread: bool = False
    swept_ms: int = 0


@dataclass(frozen=True)
class ClusterState:
    id: bytes | None = None
    sequence: int = 0
    roster_version: int = 0
    recovering: bool = False
    objects: int = 0
    object_bytes: int = 0
    paused: bool = False
    bytes_per_second: int = 0
    scrub_cursor: bytes | None = None
    scrubbed_ms: int = 0
    nodes: tuple[NodeRow, ...] = ()

    @property
    def unread(self) -> list[str]:
        """While any node is, the catalog may lack objects, and so nothing may be deleted from the nodes."""
        return [node.id for node in self.nodes if node.unread]

    def roster(self) -> Roster:
        return Roster(self.roster_version, tuple(Member(n.id, n.rack, n.url, n.disk) for n in self.nodes))

    def node(self, node_id: str) -> NodeRow:
        for node in self.nodes:
            if node.id == node_id:
                return node
        raise NoSuchNode(f"there is no node {node_id!r}")


_CLUSTER = select(*(column for column in cluster.c if column.name != "row"))
_NODES = select(nodes)
_ADD_TO_TOTAL = text(
    "INSERT INTO counters (name, value) VALUES (:name, :amount) "
    "ON CONFLICT (name) DO UPDATE SET value = counters.value + excluded.value"
)


def state(db: Reader) -> ClusterState:
    # In this order, the nodes are at least as new as the roster's version says.
    (row,) = db.rows(_CLUSTER)
    members = sorted((NodeRow(*node) for node in db.rows(_NODES)), key=lambda n: (n.rack, len(n.id), n.id))
    return ClusterState(**row._asdict(), nodes=tuple(members))


def change(tx: Transaction, /, **fields: object) -> None:
    tx.change(update(cluster).values(**fields))


def clear(tx: Transaction) -> None:
    """Empty the catalog. Its sequence goes on, and so do the operator's controls."""
    for table in metadata.sorted_tables:
        if table is not cluster:
            tx.change(delete(table))
    change(tx, objects=0, object_bytes=0, scrub_cursor=None)


def new_id() -> bytes:
    return secrets.token_bytes(16)


def new_node(address: NodeAddress, *, filling: bool) -> NodeRow:
    return NodeRow(address.id, address.rack, address.url, new_id(), filling=filling)


def put_node(tx: Transaction, node: NodeRow) -> None:
    remove_node(tx, node.id)
    tx.change(insert(nodes), **asdict(node))


def remove_node(tx: Transaction, node_id: str) -> None:
    tx.change(delete(nodes).where(nodes.c.id == node_id))
    change(tx, roster_version=tx.next_version())


def flag_nodes(tx: Transaction, /, node_ids: Collection[str], **fields: object) -> None:
    """For fields that are not in the roster."""
    if node_ids:
        tx.change(update(nodes).where(nodes.c.id.in_(node_ids)).values(**fields))


def mark_claimed(tx: Transaction, disk: bytes) -> None:
    tx.change(update(nodes).where(nodes.c.disk == disk).values(claimed=True))


def request_sweep(tx: Transaction, node_ids: Collection[str]) -> None:
    """These nodes may hold shards that nothing refers to."""
    flag_nodes(tx, node_ids, swept_ms=0)


def totals(db: Reader) -> Counter[str]:
    return Counter({row.name: row.value for row in db.rows(select(counters))})


def add_to_totals(tx: Transaction, amounts: Mapping[str, int]) -> None:
    tx.change_each(_ADD_TO_TOTAL, [{"name": name, "amount": amount} for name, amount in amounts.items()])
