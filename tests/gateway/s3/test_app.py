"""What holds for every request: routing, credentials, errors and the log."""

import logging
import zlib
from urllib.parse import parse_qs, quote, urlsplit

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from storagenode.logs import LineFormatter
from tests.clusters import eventually
from tests.gateway.s3.wire import b64, outcome, refused, s3_client, sign


@pytest.fixture(scope="module")
def gateway_settings():
    return {"domain": "s3.test"}


@pytest.mark.parametrize(
    "asked",
    [
        *(
            "PUT /B?versioning",
            "GET /B?versioning",
            "GET /B?policy=",
            "DELETE /B?policy",
            "DELETE /B?tagging",
        ),
        *("PUT /B?encryption", "DELETE /B?not-yet-invented=1", "POST /B", "POST /", "OPTIONS /B/k"),
        *("PUT /B/k?retention", "PUT /B/k?renameObject", "PUT /B/k?partNumber=1", "PUT /B/k?uploadId=1"),
        *("PUT /B/k?tagging&acl", "GET /B/k?torrent", "POST /B/k?restore", "DELETE /B/k?versionId=2"),
        *("DELETE /B/k?acl", "PUT /B/k?=", "PUT /B/k?partNumber%26uploadId"),
    ],
)
def test_an_unknown_operation_is_a_501_and_does_nothing(http, bucket, asked):
    http.put(f"/{bucket}/k", content=b"old")
    method, target = asked.replace("/B", f"/{bucket}").split()
    assert outcome(http.request(method, target, content=b"new")) == (501, "NotImplemented")
    assert http.get(f"/{bucket}/k?x-id=GetObject&versionId=null&cache-buster=1").content == b"old"


@pytest.mark.parametrize(
    "header",
    [
        "x-amz-acl: public-read",
        "x-amz-grant-read: id=someone",
        "x-amz-server-side-encryption: AES256",
        "x-amz-server-side-encryption-customer-key: a2V5",
        "x-amz-object-lock-mode: COMPLIANCE",
        "x-amz-storage-class: GLACIER",
        "x-amz-write-offset-bytes: 3",
    ],
)
def test_a_header_that_asks_for_what_we_lack_is_a_501(http, bucket, header):
    put = http.put(f"/{bucket}/k", content=b"new", headers=[tuple(header.split(": "))])
    assert outcome(put) == (501, "NotImplemented")
    assert http.head(f"/{bucket}/k").status_code == 404


def test_without_the_keys_nothing_is_done_and_no_browser_is_asked_for_them(grid, http, anonymous, bucket):
    put = anonymous.put(f"/{bucket}/k", content=b"new")
    assert outcome(put) == (403, "AccessDenied")
    assert "www-authenticate" not in put.headers
    assert f"<RequestId>{put.headers['x-amz-request-id']}</RequestId>" in put.text
    with s3_client(grid, secret_key="not the secret") as stranger, refused(403, "SignatureDoesNotMatch"):
        stranger.put_object(Bucket=bucket, Key="k", Body=b"new")
    assert http.head(f"/{bucket}/k").status_code == 404


@pytest.mark.parametrize("version", ["s3", "s3v4"])
def test_presigned_urls_put_get_list_and_expire(grid, s3, anonymous, bucket, version):
    where = {"Bucket": bucket, "Key": "a b+é"}
    with s3_client(grid, signature_version=version) as signer:
        put = signer.generate_presigned_url(
            "put_object", where | {"ContentType": "a/b", "Metadata": {"m": "1"}}
        )
        get = signer.generate_presigned_url(
            "get_object", where | {"ResponseContentDisposition": "inline; a=b"}
        )
        listing = signer.generate_presigned_url("list_objects", {"Bucket": bucket})
        expiring = signer.generate_presigned_url("get_object", where, ExpiresIn=1)
    headers = {"content-type": "a/b", "x-amz-meta-m": "1"}
    assert outcome(anonymous.put(put, content=b"data", headers=headers)) == (200, None)
    assert s3.head_object(**where)["Metadata"] == {"m": "1"}
    got = anonymous.get(get)
    assert (got.content, got.headers["content-disposition"]) == (b"data", "inline; a=b")
    assert "<Key>a%20b%2B%C3%A9</Key>" in anonymous.get(listing).text
    assert outcome(anonymous.delete(put)) == (403, "SignatureDoesNotMatch")
    eventually(lambda: outcome(anonymous.get(expiring)) == (403, "AccessDenied"))


