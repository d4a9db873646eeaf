"""The settings that `up` hands on: from regenstore.env and the environment to each member."""

import codecs
import difflib
import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TypeVar

from dotenv.parser import parse_stream
from pydantic import ValidationError

from deploy.cluster_file import GATEWAY, ClusterFile, Member
from deploy.errors import BadRequest
from gateway.settings import GatewaySettings
from storagenode.settings import NodeSettings, ServerSettings

FILE_NAME = "regenstore.env"
PREFIX = "REGENSTORE_"
GATEWAY_NAMES = frozenset(PREFIX + name.upper() for name in GatewaySettings.model_fields)
NODE_NAMES = frozenset(PREFIX + name.upper() for name in NodeSettings.model_fields)
NAMES = GATEWAY_NAMES | NODE_NAMES
PATH_NAMES = frozenset(
    PREFIX + name.upper()
    for name, field in (GatewaySettings.model_fields | NodeSettings.model_fields).items()
    if field.annotation == Path | None
)

_CHOSEN_BY_UP = frozenset({"REGENSTORE_DATA_DIR", "REGENSTORE_NODES"})
_READ_BY_COMMANDS = frozenset({"REGENSTORE_DIR"})
_LARGEST_FILE_BYTES = 2**20

Settings = TypeVar("Settings", bound=ServerSettings)


def read(directory: Path, environment: Mapping[str, str]) -> dict[str, str]:
    """The settings given, by variable name. The environment wins, and an empty value counts as unset."""
    from_environment = {name.upper(): value for name, value in environment.items() if name.upper() in NAMES}
    given = _tidied(dict(_file_entries(directory / FILE_NAME)), directory) | _tidied(from_environment, Path())
    if chosen := sorted(_CHOSEN_BY_UP & given.keys()):
        raise BadRequest(f"unset {chosen[0]}: it is for `regenstore serve`, and `up` chooses it by itself")
    return given


def ignored(environment: Mapping[str, str]) -> list[str]:
    """A line for each variable that looks like a setting and is none."""
    names = {name.upper() for name in environment if name.upper().startswith(PREFIX)}
    return [_unknown(name) for name in sorted(names - NAMES - _READ_BY_COMMANDS)]


def parse(kind: type[Settings], values: Mapping[str, object]) -> Settings:
    """A server's settings from `values`, by field name, and else from the environment."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
        reason = problem["msg"].removeprefix("Value error, ")
        if not problem["loc"]:
            raise BadRequest(reason) from None
        name = PREFIX + str(problem["loc"][0]).upper()
        if problem["type"] == "missing":
            raise BadRequest(f"set {name}") from None
        # The value stays out of the message, since it may be a secret.
        raise BadRequest(f"{name} is not valid: {reason[0].lower()}{reason[1:]}") from None


def check(variables: Mapping[str, str]) -> GatewaySettings:
    """Refuse now whatever a member would refuse when it starts."""
    for name in sorted(PATH_NAMES & variables.keys() - {"REGENSTORE_CLUSTER_SECRET_FILE"}):
        if not Path(variables[name]).is_file():
            raise BadRequest(f"{name} names {variables[name]}, which is not a file")

    def fields(names: frozenset[str]) -> dict[str, str]:
        own = {name.removeprefix(PREFIX).lower(): variables[name] for name in names & variables.keys()}
        # No variable's name starts with "=", so nothing is taken from this process's own environment.
        return {"data_dir": ".", "_env_prefix": "=", **own}

    parse(NodeSettings, fields(NODE_NAMES))
    return parse(GatewaySettings, fields(GATEWAY_NAMES))


def for_member(cluster: ClusterFile, member: Member) -> dict[str, str]:
    """A member's variables, but for its data directory and ports, which the back end chooses."""
    variables = {**cluster.settings, "REGENSTORE_CLUSTER_SECRET": cluster.cluster_secret}
    if member.id != GATEWAY:
        return {name: value for name, value in variables.items() if name in NODE_NAMES}
    return {name: value for name, value in variables.items() if name in GATEWAY_NAMES} | {
        "REGENSTORE_ACCESS_KEY": cluster.access_key,
        "REGENSTORE_SECRET_KEY": cluster.secret_key,
        "REGENSTORE_CODE": cluster.code,
        "REGENSTORE_NODES": " ".join(f"{node.rack}/{node.id}={node.url}" for node in cluster.nodes),
    }


def _tidied(variables: Mapping[str, str], base: Path) -> dict[str, str]:
    """Without stray spaces and empty values, and with paths that hold in any working directory."""
    values = {name: value.strip() for name, value in variables.items() if value.strip()}
    paths = {name: str((base / values[name]).absolute()) for name in PATH_NAMES & values.keys()}
    return values | paths


def _file_entries(path: Path) -> Iterator[tuple[str, str]]:
    if not path.exists():
        return
    for entry in parse_stream(io.StringIO(_file_text(path), newline=None)):
        text = entry.original.string
        line = entry.original.line + text[: len(text) - len(text.lstrip())].count("\n")
        if entry.key is None and not entry.error:
            continue
        if entry.key is None or entry.value is None:
            raise BadRequest(f"{path}, line {line}: expected NAME=VALUE")
        if entry.key.upper() not in NAMES:
            raise BadRequest(f"{path}, line {line}: {_unknown(entry.key)}")
        yield entry.key.upper(), entry.value


def _file_text(path: Path) -> str:
    with path.open("rb") as file:
        content = file.read(_LARGEST_FILE_BYTES + 1)
    if len(content) > _LARGEST_FILE_BYTES:
        raise BadRequest(f"{path} is over 1 MiB, which is too large for a settings file")
    marked_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if marked_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = None
    if text is None or "\0" in text:
        raise BadRequest(f"{path} is neither UTF-8 nor UTF-16 with a byte-order mark: save it as UTF-8")
    return text


def _unknown(name: str) -> str:
    stems = [known.removeprefix(PREFIX) for known in NAMES]
    near = difflib.get_close_matches(name.upper().removeprefix(PREFIX), stems, n=1, cutoff=0.7)
    return f"{name} is not a setting" + (f"; did you mean {PREFIX}{near[0]}?" if near else "")
