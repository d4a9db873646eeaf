import itertools
import random

import pytest

from gateway.catalog import listing
from gateway.errors import NoSuchBucket
from tests.gateway.catalog import filling

KEYS = [
    "a",
    "A",
    "B",
    "a b",
    "a+b",
    "a/b",
    "a/",
    "a//",
    "a0",
    "_",
    "~",
    "é",
    "e\u0301",
    "z",
    "\uff21",
    "😀",
    "\0",
]


async def fill(database, keys):
    def run(tx):
        for bucket in ("b", "b-", "b0"):  # Its neighbours on both sides.
            filling.make_bucket(tx, bucket)
            for key in keys if bucket == "b" else ["stranger"]:
                filling.put(tx, bucket, key)

    await database.write(run)


def expected(keys, prefix, delimiter, after):
    def shown(key):
        head, mark, _ = key[len(prefix) :].partition(delimiter) if delimiter else ("", "", "")
        return prefix + head + mark if mark else key

    names = {shown(key) for key in keys if key.startswith(prefix)}
    return sorted((name for name in names if name.encode() > after.encode()), key=str.encode)


def walk(db, prefix, delimiter, after, limit):
    found = []
    while after is not None:
        page = listing.objects(db, "b", prefix, delimiter, after, limit)
        names = [entry.key for entry in page.entries] + list(page.prefixes)
        assert len(names) == limit or page.next_after is None
        found += sorted(names, key=str.encode)
        after = page.next_after
    return found


async def test_keys_come_in_the_order_of_their_utf8_bytes(database):
    await fill(database, KEYS)
    page = await database.read(listing.objects, "b", "", "", "", 1000)
    assert [entry.key for entry in page.entries] == sorted(KEYS, key=str.encode)


async def test_pages_of_any_size_add_up_to_the_whole_listing(database):
    draw = random.Random(1)
    keys = {"".join(draw.choices("ab/é", k=draw.randint(1, 5))) for _ in range(120)}
    await fill(database, keys)
    for case in itertools.product(["", "a", "a/", "é"], ["", "/", "ab"], ["", "a/", "a/b", "b"]):
        limit = draw.choice([2, 7, 1000])
        assert await database.read(walk, *case, limit) == expected(keys, *case), case


async def test_a_page_reads_few_of_the_keys_under_its_common_prefixes(database):
    await fill(database, [f"{folder}/{number}" for folder in range(4) for number in range(150)])

    def count_rows(db):
        fetched, rows = [], db.rows
        db.rows = lambda *args, **values: fetched.extend(found := rows(*args, **values)) or found
        return listing.objects(db, "b", "", "/", "", 10).prefixes, len(fetched)

    prefixes, rows = await database.read(count_rows)
    assert prefixes == ("0/", "1/", "2/", "3/")
    assert rows < 30


async def test_only_buckets_that_hold_objects_are_in_use(database):
    await fill(database, [])
    assert await database.read(listing.buckets_in_use) == ["b-", "b0"]
    with pytest.raises(NoSuchBucket):
        await database.read(listing.objects, "absent", "", "", "", 1)
