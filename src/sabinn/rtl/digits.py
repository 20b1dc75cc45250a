"""Whole numbers as sums of signed powers of two."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import count


def signed_digits(weight: int) -> Iterator[tuple[int, int]]:
    """`weight` as the fewest (sign, shift) pairs whose sign << shift add up to it."""
    for shift in count():
        if weight == 0:
            return
        if weight & 1:
            sign = 2 - (weight & 3)
            weight -= sign
            yield sign, shift
        weight >>= 1


def digit_count(weight: int) -> int:
    return (3 * weight ^ weight).bit_count()


@lru_cache(maxsize=1 << 14)
def choices(weight: int) -> tuple[int, ...]:
    """Every digit that some shortest spelling of `weight` has, the lowest first: 3 is both 1 + 2 and 4 - 1."""
    digits = (sign << shift for shift in range(weight.bit_length() + 1) for sign in (1, -1))
    return tuple(digit for digit in digits if digit_count(weight - digit) < digit_count(weight))


def spelt(weight: int) -> Iterator[int]:
    """The shortest spelling that keeps most to the weight's own sign."""
    while weight:
        digit = max(choices(weight), key=lambda digit: ((digit > 0) == (weight > 0), -abs(digit)))
        weight -= digit
        yield digit


def place(digit: int) -> int:
    return digit.bit_length() - 1
