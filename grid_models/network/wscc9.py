"""The IEEE (WSCC) 9-bus network, numbered as in Anderson and Fouad.

pandapower's own `case9` numbers its buses differently and has no transformers.
"""

import copy
import math
from functools import lru_cache
from typing import Any

_BASE_MVA = 100.0
_TRANSMISSION_KV = 230.0
# The textbook's machines by bus: their power in MW, and their rating in MVA.
TEXTBOOK_MACHINES = {1: (71.6, 247.5), 2: (163.0, 192.0), 3: (85.0, 128.0)}
_GENERATOR_BUS_KV = {1: 16.5, 2: 18.0, 3: 13.8}
_TRANSFORMER_REACTANCE_PU = {(1, 4): 0.0576, (2, 7): 0.0625, (3, 9): 0.0586}
# Resistance, reactance and total charging susceptance.
_LINES_PU = {
    (4, 5): (0.010, 0.085, 0.176),
    (4, 6): (0.017, 0.092, 0.158),
    (5, 7): (0.032, 0.161, 0.306),
    (6, 9): (0.039, 0.170, 0.358),
    (7, 8): (0.0085, 0.072, 0.149),
    (8, 9): (0.0119, 0.1008, 0.209),
}
_LOADS_MW_MVAR = {5: (125.0, 50.0), 6: (90.0, 30.0), 8: (100.0, 35.0)}


def build_wscc9(frequency_hz: float) -> Any:
    """The pandapower network with its loads, and without generation. Buses are indexed by name."""
    return copy.deepcopy(_original(frequency_hz))


@lru_cache(maxsize=2)  # pandapower builds it far slower than it copies it; sweeps need many.
def _original(frequency_hz: float) -> Any:
    import pandapower  # Takes seconds, and a replay never needs it.

    net = pandapower.create_empty_network(
        name="wscc9", f_hz=frequency_hz, sn_mva=_BASE_MVA, add_stdtypes=False
    )
    buses = list(range(1, 10))
    pandapower.create_buses(
        net,
        len(buses),
        vn_kv=[_GENERATOR_BUS_KV.get(bus, _TRANSMISSION_KV) for bus in buses],
        index=buses,
        name=[str(bus) for bus in buses],
    )
    for (low_bus, high_bus), reactance_pu in _TRANSFORMER_REACTANCE_PU.items():
        pandapower.create_transformer_from_parameters(
            net,
            hv_bus=high_bus,
            lv_bus=low_bus,
            sn_mva=_BASE_MVA,
            vn_hv_kv=_TRANSMISSION_KV,
            vn_lv_kv=_GENERATOR_BUS_KV[low_bus],
            vk_percent=100 * reactance_pu,
            vkr_percent=0.0,
            pfe_kw=0.0,
            i0_percent=0.0,
        )
    base_ohm = _TRANSMISSION_KV**2 / _BASE_MVA
    for (from_bus, to_bus), (resistance_pu, reactance_pu, susceptance_pu) in _LINES_PU.items():
        pandapower.create_line_from_parameters(
            net,
            from_bus,
            to_bus,
            length_km=1.0,
            r_ohm_per_km=resistance_pu * base_ohm,
            x_ohm_per_km=reactance_pu * base_ohm,
            c_nf_per_km=1e9 * susceptance_pu / base_ohm / (2 * math.pi * frequency_hz),
            max_i_ka=1.0,
        )
    for bus, (power_mw, reactive_mvar) in _LOADS_MW_MVAR.items():
        pandapower.create_load(net, bus, p_mw=power_mw, q_mvar=reactive_mvar)
    return net
