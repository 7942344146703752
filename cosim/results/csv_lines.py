"""Prints numbers to ten significant digits. Libraries are slower, or hold Python's lock."""

import math

import numpy as np
from numpy.typing import NDArray

from freqreg_base.kernels import Floats, Integers, equation, kernel

_DIGITS, _HALF = 10, 10**5
_LEAST_PLAIN_EXPONENT = -5
_LONGEST = len("-1.234567891e-308,")
_POWERS = np.array([float(10**power) for power in range(301)])  # Exact up to 10²².
_ZERO, _POINT, _MINUS, _E, _COMMA, _LINE_END = b"0.-e,\n"
_index = np.uint64  # An index without a sign needs no check for counting from the end.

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
    end, bits = 0, rows.view(np.int64)  # The bits tell 0 from -0.
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            value, start = rows[row, column], end
            if row and bits[row, column] == bits[row - 1, column]:
                rounded[row, column] = rounded[row - 1, column]
                earlier = spans[column, 0]
                for place in range(_LONGEST):  # A fixed count is quicker than the true one.
                    text[_index(start + place)] = text[_index(earlier + place)]
                end += spans[column, 1] - earlier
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
    before = exponent + 1 if is_plain else 1  # How many digits stand before the point.
    zeros = max(1 - before, 0)  # And how many zeros before the first digit.
    for place in range(_LONGEST - 1):
        text[_index(at + place)] = _ZERO
    # Two halves, since each division waits for the last.
    high, low, ten = np.uint32(digits // _HALF), np.uint32(digits % _HALF), np.uint32(10)
    for place in range(_DIGITS // 2 - 1, -1, -1):
        later = place + _DIGITS // 2
        text[_index(at + zeros + place + (place >= before))] = _ZERO + np.uint8(high % ten)
        text[_index(at + zeros + later + (later >= before))] = _ZERO + np.uint8(low % ten)
        high, low = high // ten, low // ten
    point = at + max(before, 1)
    text[_index(point)], end = _POINT, max(at + zeros + _DIGITS + 1, point + 2)
    while text[_index(end - 1)] == _ZERO and end > point + 2:
        end -= 1
    if not is_plain:
        text[end], text[end + 1] = _E, _MINUS
        end += 1 + (exponent < 0)
        for unit in (100, 10, 1):
            if abs(exponent) >= unit:
                text[end] = _ZERO + abs(exponent) // unit % 10
                end += 1
    return end
