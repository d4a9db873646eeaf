"""Signatures, with no sockets: botocore signs, and we verify."""

import time
from urllib.parse import quote, urlencode, urlsplit

import pytest
from botocore.auth import HmacV1Auth, HmacV1QueryAuth, S3SigV4QueryAuth, SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials
from hypothesis import given
from hypothesis import strategies as st

from gateway.s3.auth import authenticate
from gateway.s3.errors import S3Error
from gateway.s3.request import Request
from gateway.settings import KeyPair
from tests.gateway.s3.wire import b64, sign

KEYS = KeyPair("access", "a secret key")
CREDENTIALS = Credentials(KEYS.access_key, KEYS.secret_key)
URL = "http://localhost:9000/bucket/key"
ACCEPTED = "accepted"
WAYS = {
    "v4": lambda method, url, headers: (url, sign(KEYS, method, url, headers)),
    "v4 URL": lambda *request: signed_by(S3SigV4QueryAuth(CREDENTIALS, "s3", "eu-west-1", 60), *request),
    "v2": lambda *request: signed_by(HmacV1Auth(CREDENTIALS), *request),
    "v2 URL": lambda *request: signed_by(HmacV1QueryAuth(CREDENTIALS, 60), *request),
}
ways = st.sampled_from(list(WAYS))
keys = st.lists(
    st.sampled_from(["/", "..", "+", " ", "%2F", "=", "~", "?"]) | st.text(min_size=1), min_size=1
)


def signed_by(auth, method, url, headers):
    request = AWSRequest(method, url, headers)
    auth.add_auth(request)
    return request.url, dict(request.headers)


def verdict(method, url, headers, *, later=0, basic=True, pair=KEYS):
    parts = urlsplit(url)
    lines = [("host", parts.netloc), *(headers.items() if isinstance(headers, dict) else headers)]
    scope = {
        "method": method,
        "raw_path": parts.path.encode(),
        "query_string": parts.query.encode(),
        "headers": [(name.lower().encode(), value.encode("latin-1")) for name, value in lines],
    }
    try:
        authenticate(Request.parse(scope, None), pair, basic=basic, now=time.time() + later)
    except S3Error as error:
        assert 400 <= error.code.status < 500
        return error.code.name
    return ACCEPTED


@given(ways, keys.map("".join), st.text(min_size=1))
def test_a_signature_holds_for_its_own_method_key_upload_and_secret_only(way, key, upload):
    query = urlencode({"uploadId": upload, "partNumber": 1}, quote_via=quote)
    url, headers = WAYS[way]("PUT", f"{URL}{quote(key)}?{query}", {"x-amz-meta-a": "b"})
    assert verdict("PUT", url, headers) == ACCEPTED
    for changed in (
        verdict("DELETE", url, headers),
        verdict("PUT", url.replace("/key", "/other", 1), headers),
        verdict("PUT", url.replace("partNumber=1", "partNumber=2"), headers),
        verdict("PUT", url, headers, pair=KeyPair("access", "another secret")),
    ):
        assert changed == "SignatureDoesNotMatch"
    assert verdict("PUT", url, headers, pair=KeyPair("other", KEYS.secret_key)) == "InvalidAccessKeyId"


@given(ways, st.data())
def test_a_mangled_request_is_accepted_or_refused_as_the_clients_fault(way, data):
    url, headers = WAYS[way]("GET", URL, {})
    fields = {"query": urlsplit(url).query, **headers}
    name = data.draw(st.sampled_from(sorted(fields)))
    # A signature's length changes with the clock, so no strategy may depend on it.
    start = data.draw(st.integers(0, 400)) % (len(fields[name]) + 1)
    noise = data.draw(st.text("/,;=&%: 09-TZé\xff", max_size=6))
    fields[name] = fields[name][:start] + noise + fields[name][start + data.draw(st.integers(0, 9)) :]
    query = fields.pop("query")
    assert verdict("GET", f"{URL}?{query}", fields, pair=KeyPair("access", "another secret")) != ACCEPTED


