"""What the tests of real containers share."""

import contextlib
import hashlib
import json
import os
import random
import secrets
import shutil
import socket
import subprocess

import httpx
import pytest

from deploy import image

MIB = 2**20

# A first run builds the base images and the image, and may wait for another module's turn to end.
ON_CONTAINERS = [pytest.mark.docker, pytest.mark.slow, pytest.mark.timeout(1800)]


def on_containers(test):
    for mark in ON_CONTAINERS:
        test = mark(test)
    return test


def health_check(client):
    _, *command = client.images.get(image.TAG).attrs["Config"]["Healthcheck"]["Test"]
    return command


def traces(client, project):
    """Every container, network and volume whose name or labels mention the project."""
    rows = [
        *client.api.containers(all=True),
        *client.api.networks(),
        *(client.api.volumes()["Volumes"] or []),
    ]
    names = [(row.get("Name") or row["Names"][0], row["Labels"]) for row in rows]
    return sorted(name for name, labels in names if project in name + json.dumps(labels))


def compose_command():
    plugin = ["docker", "compose"]
    if shutil.which("docker") and subprocess.run([*plugin, "version"], capture_output=True).returncode == 0:
        return plugin
    if not shutil.which("docker-compose"):
        pytest.skip("neither `docker compose` nor `docker-compose` is installed")
    return ["docker-compose"]


class Compose:
    """The repository's docker-compose.yml, as a project of its own in `home`."""

    def __init__(self, home, environment):
        self.home = home
        self.project = f"regenstoretest{secrets.token_hex(4)}"
        self.environment = environment
        file = image.ROOT / "docker-compose.yml"
        self._command = [*compose_command(), "-f", file, "--project-directory", home, "-p", self.project]

    def __call__(self, *arguments):
        done = subprocess.run(
            [*self._command, *arguments],
            env=os.environ | self.environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout


class Objects:
    """Stores objects in one bucket, and remembers each that was acknowledged."""

    def __init__(self, cluster, bucket):
        self.cluster = cluster
        self.bucket = bucket
        self.digests = {}

    @contextlib.contextmanager
    def _request(self, method, key, **options):
        file = self.cluster.cluster.file
        url = f"{file.endpoint}/{self.bucket}/{key}"
        keys = (file.access_key, file.secret_key)
        # Left to itself, the kernel grows a socket's buffer until a whole large object fits in it.
        transport = httpx.HTTPTransport(socket_options=[(socket.SOL_SOCKET, socket.SO_RCVBUF, 128 * 2**10)])
        with (
            httpx.Client(transport=transport, auth=keys, timeout=200, trust_env=False) as http,
            http.stream(method, url, **options) as response,
        ):
            assert response.status_code == 200, response.read()
            yield response

    def put(self, key, size, *, halfway=lambda: None):
        data = random.Random(key).randbytes(size)

        def body():
            yield data[: size // 2]
            halfway()
            yield data[size // 2 :]

        with self._request("PUT", key, content=body(), headers={"content-length": str(size)}):
            self.digests[key] = hashlib.sha256(data).hexdigest()

    def check(self, key, *, once_begun=lambda: None):
        digest = hashlib.sha256()
        with self._request("GET", key) as response:
            for number, chunk in enumerate(response.iter_raw()):
                if number == 0:
                    once_begun()
                digest.update(chunk)
        assert digest.hexdigest() == self.digests[key], key

    def check_all(self):
        assert self.digests
        for key in self.digests:
            self.check(key)

    def delete(self, key):
        self.cluster.s3.delete_object(Bucket=self.bucket, Key=key)
        del self.digests[key]

    def data_holder(self, key):
        """A node that a healthy read of this object needs."""
        (blob,) = self.cluster.admin.shards(self.bucket, key)
        return next(shard.node for shard in blob.shards if shard.holds_data)


def new_bucket(cluster, name, code):
    file = cluster.cluster.file
    keys = (file.access_key, file.secret_key)
    headers = {"x-regenstore-code": code}
    httpx.put(
        f"{file.endpoint}/{name}", auth=keys, headers=headers, timeout=200, trust_env=False
    ).raise_for_status()
    return Objects(cluster, name)
