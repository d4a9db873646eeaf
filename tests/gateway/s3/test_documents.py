import tracemalloc
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.s3 import documents
from gateway.s3.errors import Code, S3Error

markup = st.lists(st.sampled_from(["<", ">", "&", "]]>", "</Key>", "\r\n", "\t", '"', "&amp;"]) | st.text())


@given(markup.map("".join))
def test_text_stays_text(text):
    text = documents.legible(text)
    root = ElementTree.fromstring(documents.render("Root", {"Key": text}))
    assert [(child.text or "", len(child)) for child in root] == [(text, 0)]


def test_inner_tags_are_bare_for_clients_that_search_the_text():
    rendered = documents.render("R", {"A": [1, True], "B": None, "C": {"ETag": '"x"'}})
    assert rendered.endswith(b'/"><A>1</A><A>true</A><C><ETag>&quot;x&quot;</ETag></C></R>')


@pytest.mark.parametrize(
    "text",
    [
        b"<D><K>a</K></D>",
        b'<?xml version="1.0"?>\n<D xmlns="http://s3.amazonaws.com/doc/2006-03-01/">\n  <K>&#97;</K>\n</D>',
        b'\xef\xbb\xbf<s:D xmlns:s="x"><s:K><![CDATA[a]]></s:K></s:D>',
    ],
)
def test_a_document_means_the_same_however_it_is_written(text):
    assert documents.required(documents.parse(text, "D"), "K") == "a"


def test_a_long_namespace_is_not_copied_into_every_name():
    text = b'<D xmlns="%s">%s</D>' % (b"u" * 30_000, b"".join(b"<a%d/>" % n for n in range(1000)))
    tracemalloc.start()
    try:
        assert len(documents.parse(text, "D")) == 1000
        assert tracemalloc.get_traced_memory()[1] < 30_000 * 1000 // 3
    finally:
        tracemalloc.stop()


HOSTILE = {
    "empty": b"",
    "other root": b"<E/>",
    "entity": b'<!DOCTYPE D [<!ENTITY a "aaaa">]><D>&a;</D>',
    "deep": b"<D>" * 100_000,
    "wide": b"<D>" + b"<a/>" * 100_000 + b"</D>",
    "attributes": b"<D " + b" ".join(b'a%d=""' % n for n in range(50_000)) + b"/>",
    "spread attributes": b"<D>" + (b"<a %s/>" % b" ".join(b'a%d=""' % n for n in range(999))) * 99 + b"</D>",
    "unknown encoding": b'<?xml version="1.0" encoding="none"?><D/>',
    "multi-byte encoding": b'<?xml version="1.0" encoding="big5"?><D/>',
}


@pytest.mark.parametrize("name", HOSTILE)
def test_a_hostile_document_is_malformed(name):
    with pytest.raises(S3Error) as caught:
        documents.parse(HOSTILE[name], "D")
    assert caught.value.code is Code.MalformedXML


@given(
    st.lists(st.sampled_from([b"<D>", b"</D>", b"<K/>", b"&#0;", b"<!--", b"<?x"]) | st.binary(max_size=3))
)
def test_noise_parses_or_is_malformed(pieces):
    try:
        assert documents.parse(b"".join(pieces), "D").tag == "D"
    except S3Error as error:
        assert error.code is Code.MalformedXML
