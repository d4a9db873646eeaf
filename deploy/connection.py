"""The HTTP connection to a cluster's gateway, for the admin API and S3 alike."""

import contextlib
import re
import ssl
from collections.abc import Iterator
from pathlib import Path

import httpx

from deploy.cluster_file import ClusterFile
from deploy.errors import DeployError, Unreachable

TIMEOUT = httpx.Timeout(120, connect=10)

_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----", re.DOTALL)


def connect(cluster: ClusterFile, url: str) -> httpx.Client:
    # Proxy variables are ignored: a proxy would be sent the key pair, and could not reach loopback.
    return httpx.Client(base_url=url, verify=_trust(cluster, url), timeout=TIMEOUT, trust_env=False)


@contextlib.contextmanager
def reaching(client: httpx.Client) -> Iterator[None]:
    """Turn a failure of the connection into `Unreachable`."""
    try:
        yield
    except httpx.ConnectError as error:
        raise Unreachable(
            f"the gateway does not answer at {client.base_url} ({error}): start it with `regenstore up`"
        ) from error
    except httpx.TransportError as error:
        reason = str(error) or type(error).__name__
        raise Unreachable(f"the gateway at {client.base_url} broke off ({reason})") from error


def _trust(cluster: ClusterFile, url: str) -> ssl.SSLContext:
    """A gateway that `up` started must show the very certificate it was given, whatever name is on it."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if not url.startswith("https:"):
        return context
    path = cluster.settings.get("REGENSTORE_TLS_CERT")
    if path is None:
        return ssl.create_default_context()
    own = _CERTIFICATE.search(Path(path).read_text("ascii", errors="replace"))
    try:
        context.load_verify_locations(cadata=own[0] if own else "none")
    except ssl.SSLError as error:
        raise DeployError(f"REGENSTORE_TLS_CERT names {path}, which holds no PEM certificate") from error
    context.check_hostname = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context
