"""Settings of a gateway. Each is a REGENSTORE_* variable."""

import re
from dataclasses import dataclass
from pathlib import Path

from pydantic import ByteSize, Field, SecretStr, field_validator

from storagenode.credentials import stored_secret
from storagenode.settings import ServerSettings, Size

NAME = r"[A-Za-z0-9][A-Za-z0-9_.-]{0,62}"
URL = r"https?://(?:[A-Za-z0-9_.-]+|\[[0-9A-Fa-f:]+\])(?::[0-9]{1,5})?"


@dataclass(frozen=True)
class NodeAddress:
    id: str
    rack: str
    url: str

    def __str__(self) -> str:
        return f"{self.rack}/{self.id}={self.url}"

    @classmethod
    def parse(cls, text: str) -> "NodeAddress":
        match = re.fullmatch(rf"({NAME})/({NAME})=({URL})/?", text)
        if match is None:
            raise ValueError(f"{text!r} is not RACK/ID=URL, such as a/a1=http://127.0.0.1:9101")
        return cls(id=match[2], rack=match[1], url=match[3])


@dataclass(frozen=True)
class KeyPair:
    access_key: str
    secret_key: str

    def __repr__(self) -> str:
        return f"KeyPair({self.access_key!r}, ...)"


class GatewaySettings(ServerSettings):
    port: int = Field(9000, ge=0, le=65535)
    admin_port: int = Field(9001, ge=0, le=65535)
    nodes: str = ""
    """RACK/ID=URL for each node, parted by commas or white space. Nodes registered since are kept too."""
    code: str = "msr-12"
    catalog_url: SecretStr | None = None

    access_key: str | None = Field(None, pattern=r"^[A-Za-z0-9_.@+-]{3,128}$")
    secret_key: SecretStr | None = Field(None, min_length=8)
    basic_auth: bool = True
    domain: str | None = None
    """Turns on virtual-hosted addressing: BUCKET.DOMAIN."""
    tls_cert: Path | None = None
    tls_key: Path | None = None
    stall_seconds: float = Field(60, gt=0)
    """How long a client may send or accept nothing before it is dropped."""
    transfer_memory: Size = Field(ByteSize(512 * 2**20), ge=32 * 2**20)

    auto_repair: bool = True
    repair_grace_seconds: float = Field(600, ge=0)
    repair_via_gateway: bool = False
    scrub_interval_seconds: float = Field(7 * 86400, ge=0)
    """From the end of one background scrub to the start of the next. 0 turns it off."""
    scrub_rate: Size = ByteSize(16 * 2**20)
    """Bytes a second that the background scrub reads on each node."""
    sweep_interval_seconds: float = Field(3600, gt=0)
    """How often nodes are searched for shards that no object uses."""

    @field_validator("nodes")
    @classmethod
    def _nodes_parse(cls, text: str) -> str:
        _parse_nodes(text)
        return text

    def node_addresses(self) -> list[NodeAddress]:
        return _parse_nodes(self.nodes)

    def key_pair(self) -> KeyPair:
        """The configured keys, or else those in the data directory, which are generated at first start."""
        return KeyPair(
            self.access_key or stored_secret(self.data_dir / "access_key", length=20),
            self.secret_key.get_secret_value()
            if self.secret_key
            else stored_secret(self.data_dir / "secret_key"),
        )


def _parse_nodes(text: str) -> list[NodeAddress]:
    nodes = [NodeAddress.parse(item) for item in text.replace(",", " ").split()]
    if len({node.id for node in nodes}) < len(nodes) or len({node.url for node in nodes}) < len(nodes):
        raise ValueError("two nodes have the same id or the same URL")
    return nodes
