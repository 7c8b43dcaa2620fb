import pytest

from cvrp_ray import InputError
from cvrp_ray.formats.numerals import decimal_mark, number


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *(("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1'234.5", 1234.5), ("1\xa0234,5", 1234.5)),
        *(("1,234,567", 1234567), ("12,34,567", 1234567), ("0,125", 0.125), ("\u22121,5", -1.5)),
        *(("52.592541", 52.592541), ("1,5E+03", 1500), (".5", 0.5)),
    ],
)
def test_a_number_with_one_reading_needs_no_mark(cell, value):
    assert number(cell) == value


@pytest.mark.parametrize("cell", ["1x23y456", "52.45869-125848", "1,23,4", "1 2", "1_0", "e5", "-"])
def test_other_text_is_no_number(cell):
    with pytest.raises(InputError, match="not a number"):
        number(cell, ",")


def test_six_decimals_show_the_mark():
    assert decimal_mark(["1.200", "52.592541"]) == "."