def test_a_checksum_in_the_query_binds_unless_it_is_the_javascript_sdks_blank(http, bucket):
    url = f"/{bucket}/k?x-amz-sdk-checksum-algorithm=CRC32&x-amz-checksum-crc32="
    assert outcome(http.put(url + "AAAAAQ%3D%3D", content=b"data")) == (400, "BadDigest")
    put = http.put(url + "AAAAAA%3D%3D", content=b"data")
    assert put.headers["x-amz-checksum-crc32"] == b64(zlib.crc32(b"data").to_bytes(4))


def test_the_host_may_name_the_bucket(grid, http, anonymous, bucket):
    host = f"{bucket}.s3.test:9000"
    headers = sign(grid.keys, "PUT", f"http://{host}/dir/k") | {"host": host}
    assert outcome(anonymous.put("/dir/k", content=b"data", headers=headers)) == (200, None)
    assert "<Key>dir/k</Key>" in http.get("/", headers={"host": host.upper()}).text
    assert http.get(f"/{bucket}/dir/k", headers={"host": "s3.test"}).content == b"data"


def test_a_request_leaves_one_line_with_its_id_and_no_secret(grid, s3, anonymous, bucket, caplog):
    caplog.set_level(logging.INFO, "regenstore")
    caplog.handler.setFormatter(LineFormatter(as_json=False))
    url = s3.generate_presigned_url("get_object", {"Bucket": bucket, "Key": "new\nline"})
    request_id = anonymous.get(url).headers["x-amz-request-id"]
    (line,) = eventually(lambda: [each for each in caplog.text.splitlines() if request_id in each])
    assert (
        f'operation=GetObject status=404 method=GET bucket={bucket} key="new\\nline" error=NoSuchKey' in line
    )
    signature = parse_qs(urlsplit(url).query)["Signature"][0]
    assert not any(secret in line for secret in (signature, quote(signature, safe=""), grid.keys.secret_key))
    assert b'operation="GetObject"' in grid.store.metrics.render(None)


def test_a_fault_of_ours_is_a_500_that_keeps_its_details_for_the_log(grid, http, monkeypatch, caplog):
    async def broken():
        raise OSError("a private detail")

    monkeypatch.setattr(grid.store, "buckets", broken)
    response = http.get("/")
    assert outcome(response) == (500, "InternalError")
    assert "a private detail" in caplog.text and "a private detail" not in response.text


PARAMETERS = """uploads uploadId partNumber list-type versions delete tagging acl attributes location prefix
    delimiter marker start-after continuation-token key-marker upload-id-marker max-keys max-parts max-buckets
    part-number-marker encoding-type response-expires""".split()  # noqa: SIM905
HEADERS = """range if-match if-none-match if-modified-since if-range content-md5 content-encoding
    x-regenstore-code x-amz-copy-source x-amz-copy-source-range x-amz-tagging x-amz-meta-a x-amz-trailer
    x-amz-content-sha256 x-amz-checksum-crc32 x-amz-checksum-algorithm x-amz-checksum-type
    x-amz-decoded-content-length x-amz-object-attributes x-amz-metadata-directive""".split()  # noqa: SIM905
values = st.sampled_from(
    ["", "1", "2", "-1", "9" * 19, "*", "url", "fuzzed/k", "bytes=1-", "CRC32", "\U0010ffff"]
)
values |= st.text(max_size=8)


@settings(max_examples=250)
@given(
    st.sampled_from(["GET", "HEAD", "PUT", "POST", "DELETE"]),
    st.sampled_from(["/", "/fuzzed", "/fuzzed/k", "/fuzzed/k", "/fuzzed/%00", "/%00/k"]),
    st.dictionaries(st.sampled_from(PARAMETERS), values, max_size=3),
    st.dictionaries(st.sampled_from(HEADERS), values, max_size=2),
    st.sampled_from([b"", b"data", b"<Delete/>", b"0\r\n\r\n"]),
)
def test_no_request_is_a_500(http, method, path, query, headers, body):
    if http.head("/fuzzed/k").status_code == 404:
        http.put("/fuzzed")
        http.put("/fuzzed/k", content=b"data")
    lines = {
        name: bytes(byte for byte in value.encode() if 32 < byte != 127) for name, value in headers.items()
    }
    status, _ = outcome(http.request(method, path, params=query, headers=lines, content=body))
    assert status < 500 or status == 501
