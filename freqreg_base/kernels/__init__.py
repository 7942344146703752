"""Compiled inner loops, and the arrays that they work on.

A model keeps its state in a named tuple of arrays, numbers and further tuples. `kernel.bind(state)`
gives a function of floats that Python and other kernels can both call, at almost no cost.
"""

from freqreg_base.kernels.arrays import (
    Complexes,
    Floats,
    Integers,
    Record,
    Records,
    as_floats,
    mixed_record_type,
    record_type,
)
from freqreg_base.kernels.caching import cache_folder
from freqreg_base.kernels.compiling import (
    EQUATION_OPTIONS,
    Kernel,
    equation,
    kernel,
    large_equation,
    vector_equation,
)
from freqreg_base.kernels.state_table import Call, Slot

__all__ = [
    "EQUATION_OPTIONS",
    "Call",
    "Complexes",
    "Floats",
    "Integers",
    "Kernel",
    "Record",
    "Records",
    "Slot",
    "as_floats",
    "cache_folder",
    "equation",
    "kernel",
    "large_equation",
    "mixed_record_type",
    "record_type",
    "vector_equation",
]
