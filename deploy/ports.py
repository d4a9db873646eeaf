"""Choosing ports, and telling a busy one before anything is started."""

import errno
import itertools
import random
import socket
from collections.abc import Collection

from deploy.errors import DeployError

LOOPBACK = "127.0.0.1"

# Below the ports that kernels lend to outgoing connections, one of which could take a stopped member's.
_QUIET_PORTS = range(10000, 32768)
_TRIES = 500


def free_port(*, start: int | None = None, besides: Collection[int] = ()) -> int:
    """The first unused port from `start`, or else any."""
    nearby = range(start, min(start + _TRIES, _QUIET_PORTS.stop)) if start else ()
    for port in itertools.chain(nearby, random.SystemRandom().sample(_QUIET_PORTS, _TRIES)):
        if port not in besides and _reserve(port):
            return port
    raise DeployError(f"no port between {_QUIET_PORTS.start} and {_QUIET_PORTS.stop} is free")


def why_unusable(host: str, port: int) -> str | None:
    """Why a server could not listen there, if it could not."""
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            return f"port {port} is already in use"
        return f"cannot listen on {host} port {port} ({error.strerror})"
    return None


def _reserve(port: int) -> bool:
    """Leave the port in TIME_WAIT: for a minute a server can bind it, but this function cannot.

    So clusters that start at the same moment never choose the same port.
    """
    with socket.socket() as listener:
        try:
            listener.bind((LOOPBACK, port))
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.listen()
        except OSError:
            return False
        with socket.create_connection((LOOPBACK, port)):
            listener.accept()[0].close()
    return True
