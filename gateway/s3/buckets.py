"""ListBuckets, CreateBucket, HeadBucket, GetBucketLocation and DeleteBucket."""

import re

from gateway.model import Bucket
from gateway.s3 import limits
from gateway.s3.call import Call
from gateway.s3.dates import iso_date
from gateway.s3.documents import OWNER, legible
from gateway.s3.errors import Code, S3Error, shown, unsupported
from gateway.s3.request import CODE_HEADER, is_bucket_name, page_size

_DEFAULT_REGION = "us-east-1"
_REGION = re.compile(r"[A-Za-z0-9_.:-]{0,63}")


async def list_buckets(call: Call) -> None:
    query = call.request.query
    limit = page_size(query, "max-buckets", limits.PAGE_BUCKETS)
    if limit == 0:
        raise S3Error(Code.InvalidArgument, f"max-buckets must be from 1 to {limits.PAGE_BUCKETS}.")
    prefix, after = query.get("prefix", ""), query.get("continuation-token", "")
    found = [
        bucket
        for bucket in await call.store.buckets()
        if bucket.name > after
        and bucket.name.startswith(prefix)
        and query.get("bucket-region") in (None, _region(bucket))
    ]
    rows = [
        {"Name": bucket.name, "CreationDate": iso_date(bucket.created_ms), "BucketRegion": _region(bucket)}
        for bucket in found[:limit]
    ]
    await call.reply.xml(
        "ListAllMyBucketsResult",
        {
            "Owner": OWNER,
            "Buckets": {"Bucket": rows},
            "ContinuationToken": found[limit - 1].name if len(found) > limit else None,
            "Prefix": legible(prefix) or None,
        },
    )


async def create_bucket(call: Call) -> None:
    name, code = call.request.bucket, call.request.code
    if not is_bucket_name(name):
        raise S3Error(
            Code.InvalidBucketName,
            f"{shown(name)} cannot name a bucket. Use 3 to 63 lower-case letters, digits, hyphens and single "
            "dots, with a letter or digit at each end, and not an IP address.",
        )
    region = await _requested_region(call) if call.request.has_body else ""
    created = await call.store.create_bucket(name, code=code, region=region)
    # Clients create a bucket before every upload, so a repeat succeeds, unless it asks for a change.
    if not created and code is not None and (await call.store.bucket(name)).code != code:
        raise S3Error(Code.BucketAlreadyOwnedByYou, f"The bucket {name} exists already, and keeps its code.")
    await call.reply.empty(200, {"location": f"/{name}"})


async def head_bucket(call: Call) -> None:
    bucket = await call.store.bucket(call.request.bucket)
    code = {CODE_HEADER: bucket.code} if bucket.code else {}
    await call.reply.empty(200, {"x-amz-bucket-region": _region(bucket), **code})


async def get_bucket_location(call: Call) -> None:
    region = _region(await call.store.bucket(call.request.bucket))
    await call.reply.xml("LocationConstraint", "" if region == _DEFAULT_REGION else region)


async def delete_bucket(call: Call) -> None:
    await call.store.delete_bucket(call.request.bucket)
    await call.reply.empty(204)


async def _requested_region(call: Call) -> str:
    configuration = await call.document("CreateBucketConfiguration")
    for setting in configuration:
        if setting.tag != "LocationConstraint" and len(setting):
            raise unsupported(f"{shown(setting.tag)} in a bucket's configuration")
    region = configuration.findtext("LocationConstraint", "").strip()
    if not _REGION.fullmatch(region):
        raise S3Error(Code.InvalidLocationConstraint, f"{shown(region)} cannot name a region.")
    return region


def _region(bucket: Bucket) -> str:
    return bucket.region or _DEFAULT_REGION
