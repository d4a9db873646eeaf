"""Headers that ask for what we lack. Ignoring one would let a client believe that its wish was met."""

from gateway.s3.errors import shown, unsupported
from gateway.s3.request import Request

_ONLY_VALUES = {
    "x-amz-acl": "private",
    "x-amz-bucket-object-lock-enabled": "false",
    "x-amz-object-ownership": "bucketownerenforced",
    "x-amz-storage-class": "standard",
}
_REFUSED_PREFIXES = (
    "x-amz-copy-source-server-side-encryption",
    "x-amz-grant-",
    "x-amz-if-match-",
    "x-amz-mfa",
    "x-amz-object-lock-",
    "x-amz-rename-source",
    "x-amz-server-side-encryption",
    "x-amz-website-redirect-location",
    "x-amz-write-offset-bytes",
)


def check_features(request: Request) -> None:
    for name, value in request.headers.items():
        # The value is not shown: it may be an encryption key.
        if name.startswith(_REFUSED_PREFIXES):
            raise unsupported(f"the header {shown(name)}")
        if name in _ONLY_VALUES and value.lower() not in ("", _ONLY_VALUES[name]):
            raise unsupported(f"{name}: {shown(value)}")
    check_version(request.query.get("versionId"))


def check_version(version: str | None) -> None:
    if version not in (None, "", "null"):
        raise unsupported("versioning: an object's only version is null")
