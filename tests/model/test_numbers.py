"""Numbers as they are spelt."""

from fractions import Fraction
from itertools import product

import pytest
from flint import fmpq

from certify.model.errors import InputError
from certify.model.numbers import fraction, parse_number


@pytest.mark.parametrize("length", [1, 2, 3, 4, 5])
def test_every_short_spelling_means_what_it_does_to_fraction(length):
    for text in map("".join, product("-+./027", repeat=length)):
        try:
            expected = Fraction(text)
        except (ValueError, ZeroDivisionError):
            with pytest.raises(InputError):
                parse_number(text)
        else:
            assert parse_number(text) == fmpq(expected.numerator, expected.denominator), text


def test_a_long_fraction_is_an_ordinary_one():
    top, bottom = -(3**5000), 2**9000
    value = fraction(fmpq(6 * top, 6 * bottom))
    assert isinstance(value, Fraction) and value.as_integer_ratio() == (top, bottom)
    assert value * bottom == top and hash(value) == hash(Fraction(top, bottom))
