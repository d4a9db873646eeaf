"""What the admin API answers, and so what `--json` prints. Fields may be added, never renamed."""

from dataclasses import dataclass, field
from typing import Literal

NodeState = Literal["up", "down", "blank", "foreign", "faulty"]
"""`blank`: a known node with an empty directory. `foreign`: it holds another node's or cluster's disk."""

MOST_NAMED = 1000
"""Objects, in any list of a report."""

DataState = Literal["healthy", "degraded", "damaged"]


@dataclass(frozen=True)
class Health:
    """The answer of /healthz, with status 200 when serving and 503 otherwise."""

    state: Literal["serving", "starting", "catalog-unreachable", "catalog-lost"]
    detail: str = ""


@dataclass(frozen=True)
class NodeReport:
    id: str
    rack: str
    url: str
    state: NodeState
    detail: str
    """Why it is not up, and what to do."""
    draining: bool
    full: bool
    shards: int
    stored_bytes: int
    capacity_bytes: int
    free_bytes: int
    helper_bytes: int
    """Counted by the node since its process started, like the next two."""
    helper_disk_bytes: int
    helper_requests: int


@dataclass(frozen=True)
class Controls:
    """How fast repair and rebalancing may go. Shared by all gateways, and applied at once."""

    paused: bool = False
    bytes_per_second: int = 0
    """Of shard bytes written. 0 means no limit."""


@dataclass(frozen=True)
class Flow:
    """Helper data sent lately from one node to another, or to "gateway"."""

    source: str
    target: str
    bytes: int


@dataclass(frozen=True)
class RepairReport:
    """Work done, counted as it happened."""

    shards_rebuilt: int = 0
    bytes_rebuilt: int = 0
    helper_bytes: int = 0
    helper_disk_bytes: int = 0
    cross_rack_bytes: int = 0
    max_helpers: int = 0
    seconds: float = 0.0
    unrepairable: list[str] = field(default_factory=list)
    """Objects, as bucket/key, whose missing shards could not be rebuilt. At most 1,000 are named."""
    waiting_shards: int = 0
    """Shards still missing or out of reach at the end."""
    detail: str = ""
    """Why they are, and what to do."""
    shards_moved: int = 0
    bytes_moved: int = 0
    reed_solomon_bytes: int = 0
    """Computed, not measured: Reed-Solomon reads a whole blob to rebuild any of its shards."""
    shards_checked: int = 0
    bytes_checked: int = 0
    shards_damaged: int = 0


@dataclass(frozen=True)
class RepairProgress:
    controls: Controls
    automatic: bool
    active: bool
    shards_left: int
    """That can be rebuilt now; the rest of `missing_shards` wait for a node."""
    bytes_left: int
    bytes_to_move: int
    """Off draining nodes, and onto new ones."""
    bytes_per_second: float
    seconds_left: float | None
    flows: list[Flow]
    totals: RepairReport
    """Since the catalog was made."""


@dataclass(frozen=True)
class Status:
    state: DataState
    summary: str
    """How safe the data is now, in one sentence."""
    missing_shards: int
    nodes: list[NodeReport]
    code: str
    objects: int
    object_bytes: int
    can_lose_for_reads: int
    """How many more nodes, whichever they are. -1 if something is unreadable already."""
    can_lose_for_writes: int
    """Under the default code. -1 if writes are refused already."""
    can_lose_rack: bool
    damaged_objects: list[str]
    """As bucket/key. At most 1,000 are named."""
    repair: RepairProgress
    warnings: list[str]


@dataclass(frozen=True)
class RecoveryReport:
    rebuilt: bool
    """False if the catalog was intact, and so was left alone."""
    buckets: int
    objects: int
    nodes_read: list[str]
    nodes_missing: list[str]
    seconds: float


@dataclass(frozen=True)
class ReclaimReport:
    shards_removed: int = 0
    withheld: str = ""
    """Why nothing may be deleted now, if so."""


@dataclass(frozen=True)
class ShardReport:
    index: int
    group: int
    holds_data: bool
    node: str | None
    rack: str | None
    state: Literal["ok", "unreachable", "missing"]
    bytes: int


@dataclass(frozen=True)
class BlobReport:
    part: int
    id: str
    size: int
    code: str
    shards: list[ShardReport]
