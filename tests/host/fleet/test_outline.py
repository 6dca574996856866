"""The count that spares the parser a huge document agrees with the parser's limit."""

import pytest

from edhost import InputError
from edhost._fleet.outline import MAX_ENTRIES, refuse_if_huge
from edhost._fleet.values import Source


@pytest.mark.parametrize(
    ("start", "entry", "end"),
    [
        ("nodes:\n", "  G: {a: 1, b: [2]}  # [, it's\n\n", ""),
        ("nodes:\n", "  G:\n    via:\n    - 'a, [b'\n", "links:\n  - [a, b]\n"),
        ("nodes:\n", "- [a, b]\n", "unit: kW\n"),
        ("nodes: {\n", '"G": {"a": "}"},\n', "}"),
    ],
    ids=["flow entries", "block entries", "a list", "JSON"],
)
def test_the_limit_itself_passes_and_one_more_does_not(start, entry, end):
    refuse_if_huge(f"# nodes:\n{start}{entry * MAX_ENTRIES}{end}", Source("f"))
    with pytest.raises(InputError, match=r"^f:2: nodes: has more than the limit of 200,000"):
        refuse_if_huge(f"# nodes:\n{start}{entry * (MAX_ENTRIES + 1)}{end}", Source("f"))


def test_entries_of_different_mappings_are_not_added_up():
    block = "  G: 1\n" * (MAX_ENTRIES - 1)
    refuse_if_huge(f"nodes:\n{block}others:\n{block}", Source("f"))
    with pytest.raises(InputError, match="limit of 2,000,000 values"):
        refuse_if_huge(f"nodes:\n{block}" * 11, Source("f"))
