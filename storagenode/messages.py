"""What gateways and nodes say to each other: one MessagePack body each way, for each POST /v1/OPERATION.

No message is a stream. A large shard moves as many bounded spans, so each request has a deadline, a slow
client holds no connection to a node, and a failure costs one span.
"""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from storagenode.errors import NodeError

MAX_MESSAGE_BYTES = 48 * 2**20

Id = Annotated[bytes, Meta(min_length=16, max_length=16)]
Count = Annotated[int, Meta(ge=0)]


class Message(Struct, frozen=True, omit_defaults=True, gc=False):
    pass


class Failure(Message, frozen=True):
    """Why one item of a batch failed, while the others went on."""

    kind: str
    detail: str

    @classmethod
    def of(cls, error: NodeError) -> "Failure":
        return cls(error.kind, str(error))

    @property
    def is_damage(self) -> bool:
        """Whether the shard itself is at fault, and so needs repair."""
        return self.kind in ("absent", "damaged")


class Identity(Message, frozen=True):
    """Whose data a directory holds. A replaced node keeps its name and gets a new disk id."""

    cluster: Id
    node: str
    disk: Id


class Member(Message, frozen=True):
    node: str
    rack: str
    url: str
    disk: Id


class Roster(Message, frozen=True):
    """The cluster's members. Nodes fetch only from these, and a lost catalog learns of them here."""

    version: int
    members: tuple[Member, ...]


class NodeStatus(Message, frozen=True):
    state: Literal["ready", "blank", "faulty"]
    detail: str = ""
    identity: Identity | None = None
    roster_version: int = 0
    high_water: int = 0
    """The latest catalog sequence number that this node has seen."""
    capacity_bytes: int = 0
    free_bytes: int = 0
    helper_bytes: int = 0
    helper_disk_bytes: int = 0
    helper_requests: int = 0


class Write(Message, frozen=True):
    """One span of a shard. It is staged, and the final one publishes the shard if its digest matches."""

    header: bytes
    """Before the final span of an upload, the size is that received so far and the digest is blank."""
    attempt: Count
    """Keeps two writers of one shard apart."""
    first_stripe: Count
    stripes: Count
    frames: memoryview
    final: bool


class Record(Message, frozen=True):
    """A copy of one catalog entry. Of two with one name, the higher version stands."""

    name: bytes
    version: Count
    body: bytes | None = None
    """None says that the entry was deleted."""


class Store(Message, frozen=True):
    """Answered, once all is synced, with a Failure or None for each item."""

    writes: tuple[Write, ...] = ()
    records: tuple[Record, ...] = ()
    fence: Count = 0


class Read(Message, frozen=True):
    """Some symbols of each stripe of a span, as stored or combined by a program."""

    blob: Id
    index: Count
    first_stripe: Count
    stripes: Count
    symbols: tuple[Count, ...]
    combine: bytes | None = None


class Reads(Message, frozen=True):
    items: tuple[Read, ...]
    for_repair: bool = False


class Symbols(Message, frozen=True):
    frames: memoryview = memoryview(b"")
    disk_bytes: int = 0
    failure: Failure | None = None


class Check(Message, frozen=True):
    """Verify one span against the disk. The last span also verifies the shard's length and digest."""

    header: bytes
    first_stripe: Count
    stripes: Count


class Checks(Message, frozen=True):
    """Answered with a Failure or None for each shard, then for each record."""

    shards: tuple[Check, ...] = ()
    records: tuple[tuple[bytes, Count], ...] = ()


class Source(Message, frozen=True):
    node: str
    index: Count
    symbols: tuple[Count, ...]
    combine: bytes | None = None


class Job(Message, frozen=True):
    """One span of one blob, to be rebuilt for each target."""

    headers: tuple[bytes, ...]
    attempt: Count
    first_stripe: Count
    stripes: Count


class Rebuild(Message, frozen=True):
    """A repair plan, and the spans to run it on."""

    sources: tuple[Source, ...]
    program: bytes
    targets: tuple[str, ...]
    jobs: tuple[Job, ...]
    fence: Count


class Contribution(Message, frozen=True):
    """What one source sent, or one target took, for one job."""

    wire_bytes: int = 0
    disk_bytes: int = 0
    failure: Failure | None = None


class JobResult(Message, frozen=True):
    sources: tuple[Contribution, ...]
    targets: tuple[Contribution, ...] = ()
    """Empty if a source failed."""


class Held(Message, frozen=True):
    blob: Id
    index: Count
    attempt: Count | None = None
    """Set if the shard is staged, and not published."""


class Inventory(Message, frozen=True):
    shards: tuple[Held, ...]
    next_partition: int | None


class Remove(Message, frozen=True):
    shards: tuple[Held, ...] = ()
    tombstones: tuple[tuple[bytes, Count], ...] = ()
    """Records of deletes that every holder has, and so that none needs."""
    fence: Count | None = None
    """Needed to remove a published shard."""
