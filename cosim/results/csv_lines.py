"""Prints numbers to ten significant digits. Libraries are slower, or hold Python's lock."""

import math

import numpy as np
from numpy.typing import NDArray

from freqreg_base.kernels import Floats, Integers, equation, kernel

_DIGITS = 10
_LEAST_PLAIN_EXPONENT = -5
_LONGEST = len("-1.234567891e-308,")
_POWERS = np.array([float(10**power) for power in range(301)])  # Exact up to 10²².
_ZERO, _POINT, _MINUS, _E, _COMMA, _LINE_END = b"0.-e,\n"

Text = NDArray[np.uint8]


def csv_lines(rows: Floats) -> tuple[memoryview, Floats]:
    """The lines of finite numbers, and the rounded numbers that they stand for."""
    rounded, text = np.empty(rows.shape), np.empty(rows.size * _LONGEST, np.uint8)
    spans = np.empty((rows.shape[1], 2), np.int64)
    length = _print_rows(np.ascontiguousarray(rows), _POWERS, spans, rounded, text)
    return text[:length].data, rounded


@kernel
def _print_rows(rows: Floats, powers: Floats, spans: Integers, rounded: Floats, text: Text) -> int:
    """Half of all values are those of the row before, whose text `spans` finds again."""
    end = 0
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            value, start = rows[row, column], end
            if row and value and value == rows[row - 1, column]:
                rounded[row, column] = rounded[row - 1, column]
                for place in range(spans[column, 0], spans[column, 1]):
                    text[np.uint64(end)] = text[np.uint64(place)]
                    end += 1
            else:
                digits, exponent, size = _round(abs(value), powers)
                rounded[row, column] = math.copysign(size, value)
                text[end] = _MINUS
                end = _print_number(text, end + (math.copysign(1, value) < 0), digits, exponent)
            spans[column, 0], spans[column, 1] = start, end
            text[end] = _COMMA
            end += 1
        text[end - 1] = _LINE_END
    return end


@equation
def _round(size: float, powers: Floats) -> tuple[int, int, float]:
    """The digits, the power of ten of the first, and their value."""
    if size == 0:
        return 0, 0, 0.0
    exponent = math.floor(math.log10(size))
    decimals = _DIGITS - 1 - exponent
    up, down = powers[min(max(decimals, 0), len(powers) - 1)], powers[max(-decimals, 0)]
    further_up = powers[max(decimals - len(powers) + 1, 0)]
    digits = np.rint(size * up * further_up / down)
    # A quotient of two exact floats is the one nearest to the decimal, as a reader will find it.
    value = digits / up / further_up * down
    if digits == powers[_DIGITS]:
        return int(digits) // 10, exponent + 1, value
    return int(digits), exponent, value


@equation
def _print_number(text: Text, at: int, digits: int, exponent: int) -> int:
    """Returns its end."""
    is_plain = _LEAST_PLAIN_EXPONENT <= exponent < _DIGITS
    before = exponent + 1 if is_plain else 1  # The digits before the point.
    if before <= 0:
        at = _print_digits(text, at, 0, 2 - before)
        text[at + before - 1] = _POINT
        end = _print_digits(text, at, digits, _DIGITS)
    else:
        end = _print_digits(text, at + 1, digits, _DIGITS)
        for place in range(at, at + before):
            text[place] = text[place + 1]
        text[at + before], text[end] = _POINT, _ZERO
        end += before == _DIGITS
    while text[end - 1] == _ZERO and text[end - 2] != _POINT:
        end -= 1
    if is_plain:
        return end
    text[end], text[end + 1] = _E, _MINUS
    count = 1 + (abs(exponent) >= 10) + (abs(exponent) >= 100)
    return _print_digits(text, end + 1 + (exponent < 0), abs(exponent), count)


@equation
def _print_digits(text: Text, at: int, number: int, count: int) -> int:
    rest, ten = np.uint64(number), np.uint64(10)  # Without a sign, division is a multiplication.
    for place in range(at + count - 1, at - 1, -1):
        text[np.uint64(place)] = np.uint64(_ZERO) + rest % ten
        rest //= ten
    return at + count
