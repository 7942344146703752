"""Lanes let one equation work on several filters at once, in the processor's vector registers.

An equation is written for floats. Given lanes, it compiles to vector instructions, provided that
it chooses between values with `where`, and branches only on what all lanes share or on `anywhere`.
Conditions combine with `&`, `|` and `not_`. With floats, and as plain Python, it works as ever.
"""

from operator import not_

from freqreg_base.lanes import functions  # noqa: F401  It teaches numba `exp` and `log`.
from freqreg_base.lanes.across import greatest, least, put, total
from freqreg_base.lanes.neighbours import in_lanes, neighbours_from
from freqreg_base.lanes.numbers import LANES, anywhere, where
from freqreg_base.lanes.records import row_at, scratch
from freqreg_base.lanes.storage import GROUP_SIZE, interleave, separate

__all__ = [
    "GROUP_SIZE",
    "LANES",
    "anywhere",
    "greatest",
    "in_lanes",
    "interleave",
    "least",
    "neighbours_from",
    "not_",
    "put",
    "row_at",
    "scratch",
    "separate",
    "total",
    "where",
]
