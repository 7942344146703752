"""A rainflow histogram of a plant's mean SOC."""

import numpy as np

from freqreg_base.kernels import Floats, equation, kernel

# Regulation makes cycles of all sizes, so the bins grow by factors.
DEPTH_EDGES = [
    0.0,
    *(float(f"{step}e{power}") for power in range(-5, 0) for step in (1, 2, 5)),
    1.0,
]


class CycleCounter:
    """By ASTM E1049, as the SOC comes in. It keeps only the turning points of open cycles."""

    def __init__(self) -> None:
        self._turns, self._counts = np.zeros(0), np.zeros(len(DEPTH_EDGES) - 1)

    def update(self, soc: Floats) -> None:
        turns = np.append(self._turns, soc)
        kept = _close_cycles(turns, len(self._turns), np.array(DEPTH_EDGES), self._counts)
        self._turns = turns[:kept].copy()

    def histogram(self) -> dict[str, list[float]]:
        """A half cycle counts 0.5."""
        halves, _ = np.histogram(np.minimum(np.abs(np.diff(self._turns)), 1), DEPTH_EDGES)
        return {"depth_edges": DEPTH_EDGES, "counts": (self._counts + halves / 2).tolist()}


@kernel
def _close_cycles(values: Floats, turns: int, edges: Floats, counts: Floats) -> int:
    """`values` begin with so many turning points, and so they end. Returns their new count."""
    for place in range(turns, len(values)):
        soc = values[place]
        if turns and soc == values[turns - 1]:
            continue
        if turns >= 2 and (soc > values[turns - 1]) == (values[turns - 1] > values[turns - 2]):
            turns -= 1  # It goes on in the same direction.
        values[turns] = soc
        turns += 1
        while turns >= 3:
            depth = abs(values[turns - 2] - values[turns - 3])
            if abs(soc - values[turns - 2]) < depth:
                break
            if turns == 3:  # It began at the first point, so it is half a cycle.
                counts[_bin_of(depth, edges)] += 0.5
                values[0], turns = values[1], 2
            else:
                counts[_bin_of(depth, edges)] += 1.0
                turns -= 2
            values[turns - 1] = soc
    return turns


@equation
def _bin_of(depth: float, edges: Floats) -> int:
    number = 0
    while number + 2 < len(edges) and depth >= edges[number + 1]:
        number += 1
    return number
