"""Whether a request comes from a holder of the key pair. It is decided before any of the body is read."""

import base64

from gateway.s3 import sigv2, sigv4
from gateway.s3.credentials import same, secret_for
from gateway.s3.errors import Code, S3Error
from gateway.s3.request import CODE_HEADER, Request, from_wire
from gateway.settings import KeyPair


def authenticate(request: Request, keys: KeyPair, *, basic: bool, now: float) -> sigv4.Signer | None:
    """Raise unless the request is genuine. Return what can verify its chunks, if anything can."""
    authorization = request.sent_headers.get("authorization")
    if "X-Amz-Algorithm" in request.query or "AWSAccessKeyId" in request.query:
        if authorization is not None:
            raise S3Error(Code.InvalidArgument, "A presigned URL cannot also have an Authorization header.")
        _verify_presigned(request, keys, now)
        return None
    if not authorization:
        raise S3Error(Code.AccessDenied, "The request has no credentials. Every bucket is private.")

    scheme, _, credentials = authorization.partition(" ")
    if scheme == sigv4.ALGORITHM:
        return sigv4.verify_header(request, credentials, keys, now)
    if scheme == "AWS":
        sigv2.verify_header(request, credentials, keys, now)
    elif scheme.lower() != "basic":
        raise S3Error(Code.InvalidRequest, f"Unknown kind of Authorization. Use {sigv4.ALGORITHM}.")
    elif basic:
        _verify_basic(credentials, keys)
    else:
        raise S3Error(Code.AccessDenied, "HTTP Basic is turned off on this gateway. Sign the request.")
    return None


def _verify_presigned(request: Request, keys: KeyPair, now: float) -> None:
    if "X-Amz-Algorithm" in request.query:
        sigv4.verify_query(request, keys, now)
        signed = request.query["X-Amz-SignedHeaders"].split(";")
    else:
        sigv2.verify_query(request, keys, now)
        signed = []
    # How safely an object is kept is for the URL's maker to say, not its holder.
    if CODE_HEADER in request.headers and CODE_HEADER not in signed:
        raise S3Error(Code.AccessDenied, f"In a presigned request, {CODE_HEADER} must be signed with SigV4.")


def _verify_basic(credentials: str, keys: KeyPair) -> None:
    try:
        access_key, _, secret = from_wire(base64.b64decode(credentials.strip(), validate=True)).partition(":")
    except ValueError:
        raise S3Error(Code.AuthorizationHeaderMalformed, "Basic credentials must be base64.") from None
    if not same(secret, secret_for(access_key, keys)):
        raise S3Error(Code.SignatureDoesNotMatch, "The secret key is wrong.")
