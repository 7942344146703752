"""What a filter has been through so far, which says what it can have learned."""

from freqreg_base.kernels import Record, equation
from freqreg_base.lanes import where
from storage_models.estimation.equations.tuning import Tuning

FIELDS = (
    "slack_a",  # The current, behind a backlash that takes out its noise.
    "travel_a",
    "lowest_a",
    "highest_a",
    "emptiest",  # As 1 − SOC, so that both start at 0.
    "fullest",
)
_BACKLASH_SIGMAS = 3.0
_LEAST_STEPS = 4.0
_SURE_SIGMA = 0.05


@equation
def note(tuning: Tuning, memory: Record, estimate: Record, current_a: float) -> None:
    backlash_a, before_a = _BACKLASH_SIGMAS * tuning.current_noise_a, memory.slack_a
    memory.slack_a = min(max(before_a, current_a - backlash_a), current_a + backlash_a)
    memory.travel_a += abs(memory.slack_a - before_a)
    memory.lowest_a = min(memory.lowest_a, memory.slack_a)
    memory.highest_a = max(memory.highest_a, memory.slack_a)
    sure = estimate.soc_sigma < _SURE_SIGMA
    memory.emptiest = max(memory.emptiest, where(sure, 1 - estimate.soc, 0.0))
    memory.fullest = max(memory.fullest, where(sure, estimate.soc, 0.0))


@equation
def current_has_varied(memory: Record) -> bool:
    return bool(memory.travel_a > _LEAST_STEPS * (memory.highest_a - memory.lowest_a))


@equation
def soc_swing(memory: Record) -> float:
    return float(memory.fullest + memory.emptiest - 1)
