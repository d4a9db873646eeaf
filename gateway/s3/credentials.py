"""The checks that every way of signing shares: the key, the clock and the comparison."""

import hmac

from gateway.s3 import dates, limits
from gateway.s3.errors import Code, S3Error
from gateway.s3.request import Request, to_wire
from gateway.settings import KeyPair


def same(one: str, other: str) -> bool:
    """Equality, in a time that does not tell where the two differ."""
    return hmac.compare_digest(to_wire(one), to_wire(other))


def secret_for(access_key: str, keys: KeyPair) -> str:
    if not same(access_key, keys.access_key):
        raise S3Error(Code.InvalidAccessKeyId, "The access key is not this cluster's.")
    return keys.secret_key


def mismatch() -> S3Error:
    return S3Error(Code.SignatureDoesNotMatch, "The signature does not match. Check the secret key.")


def check_clock(request: Request, now: float) -> float:
    """The time at which the request says that it was signed, if that is near enough to `now`."""
    headers = request.sent_headers
    signed = dates.parse_date(headers.get("x-amz-date") or headers.get("date", ""))
    if signed is None:
        raise S3Error(Code.AccessDenied, "A signed request needs a valid x-amz-date or Date header.")
    if abs(signed - now) > limits.SKEW_SECONDS:
        raise S3Error(
            Code.RequestTimeTooSkewed,
            f"The request's time is {abs(signed - now):.0f} seconds from the gateway's, {dates.stamp(now)}; "
            f"the limit is {limits.SKEW_SECONDS}.",
        )
    return signed


def check_expiry(expires: float, now: float) -> None:
    if now > expires:
        raise S3Error(Code.AccessDenied, "Request has expired")  # Clients look for these very words.
