import pytest
from hypothesis import given
from hypothesis import strategies as st

from regenstore import terminal


@given(st.text(st.characters()))
def test_any_text_becomes_printable(text):
    assert terminal.printable(text).isprintable()


def test_control_codes_are_spelt_out_and_other_scripts_are_kept():
    assert terminal.printable("é猫 \x1b[2J\x9b\n\u202e") == "é猫 \\x1b[2J\\x9b\\n\\u202e"


@pytest.mark.parametrize(
    ("amount", "text"), [(0, "0 B"), (1023, "1023 B"), (1024, "1.0 KiB"), (2**60, "1024.0 PiB")]
)
def test_sizes_take_the_largest_unit_that_fits(amount, text):
    assert terminal.size(amount) == text


def test_progress_prints_nothing_off_a_terminal(capsys):
    with terminal.progress("Storing", 10) as bar:
        bar.advance(10)
    assert capsys.readouterr() == ("", "")
