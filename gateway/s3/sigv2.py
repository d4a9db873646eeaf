"""Signature Version 2. boto3 and s3cmd presign with it, and s3cmd falls back to it after some errors."""

import base64
import hmac

from gateway.s3.credentials import check_clock, check_expiry, mismatch, same, secret_for
from gateway.s3.errors import Code, S3Error
from gateway.s3.request import Request, number, to_wire
from gateway.settings import KeyPair

_SIGNED_PARAMETERS = frozenset(
    {
        *("accelerate", "acl", "analytics", "cors", "delete", "inventory", "lifecycle", "location"),
        *("logging", "metrics", "notification", "object-lock", "partNumber", "policy", "replication"),
        *("requestPayment", "restore", "select", "select-type", "tagging", "torrent", "uploadId"),
        *("uploads", "versionId", "versioning", "versions", "website"),
    }
)


def verify_header(request: Request, credentials: str, keys: KeyPair, now: float) -> None:
    access_key, _, signature = credentials.partition(":")
    secret = secret_for(access_key, keys)
    check_clock(request, now)
    date = "" if request.sent_headers.get("x-amz-date") else request.sent_headers["date"]
    _verify(request, secret, date, signature)


def verify_query(request: Request, keys: KeyPair, now: float) -> None:
    query = request.query
    expires = number(query, "Expires")
    if expires is None or "Signature" not in query:
        raise S3Error(Code.AccessDenied, "A presigned URL needs AWSAccessKeyId, Expires and Signature.")
    secret = secret_for(query["AWSAccessKeyId"], keys)
    check_expiry(expires, now)
    _verify(request, secret, query["Expires"], query["Signature"].replace(" ", "+"))


def _verify(request: Request, secret: str, date: str, signature: str) -> None:
    headers = request.headers
    lines = [request.method, headers.get("content-md5", ""), headers.get("content-type", ""), date]
    lines += [f"{name}:{headers[name]}" for name in sorted(headers) if name.startswith("x-amz-")]
    # A line break from the query could pass one header off as two.
    if any("\n" in line for line in lines):
        raise mismatch()
    parameters = "&".join(
        f"{name}={value}" if value else name
        for name, value in sorted(request.query.items())
        if name in _SIGNED_PARAMETERS or name.startswith("response-")
    )
    path = f"/{request.bucket}{request.raw_path}" if request.virtual_hosted else request.raw_path
    for resource in [path] if request.key else [path, path + "/"]:
        text = "\n".join([*lines, f"{resource}?{parameters}" if parameters else resource])
        if same(base64.b64encode(hmac.digest(to_wire(secret), to_wire(text), "sha1")).decode(), signature):
            return
    raise mismatch()
