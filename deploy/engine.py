"""The connection to the Docker Engine, and the one place where its failures become `deploy.errors`."""

import contextlib
import os
from collections.abc import Iterator

import docker
import requests
from docker.errors import APIError, DockerException

from deploy.errors import DeployError, EngineUnavailable

WORKERS = 16
"""How many requests may be in flight: the engine takes a while over each container."""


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