@given(st.sampled_from(["", "Basic ", "AWS ", "AWS access:", "AWS4-HMAC-SHA256 "]), st.binary(), st.binary())
def test_noise_never_authenticates(scheme, noise, date):
    headers = {"authorization": scheme + noise.decode("latin-1"), "date": date.decode("latin-1")}
    assert verdict("GET", URL, headers) != ACCEPTED


@pytest.mark.parametrize("way", WAYS)
def test_a_signature_grows_old(way):
    url, headers = WAYS[way]("GET", URL, {})
    patience, code = (60, "AccessDenied") if "URL" in way else (900, "RequestTimeTooSkewed")
    assert verdict("GET", url, headers, later=patience - 30) == ACCEPTED
    assert verdict("GET", url, headers, later=patience + 30) == code


def test_a_url_lives_for_a_week_at_most():
    for seconds, expected in [(604_800, ACCEPTED), (604_801, "AuthorizationQueryParametersError")]:
        url, _ = signed_by(S3SigV4QueryAuth(CREDENTIALS, "s3", "us-east-1", seconds), "GET", URL, {})
        assert verdict("GET", url, {}) == expected


@pytest.mark.parametrize("way", WAYS)
def test_the_holder_of_a_signed_put_cannot_make_it_a_copy(way):
    url, headers = WAYS[way]("PUT", URL, {})
    assert verdict("PUT", url, headers | {"x-amz-copy-source": "bucket/secret"}) != ACCEPTED
    assert verdict("PUT", url + ("&" if "?" in url else "?") + "x-amz-copy-source=b/s", headers) != ACCEPTED


@pytest.mark.parametrize("way", ["v4 URL", "v2 URL"])
def test_the_holder_of_a_url_cannot_choose_the_code(way):
    url, _ = WAYS[way]("PUT", URL, {})
    assert verdict("PUT", url, {"x-regenstore-code": "rs-12"}) == "AccessDenied"


def test_what_clients_vary_does_not_matter():
    assert verdict("GET", URL, sign(KEYS, "GET", URL, region="")) == ACCEPTED
    assert verdict("GET", URL, sign(KEYS, "GET", URL, {"Date": "replaced by botocore"})) == ACCEPTED
    assert verdict("GET", URL + "=", sign(KEYS, "GET", URL + "%3D")) == ACCEPTED
    assert verdict("GET", URL + "?uploads", sign(KEYS, "GET", URL + "?uploads=")) == ACCEPTED
    headers = sign(KEYS, "GET", URL, {"x-amz-meta-a": "1,2", "x-amz-meta-b": "wide   gap \t"})
    headers["Authorization"] = headers["Authorization"].replace(", ", ",")
    del headers["x-amz-meta-a"]
    assert verdict("GET", URL, [*headers.items(), ("x-amz-meta-a", "1"), ("x-amz-meta-a", "2")]) == ACCEPTED


def test_without_a_payload_hash_only_a_request_with_no_body_is_accepted():
    _, headers = signed_by(SigV4Auth(CREDENTIALS, "s3", "us-east-1"), "PUT", URL, {})
    assert verdict("PUT", URL, headers | {"content-length": "0"}) == ACCEPTED
    assert verdict("PUT", URL, headers | {"content-length": "5"}) == "InvalidRequest"


def test_basic_takes_the_key_pair_unless_it_is_turned_off():
    right = {"authorization": "Basic " + b64(b"access:a secret key")}
    assert verdict("GET", URL, right) == ACCEPTED
    assert verdict("GET", URL, right, basic=False) == "AccessDenied"
    assert verdict("GET", URL, {"authorization": "Basic " + b64(b"access:no")}) == "SignatureDoesNotMatch"
    assert verdict("GET", URL, {}) == "AccessDenied"
