"""The piecewise cubic of Fritsch and Butland (1984), which never overshoots its points.

It equals SciPy's PchipInterpolator, whose import would add a third to a short run.
"""

from collections.abc import Sequence

import numpy as np

from freqreg_base.kernels import Floats


def cubic_at(knots: Sequence[float], values: Sequence[float], positions: Floats) -> Floats:
    widths, chords, slopes = _pieces(knots, values)
    piece = np.searchsorted(knots[1:-1], positions, side="right")
    bend = (slopes[:-1] + slopes[1:] - 2 * chords) / widths
    square, cube = (chords - slopes[:-1]) / widths - bend, bend / widths
    along = positions - np.take(knots, piece)
    rise = along * (slopes[piece] + along * (square[piece] + along * cube[piece]))
    curve: Floats = rise + np.take(values, piece)
    return curve


def cubic_integral(knots: Sequence[float], values: Sequence[float]) -> float:
    """From the first knot to the last."""
    widths, _, slopes = _pieces(knots, values)
    means = np.add(values[:-1], values[1:]) / 2 - widths * np.diff(slopes) / 12
    return float((widths * means).sum())


def _pieces(knots: Sequence[float], values: Sequence[float]) -> tuple[Floats, Floats, Floats]:
    """Each piece's width and mean slope, and the slope at each knot."""
    widths = np.diff(knots)
    chords = np.diff(values) / widths
    if len(chords) == 1:
        return widths, chords, np.repeat(chords, 2)
    before, after = 2 * widths[1:] + widths[:-1], widths[1:] + 2 * widths[:-1]
    with np.errstate(all="ignore"):
        harmonic = (before + after) / (before / chords[:-1] + after / chords[1:])
    inner = np.where(np.sign(chords[:-1]) * np.sign(chords[1:]) > 0, harmonic, 0.0)
    first, last = _end_slope(widths, chords), _end_slope(widths[::-1], chords[::-1])
    return widths, chords, np.array([first, *inner, last])


def _end_slope(widths: Floats, chords: Floats) -> float:
    """A parabola's through three points, held within what keeps the first piece monotone."""
    slope = chords[0] + (chords[0] - chords[1]) * widths[0] / (widths[0] + widths[1])
    return float(np.clip(slope, min(0, 3 * chords[0]), max(0, 3 * chords[0])))
