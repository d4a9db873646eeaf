import unicodedata
from urllib.parse import quote
from xml.etree import ElementTree

import pytest

from tests.gateway.s3.wire import outcome, refused

KEYS = [
    *(
        "a",
        "a/",
        "a/b",
        "a//b",
        "a/../b",
        "./c",
        "..",
        "/lead",
        " spaces ",
        "1+1",
        "100%",
        "%2F",
        "why?",
        "#",
    ),
    *("a&b=c", "<Key>", "'\"", "line\nbreak", "cr\rlf\r\n", "tab\t", "back\\slash", "😀", "\uff5e", "~*"),
    *(unicodedata.normalize(form, "café") for form in ("NFC", "NFD")),
    "é" * 512,
]
CONTROLS = ["nul\x00", "esc\x1b"]
IN_ORDER = sorted(KEYS + CONTROLS, key=str.encode)
LISTINGS = {"list_objects": "Contents", "list_objects_v2": "Contents", "list_object_versions": "Versions"}


@pytest.fixture(scope="module")
def awkward(s3):
    s3.create_bucket(Bucket="awkward")
    for key in IN_ORDER:
        s3.put_object(Bucket="awkward", Key=key, Body=key.encode())
    return "awkward"


def walk(s3, call, bucket, size, **arguments):
    """Each page's keys and prefixes."""
    pages = s3.get_paginator(call).paginate(Bucket=bucket, PaginationConfig={"PageSize": size}, **arguments)
    for page in pages:
        keys = [row["Key"] for row in page.get(LISTINGS[call], [])]
        yield sorted(keys + [row["Prefix"] for row in page.get("CommonPrefixes", [])], key=str.encode)


def test_every_key_is_its_own_object(s3, awkward):
    assert [s3.get_object(Bucket=awkward, Key=key)["Body"].read().decode() for key in IN_ORDER] == IN_ORDER


@pytest.mark.parametrize("call", LISTINGS)
@pytest.mark.parametrize(("prefix", "delimiter"), [("", ""), ("", "/"), ("a/", "/"), ("", "a"), ("1+", " ")])
def test_pages_hold_each_key_or_prefix_once_in_byte_order(s3, awkward, call, prefix, delimiter):
    def rolled_up(key):
        found = key.find(delimiter, len(prefix)) if delimiter else -1
        return key if found < 0 else key[: found + len(delimiter)]

    expected = list(dict.fromkeys(rolled_up(key) for key in IN_ORDER if key.startswith(prefix)))
    pages = list(walk(s3, call, awkward, 3, Prefix=prefix, Delimiter=delimiter))
    assert pages == [expected[start : start + 3] for start in range(0, len(expected), 3)]


def test_without_url_encoding_keys_are_only_escaped(http, awkward):
    for key in KEYS:
        listing = http.get(f"/{awkward}?max-keys=1&prefix={quote(key, safe='')}")
        assert ElementTree.fromstring(listing.content).findtext("{*}Contents/{*}Key") == key


def test_version_2_counts_prefixes_and_prefers_its_token_to_start_after(s3, awkward):
    first = s3.list_objects_v2(Bucket=awkward, Prefix="a", Delimiter="/", StartAfter="a", MaxKeys=1)
    second = s3.list_objects_v2(
        Bucket=awkward,
        Prefix="a",
        Delimiter="/",
        StartAfter="a",
        ContinuationToken=first["NextContinuationToken"],
    )
    assert [row["Key"] for row in first["Contents"]] == ["a&b=c"]
    assert (second["KeyCount"], second["CommonPrefixes"], second["StartAfter"]) == (
        1,
        [{"Prefix": "a/"}],
        "a",
    )
    assert "Owner" not in first["Contents"][0]
    assert "Owner" in s3.list_objects_v2(Bucket=awkward, FetchOwner=True)["Contents"][0]


def test_a_page_is_from_none_to_a_thousand_keys(s3, awkward):
    empty = s3.list_objects(Bucket=awkward, MaxKeys=0)
    assert ("Contents" in empty, empty["IsTruncated"]) == (False, False)
    assert s3.list_objects(Bucket=awkward, MaxKeys=5000)["MaxKeys"] == 1000
    assert "NextMarker" not in s3.list_objects(Bucket=awkward, MaxKeys=1)


@pytest.mark.parametrize(
    "query",
    [
        "max-keys=-1",
        "max-keys=x",
        "encoding-type=x",
        "list-type=3",
        "list-type=2&continuation-token=%21",
        "a=1&a=2",
    ],
)
def test_a_bad_argument_is_refused(http, awkward, query):
    assert outcome(http.get(f"/{awkward}?{query}")) == (400, "InvalidArgument")


def test_a_key_must_be_utf_8_of_at_most_1024_bytes(s3, http, bucket):
    with refused(400, "KeyTooLongError"):
        s3.put_object(Bucket=bucket, Key="é" * 512 + "x")
    assert outcome(http.put(f"/{bucket}/%FF", content=b"x")) == (400, "InvalidURI")


def test_a_listing_shows_each_write_and_delete_at_once(s3, bucket):
    for number in range(5):
        s3.put_object(Bucket=bucket, Key=str(number))
        s3.delete_object(Bucket=bucket, Key=str(number - 1))
        assert list(walk(s3, "list_objects_v2", bucket, 10)) == [[str(number)]]
