"""A client that knows what each of its keys must hold."""

import contextlib
import random
from collections import Counter
from dataclasses import dataclass

from botocore.exceptions import BotoCoreError, ClientError

from tests.faults.disks import content_of

BUCKET = "soak"
KEYS = 60
PART_BYTES = 5 * 2**20
CODES = ("msr-12", "msr-12", "mbr-12", "lrc-12", "rs-12")
"""Each survives the loss of any four nodes."""


@dataclass(frozen=True)
class Version:
    seed: int
    size: int

    def content(self):
        return content_of(self.seed, self.size)


class Client:
    """Nobody else writes its keys. A key may hold one of several versions only after a lost answer."""

    def __init__(self, name, s3, seed):
        self._s3, self._random = s3, random.Random(seed)
        self.possible = {f"{name}/{number}": {None} for number in range(KEYS)}
        self.counts = Counter()
        self.violations = []
        self._code = CODES[0]
        s3.meta.events.register("before-sign.s3", self._choose_code)

    def run(self, stop, pause_seconds):
        steps = {self._put: 30, self._multipart: 1, self._delete: 8, self._get: 35, self._get_range: 15}
        while not stop.wait(pause_seconds):
            (step,) = self._random.choices(list(steps), list(steps.values()))
            try:
                step(self._random.choice(list(self.possible)))
            except ClientError as error:
                self.counts[
                    "reads_refused" if step in (self._get, self._get_range) else "writes_refused"
                ] += 1
                if error.response["ResponseMetadata"]["HTTPStatusCode"] != 503:
                    self.violations.append(str(error))
            except BotoCoreError:
                self.counts["unanswered"] += 1
                stop.wait(0.5)

    def check_all(self):
        for key in self.possible:
            self._get(key)

    def _choose_code(self, request, **_):
        request.headers["x-regenstore-code"] = self._code

    def _new_version(self, size):
        self._code = self._random.choice(CODES)
        return Version(self._random.getrandbits(64), size)

    @contextlib.contextmanager
    def _becoming(self, key, version):
        """A change that is refused must not show. One that is not answered may."""
        try:
            yield
        except BotoCoreError:
            self.possible[key].add(version)
            raise
        self.possible[key] = {version}
        self.counts["writes" if version else "deletes"] += 1
        self.counts["bytes_written"] += version.size if version else 0

    def _put(self, key):
        version = self._new_version(int(2 ** self._random.uniform(6, 22.5)))
        with self._becoming(key, version):
            self._s3.put_object(Bucket=BUCKET, Key=key, Body=version.content())

    def _multipart(self, key):
        version, s3 = self._new_version(PART_BYTES + self._random.randrange(1, 2**20)), self._s3
        content, parts = version.content(), []
        upload = {"Bucket": BUCKET, "Key": key}
        upload["UploadId"] = s3.create_multipart_upload(**upload)["UploadId"]
        for number, body in enumerate((content[:PART_BYTES], content[PART_BYTES:]), 1):
            etag = s3.upload_part(**upload, PartNumber=number, Body=body)["ETag"]
            parts.append({"PartNumber": number, "ETag": etag})
        with self._becoming(key, version):
            s3.complete_multipart_upload(**upload, MultipartUpload={"Parts": parts})

    def _delete(self, key):
        with self._becoming(key, None):
            self._s3.delete_object(Bucket=BUCKET, Key=key)

    def _get(self, key):
        body = self._read(key)
        if matching := {each for each in self.possible[key] if (each and each.content()) == body}:
            self.possible[key] = matching
        else:
            found = "is gone" if body is None else f"has {len(body)} other bytes"
            self.violations.append(f"{key} {found}, and should be one of {self.possible[key]}")

    def _get_range(self, key):
        version, *others = self.possible[key]
        if version and not others:
            first, last = sorted(self._random.randrange(version.size) for _ in range(2))
            if self._read(key, Range=f"bytes={first}-{last}") != version.content()[first : last + 1]:
                self.violations.append(f"{key} has other bytes from {first} to {last}")

    def _read(self, key, **options):
        try:
            with contextlib.closing(self._s3.get_object(Bucket=BUCKET, Key=key, **options)["Body"]) as stream:
                body = stream.read()
        except self._s3.exceptions.NoSuchKey:
            body = None
        self.counts.update(reads=1, bytes_read=len(body or b""))
        return body
