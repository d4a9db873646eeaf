"""Requests that no SDK would send. Signing is botocore's or is written out here, never the gateway's own."""

import base64
import contextlib
import hashlib
import hmac
import http.client
import socket
from urllib.parse import urlsplit
from xml.etree import ElementTree

import boto3
import pytest
from botocore.auth import S3SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.config import Config
from botocore.credentials import Credentials
from botocore.exceptions import ClientError

MIB = 2**20
SIGNED_CHUNKS = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD"
UNSIGNED_CHUNKS = "STREAMING-UNSIGNED-PAYLOAD-TRAILER"


def s3_client(grid, *, secret_key=None, region="us-east-1", **config):
    defaults = {"retries": {"total_max_attempts": 1}, "s3": {"addressing_style": "path"}, "proxies": {}}
    client = boto3.client(
        "s3",
        endpoint_url=grid.endpoint,
        aws_access_key_id=grid.keys.access_key,
        aws_secret_access_key=secret_key or grid.keys.secret_key,
        region_name=region,
        config=Config(**defaults | {"max_pool_connections": 16} | config),
    )
    return contextlib.closing(client)


@contextlib.contextmanager
def refused(status, code):
    with pytest.raises(ClientError) as caught:
        yield caught
    response = caught.value.response
    assert (response["ResponseMetadata"]["HTTPStatusCode"], response["Error"]["Code"]) == (status, code)


def outcome(response):
    """The status and S3 code of an httpx response."""
    failed = response.status_code >= 400 and response.content
    return response.status_code, ElementTree.fromstring(response.content).findtext("Code") if failed else None


def b64(data):
    return base64.b64encode(data).decode()


class _Auth(S3SigV4Auth):
    def payload(self, request):
        return request.context["payload"]


def sign(keys, method, url, headers=None, *, payload="UNSIGNED-PAYLOAD", region="us-east-1"):
    """`headers` and those that sign them."""
    request = AWSRequest(method, url, headers or {})
    request.context["payload"] = payload
    _Auth(Credentials(keys.access_key, keys.secret_key), "s3", region).add_auth(request)
    return dict(request.headers)


class Chain:
    """The signatures of a body's chunks and trailer."""

    def __init__(self, secret, stamp, seed):
        self.stamp, self.previous = stamp, seed
        self.scope = f"{stamp[:8]}/us-east-1/s3/aws4_request"
        self.key = f"AWS4{secret}".encode()
        for step in self.scope.split("/"):
            self.key = hmac.digest(self.key, step.encode(), "sha256")

    @classmethod
    def after(cls, keys, headers):
        return cls(keys.secret_key, headers["X-Amz-Date"], headers["Authorization"][-64:])

    def next(self, kind, *contents):
        hashes = [hashlib.sha256(content).hexdigest() for content in contents]
        text = "\n".join([f"AWS4-HMAC-SHA256-{kind}", self.stamp, self.scope, self.previous, *hashes])
        self.previous = hmac.digest(self.key, text.encode(), "sha256").hex()
        return self.previous.encode()


def framed(chunks, chain=None, trailer=None, *, like_minio=False):
    body = b""
    for chunk in [*chunks, b""]:
        signature = b";chunk-signature=" + chain.next("PAYLOAD", b"", chunk) if chain else b""
        body += b"%X%s\r\n" % (len(chunk), signature) + (chunk + b"\r\n" if chunk else b"")
    if trailer:
        line = trailer.encode()
        body += line + (b"\n\r\n" if like_minio else b"\r\n")
        if chain:
            body += b"x-amz-trailer-signature:" + chain.next("TRAILER", line + b"\n") + b"\r\n"
    return body + b"\r\n"


class Line:
    """A bare connection to a grid's gateway."""

    def __init__(self, grid):
        self._keys = grid.keys
        self.socket = socket.create_connection(("127.0.0.1", urlsplit(grid.endpoint).port), timeout=30)
        self._file = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._file.close()
        self.socket.close()

    def head(self, request, *headers):
        basic = b64(f"{self._keys.access_key}:{self._keys.secret_key}".encode())
        lines = [f"{request} HTTP/1.1", "Host: localhost", f"Authorization: Basic {basic}", *headers]
        return "\r\n".join([*lines, "", ""]).encode()

    def send(self, request, *headers, body=b""):
        self.socket.sendall(self.head(request, *headers) + body)

    def reply_head(self):
        status = int(self._file.readline().split()[1])
        return status, http.client.parse_headers(self._file)

    def reply(self):
        status, headers = self.reply_head()
        return status, headers, self._file.read(int(headers.get("content-length", 0)))

    def outcome(self):
        status, _, body = self.reply()
        return status, ElementTree.fromstring(body).findtext("Code") if status >= 400 else None

    def rest(self):
        """All that comes until the gateway ends the connection."""
        data = bytearray()
        with contextlib.suppress(ConnectionResetError):
            while piece := self._file.read1(MIB):
                data += piece
        return bytes(data)
