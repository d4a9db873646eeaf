"""The ACL calls of buckets and objects. Everything is private: that can be read and restated, not changed."""

from gateway.s3.call import Call
from gateway.s3.documents import OWNER
from gateway.s3.errors import Code, S3Error, unsupported

_GRANTEE = 'Grantee xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type="CanonicalUser"'


async def get_acl(call: Call) -> None:
    await _check_exists(call)
    grant = {_GRANTEE: OWNER, "Permission": "FULL_CONTROL"}
    await call.reply.xml("AccessControlPolicy", {"Owner": OWNER, "AccessControlList": {"Grant": grant}})


async def put_acl(call: Call) -> None:
    await _check_exists(call)
    if call.request.has_body:
        grants = (await call.document("AccessControlPolicy")).iterfind("AccessControlList/Grant")
        asked = {(grant.findtext("Grantee/ID"), grant.findtext("Permission")) for grant in grants}
        if asked != {(OWNER["ID"], "FULL_CONTROL")}:
            raise unsupported("an ACL other than private")
    elif "x-amz-acl" not in call.request.headers:
        raise S3Error(Code.InvalidRequest, "Give the ACL in x-amz-acl or in the body.")
    await call.reply.empty(200)


async def _check_exists(call: Call) -> None:
    if call.request.key:
        await call.store.head(call.request.bucket, call.request.key)
    else:
        await call.store.bucket(call.request.bucket)
