"""Settings of a node, and those that every server shares. Each is a REGENSTORE_* variable."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, ByteSize, Field, SecretStr, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from storagenode.credentials import stored_secret


def _plain_size(value: object) -> object:
    """Pydantic would read "1,5TB" as 1 byte."""
    if isinstance(value, str) and not re.fullmatch(r"\s*[0-9]+(\.[0-9]+)? ?[A-Za-z]*\s*", value):
        raise ValueError("give a size such as 500GB or 1.5TiB")
    return value


Size = Annotated[ByteSize, BeforeValidator(_plain_size)]


class ServerSettings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="REGENSTORE_", env_ignore_empty=True, str_strip_whitespace=True, hide_input_in_errors=True
    )

    data_dir: Path
    host: str = "127.0.0.1"
    cluster_secret: SecretStr | None = Field(None, min_length=16)
    cluster_secret_file: Path | None = None
    """Holds the secret if `cluster_secret` is unset. The first process to need it generates it."""
    node_tls_ca: Path | None = None
    """Verifies nodes whose URL is https."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["text", "json"] = "text"

    @model_validator(mode="after")
    def _has_a_secret(self) -> Self:
        if self.cluster_secret is None and self.cluster_secret_file is None:
            raise ValueError("set REGENSTORE_CLUSTER_SECRET or REGENSTORE_CLUSTER_SECRET_FILE")
        return self

    def secret(self) -> str:
        if self.cluster_secret is not None:
            return self.cluster_secret.get_secret_value()
        assert self.cluster_secret_file is not None
        return stored_secret(self.cluster_secret_file)


class NodeSettings(ServerSettings):
    port: int = Field(9100, ge=0, le=65535)
    node_capacity: Size | None = None
    """The most that this node may store. Unset, it is its file system's size."""
    node_reserve: Size = ByteSize(256 * 2**20)
    """Free space on the file system that shards never take, so that deletes still work."""
    node_tls_cert: Path | None = None
    node_tls_key: Path | None = None
