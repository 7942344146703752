"""SOC management by a baseline: a slow, steady power on top of a service."""

from freqreg_base.kernels import Record, equation

RECOVERY = {"baseline": 0.0, "direction": 0.0}  # A law's memory.


@equation
def recover(
    memory: Record, soc: float, window: tuple[float, float], target: float, full: float, most: float
) -> None:
    """Once the SOC has left its window, it is brought back to a target.

    The baseline moves towards zero or ± `full`, by at most `most`.
    """
    low, high = window
    if not low <= soc <= high:
        memory.direction = 1 if soc > high else -1
    elif memory.direction * (soc - target) <= 0:
        memory.direction = 0
    memory.baseline = towards(memory.baseline, memory.direction * full, most)


@equation
def towards(value: float, target: float, most: float) -> float:
    return min(max(target, value - most), value + most)
