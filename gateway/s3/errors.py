"""S3's error codes. This is the one place that gives a failure its code and status."""

from collections.abc import Container
from enum import Enum, auto

from gateway import errors as store


class Code(Enum):
    """Each member's name is the code that clients see."""

    AccessDenied = auto()
    AuthorizationHeaderMalformed = auto()
    AuthorizationQueryParametersError = auto()
    BadDigest = auto()
    BadRequest = auto()
    BucketAlreadyOwnedByYou = auto()
    BucketNotEmpty = auto()
    ConditionalRequestConflict = auto()
    EntityTooLarge = auto()
    EntityTooSmall = auto()
    IncompleteBody = auto()
    InsufficientStorage = auto()
    InternalError = auto()
    InvalidAccessKeyId = auto()
    InvalidArgument = auto()
    InvalidBucketName = auto()
    InvalidDigest = auto()
    InvalidLocationConstraint = auto()
    InvalidPart = auto()
    InvalidPartNumber = auto()
    InvalidPartOrder = auto()
    InvalidRange = auto()
    InvalidRequest = auto()
    InvalidTag = auto()
    InvalidURI = auto()
    KeyTooLongError = auto()
    MalformedTrailerError = auto()
    MalformedXML = auto()
    MaxMessageLengthExceeded = auto()
    MetadataTooLarge = auto()
    MethodNotAllowed = auto()
    MissingContentLength = auto()
    NoSuchBucket = auto()
    NoSuchKey = auto()
    NoSuchUpload = auto()
    NotImplemented = auto()
    PreconditionFailed = auto()
    RequestHeaderSectionTooLarge = auto()
    RequestTimeout = auto()
    RequestTimeTooSkewed = auto()
    ServiceUnavailable = auto()
    SignatureDoesNotMatch = auto()
    SlowDown = auto()
    XAmzContentSHA256Mismatch = auto()

    @property
    def status(self) -> int:
        return _STATUSES.get(self, 400)


_STATUSES = {
    Code.AccessDenied: 403,
    Code.InvalidAccessKeyId: 403,
    Code.RequestTimeTooSkewed: 403,
    Code.SignatureDoesNotMatch: 403,
    Code.NoSuchBucket: 404,
    Code.NoSuchKey: 404,
    Code.NoSuchUpload: 404,
    Code.MethodNotAllowed: 405,
    Code.BucketAlreadyOwnedByYou: 409,
    Code.BucketNotEmpty: 409,
    Code.ConditionalRequestConflict: 409,
    Code.MissingContentLength: 411,
    Code.PreconditionFailed: 412,
    Code.InvalidPartNumber: 416,
    Code.InvalidRange: 416,
    Code.InternalError: 500,
    Code.NotImplemented: 501,
    Code.ServiceUnavailable: 503,
    Code.SlowDown: 503,
    Code.InsufficientStorage: 507,
}


class S3Error(Exception):
    def __init__(
        self, code: Code, message: str, headers: dict[str, str] | None = None, condition: str | None = None
    ) -> None:
        super().__init__(message)
        self.code = code
        self.headers = headers or {}
        self.condition = condition


_STORE_CODES: dict[type, Code] = {
    store.NoSuchBucket: Code.NoSuchBucket,
    store.NoSuchKey: Code.NoSuchKey,
    store.NoSuchUpload: Code.NoSuchUpload,
    store.BucketNotEmpty: Code.BucketNotEmpty,
    store.UnusableCode: Code.InvalidArgument,
    store.Unavailable: Code.ServiceUnavailable,
    store.StorageFull: Code.InsufficientStorage,
    store.Overloaded: Code.SlowDown,
}


def translate(error: BaseException, request_headers: Container[str] = ()) -> S3Error:
    """What to tell the client. An error that nothing expected keeps its details for the log."""
    if isinstance(error, S3Error):
        return error
    if isinstance(error, store.ConditionFailed):
        return condition_failed("If-None-Match" if "if-none-match" in request_headers else "If-Match")
    for kind in type(error).__mro__:
        if kind in _STORE_CODES:
            return S3Error(_STORE_CODES[kind], str(error))
    return S3Error(Code.InternalError, "The gateway failed. Its log has the cause, under this request's id.")


def condition_failed(header: str) -> S3Error:
    """s3fs chooses its exception by the Condition element, and by the word "pre-conditions"."""
    message = f"One of the request's pre-conditions does not hold: {header}."
    return S3Error(Code.PreconditionFailed, message, condition=header)


def unsupported(what: str) -> S3Error:
    return S3Error(Code.NotImplemented, f"regenstore does not implement {what}.")


def shown(text: str) -> str:
    """A client's text, fit to be quoted in a message."""
    return repr(text if len(text) <= 80 else text[:80] + "...")
