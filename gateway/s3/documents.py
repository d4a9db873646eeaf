"""XML, out and in."""

import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml.ElementTree import DefusedXMLParser

from gateway.s3 import limits
from gateway.s3.errors import Code, S3Error, shown

DECLARATION = b'<?xml version="1.0" encoding="UTF-8"?>\n'
OWNER = {"ID": "regenstore", "DisplayName": "regenstore"}

_NAMESPACE = "http://s3.amazonaws.com/doc/2006-03-01/"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SPECIAL = re.compile('[&<>"\x00-\x1f\ufffe\uffff]')
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"}
_STEP_BYTES = 32 * 2**10

Fields = Mapping[str, object]
"""Elements by tag. Each is text, a number, a bool, Fields, a list to repeat the tag, or None to omit it."""


def render(root: str, content: Fields | str) -> bytes:
    """A document, less its declaration. A tag may have attributes after a space, never a client's text."""
    parts: list[str] = []
    _write(parts, root if root == "Error" else f'{root} xmlns="{_NAMESPACE}"', content)
    return "".join(parts).encode()


def render_error(error: S3Error, request_id: str) -> bytes:
    return render("Error", {"Code": error.code.name, "Message": legible(str(error)), "RequestId": request_id})


def legible(text: str) -> str:
    """For text that is only echoed: what XML 1.0 cannot hold is replaced, so that the reply still parses."""
    return _NOT_IN_XML.sub("\ufffd", text)


def quoted(etag: str) -> str:
    return f'"{etag}"'


def _write(parts: list[str], tag: str, value: object) -> None:
    if value is None:
        return
    if isinstance(value, list):
        for item in value:
            _write(parts, tag, item)
        return
    parts.append(f"<{tag}>")
    if isinstance(value, str):
        parts.append(_SPECIAL.sub(_escape, value))
    elif isinstance(value, Mapping):
        for name, item in value.items():
            _write(parts, name, item)
    else:
        parts.append(str(value).lower())
    parts.append(f"</{tag.partition(' ')[0]}>")


def _escape(match: re.Match[str]) -> str:
    return _ENTITIES.get(match[0]) or f"&#{ord(match[0])};"


def parse(data: bytes, root: str) -> Element:
    """The document's root, which must be `root`. Namespaces and attributes are dropped."""
    builder = _BoundedBuilder()
    parser = DefusedXMLParser(target=builder, forbid_dtd=True)
    try:
        for start in range(0, len(data), _STEP_BYTES):
            before = builder.elements
            parser.feed(data[start : start + _STEP_BYTES])
            # Expat gathers a whole tag, with any number of attributes, before it reports it.
            if builder.elements == before and start + _STEP_BYTES < len(data):
                raise malformed("an element is too long")
        element: Element = parser.close()
    except (ParseError, ValueError, LookupError) as error:
        raise malformed(shown(str(error))) from None
    if element.tag != root:
        raise malformed(f"its root must be {root}, not {shown(element.tag)}")
    return element


def required(parent: Element, tag: str) -> str:
    found = parent.findall(tag)
    if len(found) != 1 or len(found[0]):
        raise malformed(f"each {parent.tag} needs one {tag}, which holds only text")
    return found[0].text or ""


def malformed(reason: str) -> S3Error:
    return S3Error(Code.MalformedXML, f"The XML is not what this operation takes: {reason}.")


class _BoundedBuilder(TreeBuilder):
    elements = 0
    _depth = 0

    def start(self, tag: str, attributes: object, /) -> Element:
        self.elements += 1
        self._depth += 1
        if self._depth > limits.XML_DEPTH:
            raise malformed(f"it nests more than {limits.XML_DEPTH} deep")
        if self.elements > limits.XML_ELEMENTS:
            raise malformed(f"it has more than {limits.XML_ELEMENTS} elements")
        return super().start(tag.rpartition("}")[2], {})

    def end(self, tag: str, /) -> Element:
        self._depth -= 1
        return super().end(tag.rpartition("}")[2])
