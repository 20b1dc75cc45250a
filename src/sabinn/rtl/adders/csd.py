"""Signed-digit representations of integers.

A digit is a signed power of two, and multiplying by a constant takes one adder input for each of its digits. The
canonical signed digit (CSD) form has the fewest digits. A minimal signed digit (MSD) form is any with as few: 3 is both
4 - 1, its CSD form, and 1 + 2.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from sabinn.network import IntArray


def csd_digits(weight: int) -> Iterator[int]:
    """Yield the digits of the weight's CSD form, the lowest first."""
    shift = 0
    while weight:
        if weight & 1:
            # The sign that makes the next bit 0 as well.
            sign = 2 - (weight & 3)
            weight -= sign
            yield sign << shift
        weight >>= 1
        shift += 1


def digit_count(weight: int) -> int:
    """Return the number of digits in the weight's CSD form, which is that of the bits in which w and 3w differ."""
    return ((3 * weight) ^ weight).bit_count()


def digit_counts(weights: IntArray) -> IntArray:
    """Return `digit_count` of each element."""
    magnitudes = np.abs(weights)
    differing = ((3 * magnitudes) ^ magnitudes) >> 1
    width = int(differing.max()).bit_length() + 1
    counts: IntArray = np.sum([(differing >> bit) & 1 for bit in range(width)], axis=0)
    return counts


@lru_cache(maxsize=1 << 14)
def possible_msd_digits(weight: int) -> tuple[int, ...]:
    """Return every digit that occurs in some MSD form of the weight, the lowest first."""
    digits = (sign << shift for shift in range(weight.bit_length() + 1) for sign in (1, -1))
    return tuple(digit for digit in digits if digit_count(weight - digit) < digit_count(weight))


def msd_digits(weight: int) -> Iterator[int]:
    """Yield the digits of the MSD form that keeps most to the weight's own sign, and so needs the fewest inverters."""
    while weight:
        digits = possible_msd_digits(weight)
        same_sign = [digit for digit in digits if (digit > 0) == (weight > 0)]
        digit = min(same_sign or digits, key=abs)
        weight -= digit
        yield digit


def digit_shift(digit: int) -> int:
    """Return n for the digit ±2**n."""
    return digit.bit_length() - 1
