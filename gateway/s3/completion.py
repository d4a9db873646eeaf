"""The rules by which a client's list of parts becomes an object. Pure, so that it can run in a commit."""

import hashlib
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from gateway.model import Assembly, Checksum, Part, Receipt, Upload
from gateway.s3 import checksums, documents, limits
from gateway.s3.conditions import bare_etag
from gateway.s3.errors import Code, S3Error, shown
from gateway.s3.request import number


@dataclass(frozen=True)
class ListedPart:
    number: int
    etag: str
    checksums: Mapping[str, str]
    """By algorithm."""


@dataclass(frozen=True)
class Completion:
    """What a CompleteMultipartUpload says the object is."""

    listed: Sequence[ListedPart]
    checksum: Checksum | None = None
    checksum_kind: str | None = None
    size: int | None = None

    @classmethod
    def parse(cls, document: Element, headers: Mapping[str, str]) -> "Completion":
        elements = document.findall("Part")
        if not 1 <= len(elements) <= limits.PARTS:
            raise documents.malformed(f"it must list 1 to {limits.PARTS} parts, not {len(elements)}")
        listed = [_listed(element) for element in elements]
        for first, second in itertools.pairwise(listed):
            if second.number <= first.number:
                raise S3Error(
                    Code.InvalidPartOrder, f"Parts must ascend, but {second.number} follows {first.number}."
                )
        size = number(headers, "x-amz-mp-object-size")
        return cls(listed, checksums.claimed_in(headers), headers.get("x-amz-checksum-type"), size)

    def assemble(self, upload: Upload, uploaded: Mapping[int, Part]) -> Assembly:
        parts = tuple(_matching(listed, uploaded) for listed in self.listed)
        for part in parts[:-1]:
            if part.size < limits.MIN_PART_BYTES:
                raise S3Error(
                    Code.EntityTooSmall,
                    f"Part {part.number} has {part.size} bytes; all but the last need "
                    f"{limits.MIN_PART_BYTES}.",
                )
        if self.size not in (None, size := sum(part.size for part in parts)):
            raise S3Error(Code.InvalidRequest, f"The parts add up to {size} bytes, not {self.size}.")
        joined = hashlib.md5(b"".join(bytes.fromhex(part.etag) for part in parts), usedforsecurity=False)
        return Assembly(parts, Receipt(f"{joined.hexdigest()}-{len(parts)}", self._checksum(upload, parts)))

    def _checksum(self, upload: Upload, parts: Sequence[Part]) -> Checksum | None:
        announced, claimed = upload.checksum, self.checksum
        if announced is None and claimed is not None:
            implied = "COMPOSITE" if "-" in claimed.value or "SHA" in claimed.algorithm else "FULL_OBJECT"
            announced = checksums.announce(claimed.algorithm, self.checksum_kind or implied)
        if announced is None:
            return None
        algorithm, kind = announced.algorithm, checksums.kind_of(announced)
        if (self.checksum_kind or kind).upper() != kind or (claimed or announced).algorithm != algorithm:
            raise S3Error(Code.InvalidRequest, f"The upload was created with a {kind} {algorithm} checksum.")

        values = []
        for part in parts:
            if part.checksum is None or part.checksum.algorithm != algorithm:
                raise S3Error(Code.InvalidRequest, f"Part {part.number} was sent without a {algorithm}.")
            values.append((part.checksum.value, part.size))
        actual = checksums.combine(announced, values)
        if claimed and claimed.value not in (actual.value, actual.value.partition("-")[0]):
            raise S3Error(
                Code.BadDigest, f"The object's {algorithm} is {actual.value}, not {shown(claimed.value)}."
            )
        return actual


def _listed(element: Element) -> ListedPart:
    position = number({"PartNumber": documents.required(element, "PartNumber").strip()}, "PartNumber")
    sums = {
        child.tag.removeprefix("Checksum"): child.text.strip()
        for child in element
        if child.tag.startswith("Checksum") and child.text
    }
    return ListedPart(position or 0, bare_etag(documents.required(element, "ETag")), sums)


def _matching(listed: ListedPart, uploaded: Mapping[int, Part]) -> Part:
    part = uploaded.get(listed.number)
    if part is None:
        raise S3Error(Code.InvalidPart, f"Part {listed.number} was never uploaded.")
    if part.etag != listed.etag:
        raise S3Error(
            Code.InvalidPart, f"Part {part.number}'s ETag is {part.etag}, not {shown(listed.etag)}."
        )
    if (kept := part.checksum) and listed.checksums.get(kept.algorithm, kept.value) != kept.value:
        raise S3Error(
            Code.InvalidPart, f"Part {part.number}'s {kept.algorithm} is {kept.value}, not as listed."
        )
    return part
