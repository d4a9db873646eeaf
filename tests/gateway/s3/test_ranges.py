import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.s3.errors import Code, S3Error
from gateway.s3.ranges import copy_range, read_range

small = st.integers(0, 40)
headers = st.text() | st.text("0123456789-, ", max_size=30).map("bytes={}".format)


def selected(header, size):
    try:
        return list(read_range(header, size))
    except S3Error as error:
        assert (error.code, error.headers) == (Code.InvalidRange, {"content-range": f"bytes */{size}"})
        return []


@given(small, small, small)
def test_each_form_selects_what_a_slice_does(first, more, size):
    every = list(range(size))
    assert selected(f"bytes={first}-{first + more}", size) == every[first : first + more + 1]
    assert selected(f"bytes={first}-", size) == every[first:]
    assert selected(f"bytes=-{more}", size) == (every[-more:] if more else [])


@pytest.mark.parametrize("header", ["bytes=5-2", "bytes=-", "bytes=0-1,3-4", "lines=0-1", "bytes=٠-١", ""])
def test_a_range_that_is_not_one_run_of_bytes_is_ignored_by_a_read_and_refused_by_a_copy(header):
    assert read_range(header, 10) is None
    with pytest.raises(S3Error):
        copy_range(header, 10)


def test_thousands_of_digits_are_only_a_large_number():
    assert read_range("bytes=" + "0" * 5000 + "2-" + "9" * 5000, 10) == range(2, 10)


@given(headers, small, st.sampled_from([read_range, copy_range]))
def test_no_header_selects_bytes_outside_the_object(header, size, parse):
    try:
        span = parse(header, size)
    except S3Error as error:
        assert error.code.status in (400, 416)
    else:
        assert span is None or 0 <= span.start < span.stop <= size


def test_a_copy_is_never_clamped():
    assert copy_range("bytes=2-9", 10) == range(2, 10)
    with pytest.raises(S3Error, match="10 bytes"):
        copy_range("bytes=2-10", 10)
