"""Tests of how reports format numbers."""

import pytest

from sabinn.report.wording import quantity


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (3_201_350, "pJ", "3.2 µJ"),
        (0.032768, "MHz", "32.8 kHz"),
        (0.814, "pJ", "0.814 pJ"),
        (999.7, "µs", "1 ms"),
        (0.000781, "mm²", "781 µm²"),
        (0.016, "mm²", "0.016 mm²"),
        (-0.049, "ns", "-0.049 ns"),
        (0, "µW", "0 µW"),
        (11000, "", "11,000"),
    ],
)
def test_a_quantity_takes_a_convenient_unit(value, unit, text):
    assert quantity(value, unit) == text
