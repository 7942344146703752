"""A rainflow histogram of a plant's mean SOC."""

from array import array

import numpy as np
import rainflow

from freqreg_base.kernels import Floats

# Regulation makes cycles of all sizes, so the bins grow by factors.
DEPTH_EDGES = [
    0.0,
    *(float(f"{step}e{power}") for power in range(-5, 0) for step in (1, 2, 5)),
    1.0,
]


class CycleCounter:
    """Keeps only the turning points."""

    def __init__(self) -> None:
        self._turns = array("d")

    def update(self, soc: Floats) -> None:
        values = np.append(self._turns[-2:], soc)
        values = values[np.append(True, np.diff(values) != 0)]
        keep = np.ones(len(values), dtype=bool)
        keep[1:-1] = np.diff(np.diff(values) > 0)
        self._turns[-2:] = array("d", values[keep])

    def histogram(self) -> dict[str, list[float]]:
        """A half cycle counts 0.5."""
        # rainflow needs a third point to see a single swing.
        cycles = [*rainflow.extract_cycles([*self._turns, *self._turns[-1:]])]
        depths = [cycle[0] for cycle in cycles]
        counts = [cycle[2] * (cycle[0] > 0) for cycle in cycles]
        totals, _ = np.histogram(
            np.minimum(depths, 1), DEPTH_EDGES, weights=np.array(counts, float)
        )
        return {"depth_edges": DEPTH_EDGES, "counts": totals.tolist()}
