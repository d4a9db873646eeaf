"""Signature Version 4: in the Authorization header, in presigned URLs, and on the chunks of a body."""

import functools
import hmac
import re
from collections.abc import Iterator
from dataclasses import dataclass
from hashlib import sha256
from urllib.parse import quote, unquote_to_bytes

from gateway.s3 import dates, limits
from gateway.s3.credentials import check_clock, check_expiry, mismatch, same, secret_for
from gateway.s3.errors import Code, S3Error, shown
from gateway.s3.request import Request, to_wire
from gateway.settings import KeyPair

ALGORITHM = "AWS4-HMAC-SHA256"
UNSIGNED = "UNSIGNED-PAYLOAD"
EMPTY_HASH = sha256().hexdigest()

_CREDENTIAL = re.compile(r"([^/]+)/(([0-9]{8})/([^/]*)/s3/aws4_request)")
_BLANKS = re.compile(r"[ \t]+")


@dataclass(frozen=True, slots=True)
class Signer:
    """Signs for one request. `seed` is that request's signature, from which its chunks' signatures chain."""

    key: bytes
    stamp: str
    scope: str
    seed: str

    def sign(self, kind: str, *lines: str) -> str:
        text = "\n".join((ALGORITHM + kind, self.stamp, self.scope, *lines))
        return hmac.digest(self.key, to_wire(text), "sha256").hex()


def verify_header(request: Request, credentials: str, keys: KeyPair, now: float) -> Signer:
    """`credentials` is what follows the algorithm in the Authorization header."""
    malformed = Code.AuthorizationHeaderMalformed
    fields = dict(field.strip().partition("=")[::2] for field in credentials.split(","))
    if fields.keys() != {"Credential", "SignedHeaders", "Signature"}:
        raise S3Error(malformed, "Authorization must hold Credential, SignedHeaders and Signature.")
    stamp = dates.stamp(check_clock(request, now))
    signer = _signer(fields["Credential"], stamp, fields["Signature"], keys, malformed)

    payload_hash = request.sent_headers.get("x-amz-content-sha256")
    if payload_hash is None and request.has_body:
        raise S3Error(
            Code.InvalidRequest,
            "A signed request with a body needs the header x-amz-content-sha256. "
            f'With curl, add -H "x-amz-content-sha256: {UNSIGNED}".',
        )
    _verify(request, signer, fields["SignedHeaders"], payload_hash or EMPTY_HASH)
    return signer


def verify_query(request: Request, keys: KeyPair, now: float) -> None:
    malformed = Code.AuthorizationQueryParametersError
    names = ("Algorithm", "Credential", "Date", "Expires", "SignedHeaders", "Signature")
    algorithm, credential, date, expires, signed, signature = (
        request.query.get(f"X-Amz-{name}", "") for name in names
    )
    start = dates.parse_date(date)
    if algorithm != ALGORITHM or start is None or not signed or not signature:
        raise S3Error(malformed, f"A URL presigned with {ALGORITHM} needs X-Amz-{', X-Amz-'.join(names)}.")
    if not re.fullmatch("[0-9]{1,6}", expires) or int(expires) > limits.PRESIGNED_SECONDS:
        raise S3Error(malformed, f"X-Amz-Expires must be from 0 to {limits.PRESIGNED_SECONDS} seconds.")
    signer = _signer(credential, date, signature, keys, malformed)
    if start > now + limits.SKEW_SECONDS:
        raise S3Error(Code.AccessDenied, "The URL is not valid yet.")
    check_expiry(start + int(expires), now)
    _verify(request, signer, signed, request.query.get("X-Amz-Content-Sha256", UNSIGNED))


def _signer(credential: str, stamp: str, signature: str, keys: KeyPair, malformed: Code) -> Signer:
    match = _CREDENTIAL.fullmatch(credential)
    if match is None:
        raise S3Error(malformed, "The credential must be KEY/YYYYMMDD/REGION/s3/aws4_request.")
    access_key, scope, day, region = match.groups()
    secret = secret_for(access_key, keys)
    if day != stamp[:8]:
        raise S3Error(malformed, f"The credential is for {day}, but the request is dated {shown(stamp)}.")
    return Signer(_signing_key(secret, day, region), stamp, scope, signature)


@functools.lru_cache(maxsize=64)
def _signing_key(secret: str, day: str, region: str) -> bytes:
    key = to_wire("AWS4" + secret)
    for step in (day, region, "s3", "aws4_request"):
        key = hmac.digest(key, to_wire(step), "sha256")
    return key


def _verify(request: Request, signer: Signer, signed: str, payload_hash: str) -> None:
    headers, names = request.sent_headers, signed.split(";")
    if len(set(names)) < len(names):
        raise S3Error(Code.AccessDenied, "SignedHeaders names a header twice.")
    # Else whoever holds a presigned PUT could add x-amz-copy-source, and so read any object.
    for name in headers.keys() - names:
        if name == "host" or (name.startswith("x-amz-") and name != "x-amz-content-sha256"):
            raise S3Error(Code.AccessDenied, f"The header {shown(name)} must be signed.")

    lines = "".join([f"{name}:{_collapsed(headers.get(name, ''))}\n" for name in names])
    for path, query in _spellings(request):
        canonical = f"{request.method}\n{path}\n{query}\n{lines}\n{signed}\n{payload_hash}"
        if same(signer.sign("", sha256(to_wire(canonical)).hexdigest()), signer.seed):
            return
    raise mismatch()


def _collapsed(value: str) -> str:
    return _BLANKS.sub(" ", value) if "  " in value or "\t" in value else value


def _spellings(request: Request) -> Iterator[tuple[str, str]]:
    """The path and query as the client may have signed them, likeliest first. All name the same request."""
    pairs = sorted(
        (quote(name, safe=""), quote(value, safe=""))
        for name, value in request.query.items()
        if name != "X-Amz-Signature"
    )
    query = "&".join([f"{name}={value}" for name, value in pairs])
    yield request.raw_path, query
    yield quote(unquote_to_bytes(to_wire(request.raw_path))), query
    yield request.raw_path, request.raw_query  # curl before 8.3 signs the query as it was typed.
