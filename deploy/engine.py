"""The connection to the Docker Engine, and the one place where its failures become `deploy.errors`."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import docker
import requests
from docker.errors import APIError, DockerException, NotFound

from deploy.errors import DeployError, EngineUnavailable

WORKERS = 16
"""How many requests may be in flight: the engine takes a while over each container."""


@dataclass(frozen=True)
class Container:
    id: str
    name: str
    state: str
    command: str
    image: str
    """The image's id, which stays the same when a tag moves on."""
    labels: Mapping[str, str]
    """Its own, and those of its image."""
    volumes: Mapping[str, str]
    """Their names, by where they are mounted."""

    @property
    def alive(self) -> bool:
        return self.state in ("running", "paused")


@contextlib.contextmanager
def connect(timeout_seconds: int = 120) -> Iterator[docker.DockerClient]:
    """A client of the engine that DOCKER_HOST names, or else the local one."""
    try:
        client = docker.from_env(timeout=timeout_seconds, max_pool_size=WORKERS)
    except (DockerException, OSError, ValueError) as error:
        raise _unavailable(error) from error
    try:
        yield client
    except APIError as error:
        raise DeployError(f"Docker refused: {one_line(error.explanation or error)}") from error
    except requests.RequestException as error:
        raise _unavailable(error) from error
    finally:
        client.close()


def containers(client: docker.DockerClient, *labels: str) -> list[Container]:
    """Those that bear all of these labels (NAME or NAME=VALUE), running or not, in one request."""
    return [
        Container(
            id=row["Id"],
            name=row["Names"][0].lstrip("/"),
            state=row["State"],
            command=row["Command"],
            image=row["ImageID"],
            labels=row["Labels"],
            volumes={each["Destination"]: each["Name"] for each in row["Mounts"] if each["Type"] == "volume"},
        )
        for row in client.api.containers(all=True, filters={"label": list(labels)})
        if row["Names"]  # One that is being removed has given up its name.
    ]


def remove(client: docker.DockerClient, container_id: str) -> None:
    """Kill and remove a container. Its named volumes stay."""
    with contextlib.suppress(NotFound):
        client.api.remove_container(container_id, v=True, force=True)


def one_line(message: object) -> str:
    return " ".join(str(message).split())


def _unavailable(error: BaseException) -> EngineUnavailable:
    while (cause := error.__cause__ or error.__context__) is not None:
        error = cause
    reason = one_line(error.strerror if isinstance(error, OSError) and error.strerror else error)
    where = os.environ.get("DOCKER_HOST") or "its usual socket"
    advice = "join the docker group" if isinstance(error, PermissionError) else "install or start it"
    return EngineUnavailable(
        f"cannot reach a Docker Engine at {where} ({reason}): {advice}, or set DOCKER_HOST"
    )
