"""Lanes give what the same equation gives as plain Python."""

import math

import numba
import numpy as np
import pytest

from freqreg_base.kernels import equation, record_type
from freqreg_base.lanes import (
    LANES,
    anywhere,
    in_lanes,
    interleave,
    neighbours_from,
    not_,
    row_at,
    scratch,
    separate,
    where,
)
from freqreg_base.signals import Signal, curve_at, polyline, value_at

RESULTS = record_type("exp", "log", "curve", "line", "flag", others=(8,))
LINES = np.array([(1.0, [2, 3]), (4.0, [5, 6]), (7.0, [8, 9])], record_type("level", pair=(2,)))
CURVE = Signal(np.array([-1.0, 0.5, 2.0, 3.0]), np.array([3.0, -1.0, 0.0, 8.0]))


@equation
def everything(results, lines, curve, x, y):
    results.exp, results.log = math.exp(x), math.log(abs(y))
    results.curve, line = curve_at(curve, x), row_at(lines, y)
    results.line = line.level + line.pair[1] * x
    results.flag = ((x < y) & not_(y >= 2)) | (x == 0)
    room = scratch(2)
    room[0], room[1], total = x**2, -(y**3), 0.0
    for index in range(len(room)):
        total += room[index]
    others = results.others
    others[0], others[1], others[2] = total, min(x, y), max(x, math.nan)
    others[3], others[4] = math.sqrt(abs(x)) / y, math.copysign(2, x) * round(y)
    others[5], others[6] = math.isnan(where(x > 0, math.nan, y)), x != y
    if anywhere(x > 600):
        others[7] = where(x > 600, 1.0, 0.0)


@numba.njit
def in_groups(groups, lines, curve, xs, ys, rows):
    for first in range(0, len(rows), LANES):
        places = neighbours_from(first)
        results = in_lanes(groups, places)
        everything(results, lines, curve, xs[places], ys[places])
        rows[places] = results


def run(xs, ys):
    groups, rows = interleave(np.zeros((), RESULTS), len(xs)), np.zeros(len(xs) + 1, RESULTS)
    in_groups(groups, LINES, polyline(*CURVE), np.array(xs, float), np.array(ys, float), rows[:-1])
    assert not rows[-1:].view(float).any()  # The spare lanes of the last group stay inside.
    np.testing.assert_array_equal(separate(groups["others"])[: len(xs)], rows["others"][:-1])
    return rows[:-1]


@pytest.mark.parametrize("count", [1, LANES, 1003, 20_201])  # The last are too many to cache.
def test_lanes_agree_with_plain_python(count):
    stream = np.random.default_rng(count)
    xs = stream.uniform(-7, 7, count) * stream.choice([0, 1e-9, 1, 100], count)
    ys = stream.uniform(-4, 4, count) * stream.choice([1e-90, 1, 1, 1e8], count)
    rows, expected = run(xs, ys), np.zeros(count, RESULTS)
    for results, x, y in zip(expected, xs, ys, strict=True):
        everything(results, LINES, polyline(*CURVE), x, y)
    for name in RESULTS.names:
        rtol, atol = (1e-15, 0) if name in ("exp", "log") else (1e-12, 1e-14 * (name == "curve"))
        np.testing.assert_allclose(rows[name], expected[name], rtol, atol, err_msg=name)
    np.testing.assert_allclose(rows["curve"], [value_at(CURVE, x) for x in xs], rtol=1e-11)


def test_wild_values_stay_in_their_lane_and_in_the_table():
    rows = run([-math.inf, -800, math.nan, 0, 1, 1], [1, 1, 1, math.nan, math.inf, -math.inf])
    np.testing.assert_allclose(rows["exp"][:4], [0, 0, math.nan, 1])
    assert rows["line"][3:].tolist() == [1, 16, 4]


def test_a_branch_on_lanes_does_not_compile():
    @numba.njit
    def branching(values):
        return 1 if values[neighbours_from(0)] > 3 else 0

    with pytest.raises(numba.errors.NumbaError, match="mask"):
        branching(np.zeros(LANES))
