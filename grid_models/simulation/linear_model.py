"""A linear model of the grid, its modes, and saving it."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from freqreg_base.errors import InputError
from freqreg_base.kernels import Complexes, Floats

if TYPE_CHECKING:  # Every run imports this file, and few need pandas or SciPy.
    import pandas as pd

WITHOUT_SWING_DAMPING = "damping_ratio_without_swing_damping"
_MAIN_STATES = 3
_SMALLEST_PARTICIPATION = 0.25  # Of the largest.
# Below this an eigenvalue's part is the rounding of the differences.
_ZERO_PER_S = 1e-6


@dataclass(frozen=True, eq=False)
class LinearModel:
    """dx/dt = a x + b u and y = c x + d u, in deviations from the start. Names carry the units."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats
    states: list[str]
    inputs: list[str]
    outputs: list[str]
    notes: list[str]
    a_without_swing_damping: Floats | None = None

    def modes(self) -> "pd.DataFrame":
        """A row for each real eigenvalue or complex pair, the least damped first.

        The plants' meters only listen, and are left out. Where machines have `swing_damping`, a
        further column gives each mode's damping without it.
        """
        import pandas as pd
        import scipy.linalg

        count = sum(".meter_" not in name for name in self.states)
        solution: Any = scipy.linalg.eig(self.a[:count, :count], left=True)
        values, left, right = solution
        without = None
        if self.a_without_swing_damping is not None:
            without = _counterparts(right, self.a_without_swing_damping[:count, :count])
        rows = []
        for number, participation in enumerate(np.abs(left * right).T):
            value = _rounded(values[number])
            if value.imag >= 0:
                order = np.argsort(-participation.round(9), kind="stable")[:_MAIN_STATES]
                main = order[participation[order] >= _SMALLEST_PARTICIPATION * participation.max()]
                row: dict[str, Any] = {
                    "real_per_s": value.real,
                    "imaginary_rad_per_s": value.imag,
                    "frequency_hz": value.imag / math.tau,
                    "damping_ratio": _damping_ratio(value),
                    "main_states": ", ".join(self.states[state] for state in main),
                }
                if without is not None:
                    row[WITHOUT_SWING_DAMPING] = _damping_ratio(_rounded(without[number]))
                rows.append(row)
        rows.sort(key=lambda row: (row["damping_ratio"], -row["real_per_s"]))
        return pd.DataFrame(rows)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write A, B, C, D and the names to a new .mat or .npz file."""
        import scipy.io

        path = Path(path)
        if path.suffix.lower() not in (".mat", ".npz"):
            raise InputError(f"{path}: the linear model is saved as .mat or .npz.")
        for_matlab = path.suffix.lower() == ".mat"
        content: dict[str, Any] = {"A": self.a, "B": self.b, "C": self.c, "D": self.d}
        for key in ("states", "inputs", "outputs", "notes"):
            content[key] = np.array(getattr(self, key), dtype=object if for_matlab else str)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as opened:
                file: Any = opened
                if for_matlab:
                    scipy.io.savemat(file, content, oned_as="column")
                else:
                    np.savez(file, **content)
        except FileExistsError:
            raise InputError(f"{path} exists already. Choose another name.") from None
        except OSError as failure:
            raise InputError(f"Cannot write {path}: {failure.strerror}.") from None


def _rounded(value: complex) -> complex:
    return complex(*(part if abs(part) > _ZERO_PER_S else 0.0 for part in (value.real, value.imag)))


def _damping_ratio(value: complex) -> float:
    return -value.real / abs(value) if value.real else 0.0


def _counterparts(shapes: Complexes, other_a: Floats) -> Complexes:
    """The eigenvalues of `other_a`, each in the place of the mode shape that it is most like.

    Nearness of the eigenvalues would mix up swings of like frequency. How much one mode
    participates in another tells them apart, whatever the states' units are.
    """
    import scipy.linalg
    from scipy.optimize import linear_sum_assignment

    solution: Any = scipy.linalg.eig(other_a)
    values, other_shapes = solution
    parts = (np.linalg.pinv(shapes) @ other_shapes) * (np.linalg.pinv(other_shapes) @ shapes).T
    counterparts: Complexes = values[linear_sum_assignment(np.abs(parts - 1))[1]]
    return counterparts
