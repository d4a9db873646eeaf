"""The few S3 calls that the commands make, signed with SigV4 since Basic may be turned off."""

import base64
import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import BinaryIO, Self
from urllib.parse import quote, unquote_plus, urlencode
from xml.etree.ElementTree import Element, ParseError, SubElement, tostring

import httpx
from awscrt import auth, checksums, http
from defusedxml.ElementTree import fromstring

from deploy import connection
from deploy.cluster_file import ClusterFile
from deploy.errors import BadRequest, DeployError, Mismatch, Rejected

PART_BYTES = 32 * 2**20
"""Up to this size an object is sent in one request. One part at a time is held in memory."""
MOST_PARTS = 10_000
LARGEST_OBJECT_BYTES = 5 * 2**40

_PIECE_BYTES = 2**20
_CHECKSUM = "x-amz-checksum-crc64nvme"
_CODE = "x-regenstore-code"

Advance = Callable[[int], None]
"""Is told of each run of bytes as it passes, and may raise to end the transfer."""


@dataclass(frozen=True)
class BucketEntry:
    name: str
    created: str


@dataclass(frozen=True)
class ObjectEntry:
    key: str
    size: int
    etag: str
    modified: str


def _unwatched(_: int) -> None:
    pass


class S3:
    """Threads may share one."""

    def __init__(self, cluster: ClusterFile) -> None:
        self._http = connection.connect(cluster, cluster.endpoint)
        self._credentials = auth.AwsCredentialsProvider.new_static(cluster.access_key, cluster.secret_key)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def make_bucket(self, bucket: str, code: str | None = None) -> None:
        self._call("PUT", bucket, headers=_code_header(code))

    def remove_bucket(self, bucket: str) -> None:
        self._call("DELETE", bucket)

    def buckets(self) -> list[BucketEntry]:
        found = _xml(self._call("GET", "")).iterfind("{*}Buckets/{*}Bucket")
        return [BucketEntry(_text(each, "Name"), _text(each, "CreationDate")) for each in found]

    def entries(self, bucket: str, prefix: str = "", delimiter: str = "") -> Iterator[ObjectEntry | str]:
        """Objects and, with a delimiter, common prefixes, in order."""
        query = {"list-type": "2", "encoding-type": "url", "prefix": prefix, "delimiter": delimiter}
        while True:
            page = _xml(self._call("GET", bucket, query=query))
            found: list[ObjectEntry | str] = [*map(_object_entry, page.iterfind("{*}Contents"))]
            found += [unquote_plus(_text(each, "Prefix")) for each in page.iterfind("{*}CommonPrefixes")]
            yield from sorted(found, key=lambda entry: entry if isinstance(entry, str) else entry.key)
            if _text(page, "IsTruncated") != "true":
                return
            query["continuation-token"] = _text(page, "NextContinuationToken")

    def objects(self, bucket: str, prefix: str = "") -> Iterator[ObjectEntry]:
        return (entry for entry in self.entries(bucket, prefix) if isinstance(entry, ObjectEntry))

    def head(self, bucket: str, key: str = "") -> httpx.Headers | None:
        """The headers of an object or a bucket, or None if there is none."""
        try:
            return self._call("HEAD", bucket, key).headers
        except Rejected as error:
            # The answer to a HEAD has no body. Any other request fails alike, and says why.
            if error.status == httpx.codes.NOT_FOUND:
                return None
            self._call("GET", bucket, query={"list-type": "2", "max-keys": "0"})
            raise

    def delete(self, bucket: str, key: str) -> None:
        self._call("DELETE", bucket, key)

    def upload(
        self,
        bucket: str,
        key: str,
        source: BinaryIO,
        *,
        size: int | None = None,
        code: str | None = None,
        content_type: str | None = None,
        advance: Advance = _unwatched,
    ) -> int:
        """Store all that `source` yields, or nothing. Returns how many bytes that was."""
        if size is not None and size > LARGEST_OBJECT_BYTES:
            raise BadRequest(f"an object holds at most 5 TiB, not {size:,} bytes")
        part_bytes = max(PART_BYTES, -(-(size or 0) // MOST_PARTS))
        headers = _code_header(code) | ({"content-type": content_type} if content_type else {})
        part = source.read(part_bytes)
        if len(part) < part_bytes:
            headers[_CHECKSUM] = _encoded(checksums.crc64nvme(part))
            self._call("PUT", bucket, key, headers=headers, body=part, advance=advance)
            return len(part)
        with self._multipart(bucket, key, headers) as upload:
            etags: list[str] = []
            total = crc = 0
            while part:
                query = upload | {"partNumber": str(len(etags) + 1)}
                headers = {_CHECKSUM: _encoded(checksums.crc64nvme(part))}
                reply = self._call(
                    "PUT", bucket, key, query=query, headers=headers, body=part, advance=advance
                )
                etags.append(reply.headers["etag"])
                total, crc = total + len(part), checksums.crc64nvme(part, crc)
                part = source.read(part_bytes)
            headers = {_CHECKSUM: _encoded(crc), "x-amz-checksum-type": "FULL_OBJECT"}
            self._call("POST", bucket, key, query=upload, headers=headers, body=_part_list(etags))
        return total

    def download(self, bucket: str, key: str) -> Iterator[bytes]:
        """An object's bytes. They are whole and right only if this ends without an error."""
        crc = 0
        with self._send("GET", bucket, key, headers={"x-amz-checksum-mode": "ENABLED"}) as response:
            # Raw, since a stored Content-Encoding describes the object, not the transfer.
            for chunk in response.iter_raw():
                crc = checksums.crc64nvme(chunk, crc)
                yield chunk
        if response.headers.get(_CHECKSUM) not in (None, _encoded(crc)):
            raise Mismatch("the bytes that arrived do not match the object's checksum")

    @contextlib.contextmanager
    def _multipart(self, bucket: str, key: str, headers: Mapping[str, str]) -> Iterator[dict[str, str]]:
        """Yield the query that names a new upload, which is aborted if the block fails."""
        headers = {**headers, "x-amz-checksum-algorithm": "CRC64NVME", "x-amz-checksum-type": "FULL_OBJECT"}
        begun = _xml(self._call("POST", bucket, key, query={"uploads": ""}, headers=headers))
        upload = {"uploadId": _text(begun, "UploadId")}
        try:
            yield upload
        except BaseException:
            with contextlib.suppress(DeployError):
                self._call("DELETE", bucket, key, query=upload)
            raise

    def _call(
        self,
        method: str,
        bucket: str,
        key: str = "",
        *,
        query: Mapping[str, str] = {},
        headers: Mapping[str, str] = {},
        body: bytes = b"",
        advance: Advance = _unwatched,
    ) -> httpx.Response:
        headers = {**headers, "content-length": str(len(body))}
        pieces = _pieces(body, advance)
        with self._send(method, bucket, key, query=query, headers=headers, body=pieces) as response:
            response.read()
        return response

    @contextlib.contextmanager
    def _send(
        self,
        method: str,
        bucket: str,
        key: str,
        *,
        query: Mapping[str, str] = {},
        headers: Mapping[str, str],
        body: Iterator[bytes] | None = None,
    ) -> Iterator[httpx.Response]:
        try:
            target = f"/{quote(bucket, safe='')}" + (f"/{quote(key)}" if key else "")
            target += f"?{urlencode(query, quote_via=quote)}" if query else ""
        except UnicodeEncodeError:
            raise BadRequest("a name must be valid UTF-8") from None
        # As a URL, the "." and ".." in a key would be resolved away.
        exact = {"target": target.encode()}
        signed = self._signed(method, target, headers)
        with (
            connection.reaching(self._http),
            self._http.stream(method, "/", headers=signed, content=body, extensions=exact) as response,
        ):
            if not response.is_success:
                raise _rejection(response)
            yield response

    def _signed(self, method: str, target: str, headers: Mapping[str, str]) -> list[tuple[str, str]]:
        config = auth.AwsSigningConfig(
            algorithm=auth.AwsSigningAlgorithm.V4,
            signature_type=auth.AwsSignatureType.HTTP_REQUEST_HEADERS,
            credentials_provider=self._credentials,
            region="us-east-1",
            service="s3",
            use_double_uri_encode=False,
            should_normalize_uri_path=False,
            signed_body_value=auth.AwsSignedBodyValue.UNSIGNED_PAYLOAD,
            signed_body_header_type=auth.AwsSignedBodyHeaderType.X_AMZ_CONTENT_SHA_256,
        )
        fields = http.HttpHeaders([("host", self._http.base_url.netloc.decode()), *headers.items()])
        return list(auth.aws_sign_request(http.HttpRequest(method, target, fields), config).result().headers)


def _code_header(code: str | None) -> dict[str, str]:
    if code is None:
        return {}
    spec = "".join(code.split())
    if not (spec and spec.isascii() and spec.isprintable()):
        raise BadRequest(f"{code!r} is not a code: `regenstore codes` lists some")
    return {_CODE: spec}


def _pieces(body: bytes, advance: Advance) -> Iterator[bytes]:
    for start in range(0, len(body), _PIECE_BYTES):
        piece = body[start : start + _PIECE_BYTES]
        advance(len(piece))
        yield piece


def _encoded(crc: int) -> str:
    return base64.b64encode(crc.to_bytes(8)).decode()


def _part_list(etags: Sequence[str]) -> bytes:
    root = Element("CompleteMultipartUpload")
    for number, etag in enumerate(etags, 1):
        part = SubElement(root, "Part")
        SubElement(part, "PartNumber").text = str(number)
        SubElement(part, "ETag").text = etag
    return tostring(root)


def _object_entry(found: Element) -> ObjectEntry:
    key, etag = unquote_plus(_text(found, "Key")), _text(found, "ETag").strip('"')
    return ObjectEntry(key, int(_text(found, "Size")), etag, _text(found, "LastModified"))


def _text(parent: Element, name: str) -> str:
    return parent.findtext(f"{{*}}{name}", "")


def _xml(response: httpx.Response) -> Element:
    try:
        root: Element = fromstring(response.read())
    except (ParseError, ValueError) as error:
        raise DeployError(
            f"{response.url} answered {response.status_code} {response.reason_phrase}, and not as S3 does"
        ) from error
    return root


def _rejection(response: httpx.Response) -> Rejected:
    if not response.read():
        return Rejected(f"the gateway answered {response.reason_phrase}", response.status_code)
    error = _xml(response)
    return Rejected(f"{_text(error, 'Message')} ({_text(error, 'Code')})", response.status_code)
