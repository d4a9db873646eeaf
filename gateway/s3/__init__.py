"""The S3 API: a thin edge over the store.

`protocol` guards the connection. `app` takes each request through `request`, `auth` and `routes` to the
module named after its operation. `errors` turns every failure into S3's codes.
"""
