"""Other people's text in our messages."""

import pytest

from curbcast.base.text import counted, listed, printable, quoted


def test_control_characters_are_escaped_and_other_scripts_are_not():
    assert printable("北京\x1b[2J\nok\u202e") == r"北京\x1b[2J\nok\u202e"


def test_long_names_and_lists_are_cut():
    assert quoted("abcd", limit=4) == "'abcd'"
    assert quoted("abcde", limit=4) == "'abcd...'"
    assert listed(["a", "b", "c"], limit=2) == "'a', 'b' and 1 more"


@pytest.mark.parametrize(
    ("noun", "plural"),
    [("company", "companies"), ("day", "days"), ("batch", "batches"), ("fix", "fixes")],
)
def test_a_noun_agrees_with_its_count(noun, plural):
    assert counted(1, noun) == f"1 {noun}"
    assert counted(1200, noun) == f"1,200 {plural}"
