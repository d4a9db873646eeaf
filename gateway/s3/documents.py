"""XML, out and in."""

import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element, TreeBuilder
from xml.sax import ContentHandler, SAXException
from xml.sax.xmlreader import AttributesImpl

from defusedxml.expatreader import DefusedExpatParser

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
    fields = {"Code": error.code.name, "Message": legible(str(error)), "Condition": error.condition}
    return render("Error", {**fields, "RequestId": request_id})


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
    # Namespaces are left unresolved, since resolving copies a URI of any length into every name.
    parser = DefusedExpatParser(forbid_dtd=True)
    parser.setContentHandler(builder)
    try:
        for start in range(0, len(data) or 1, _STEP_BYTES):
            before = builder.names
            parser.feed(data[start : start + _STEP_BYTES])
            # Expat gathers a whole tag, with any number of attributes, before it reports it.
            if builder.names == before and start + _STEP_BYTES < len(data):
                raise malformed("an element is too long")
        parser.close()
    except (SAXException, ValueError, LookupError) as error:
        raise malformed(shown(str(error).replace("<unknown>:", "at "))) from None
    element = builder.tree.close()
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


class _BoundedBuilder(ContentHandler):
    def __init__(self) -> None:
        super().__init__()
        self.tree = TreeBuilder()
        self.names = 0
        self._depth = 0

    def startElement(self, name: str, attributes: AttributesImpl) -> None:
        self.names += 1 + len(attributes)
        self._depth += 1
        if self._depth > limits.XML_DEPTH:
            raise malformed(f"it nests more than {limits.XML_DEPTH} deep")
        if self.names > limits.XML_NAMES:
            raise malformed(f"it has more than {limits.XML_NAMES} elements and attributes")
        self.tree.start(name.rpartition(":")[2], {})

    def characters(self, content: str) -> None:
        self.tree.data(content)

    def endElement(self, name: str) -> None:
        self._depth -= 1
        self.tree.end(name.rpartition(":")[2])
