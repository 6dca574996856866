import json
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edagent.drivers.payload import MAX_PAYLOAD_BYTES, scaled, text_at
from tests.rigs.meters import READINGS, REFUSALS


def read(payload, path):
    text = text_at(payload, path)
    if text is None:
        raise ValueError("no such field")
    return scaled(text, 1000)


@pytest.mark.parametrize(("payload", "path", "thousandths"), READINGS)
def test_a_reading(payload, path, thousandths):
    assert read(payload, path) == thousandths


@pytest.mark.parametrize(("payload", "path", "cause"), REFUSALS, ids=lambda x: repr(x)[:30])
def test_what_is_no_reading(payload, path, cause):
    with pytest.raises(ValueError, match=f"^{cause}$"):
        read(payload, path)


def test_the_longest_payload_is_read():
    assert read(b"7".ljust(MAX_PAYLOAD_BYTES), []) == 7000


@pytest.mark.parametrize(("payload", "path", "_"), [case for case in READINGS if case[1]])
def test_json_that_is_cut_short_anywhere_is_refused(payload, path, _):
    for length in range(1, len(payload)):
        with pytest.raises(ValueError, match="not JSON"):
            read(payload[:length], path)


documents = st.recursive(
    st.none() | st.booleans() | st.integers(-999, 999) | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=6,
)


@given(documents, documents, st.text(max_size=5), st.integers(), st.booleans())
def test_a_number_is_found_among_any_json(before, after, key, number, ascii_only):
    payload = json.dumps([before, {key: number}, after], ensure_ascii=ascii_only).encode()
    assert text_at(payload, ["1", key]) == str(number)


@given(st.decimals(-(10**9), 10**9, places=12), st.integers(-(10**12), 10**12))
def test_scaling_is_exact(number, scale):
    for text in f"{number:f}", f"{number:e}":
        assert abs(scaled(text, scale) - Fraction(Decimal(text)) * scale) <= Fraction(1, 2)


@given(st.binary(max_size=30) | st.text('{}[]:,"\\a1. ', max_size=12).map(str.encode))
def test_any_bytes_give_a_number_or_a_stated_cause(payload):
    for path in [], ["a"], ["0", "a"]:
        try:
            outcome = read(payload, path)
        except ValueError as error:
            outcome = str(error)
        assert isinstance(outcome, int) or outcome.startswith(("no", "empty", "null", "JSON"))
