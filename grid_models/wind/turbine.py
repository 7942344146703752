"""A farm's equivalent turbine: rotor, converter, pitch, and its answer to the frequency."""

import math
from collections.abc import Callable

import numpy as np

from freqreg_base.kernels import Record, equation, mixed_record_type, record_type
from freqreg_base.limits import beyond_band, clip, non_windup
from grid_models.wind.aerodynamics import CALMEST_WIND_PU, captured_pu, deloading_pitch_deg
from grid_models.wind.farm import BoostInertia, RocofInertia, WindFarm

# Above the rated speed, so that tracking and pitch do not hand over at one and the same point.
TOP_SPEED_PU = 1.05
CONVERTER_TIME_S = 0.05
_PLL_TIME_S = 0.1
_FEATHERED_DEG = 90.0
_SPEED_FADE_PU = 0.05
# The turbines start and stop one by one, while the mean wind is within this share beyond a limit.
_CUT_SPREAD = 0.1

# `rating_pu` is what is still online, on the system base. The rest is on the farm's rating.
FARM = mixed_record_type(
    "rating_pu",
    "reactive_pu",
    "inertia_s",
    "rated_m_s",
    "cut_in_m_s",
    "cut_out_m_s",
    "gain_deg",
    "integral_gain_deg_per_s",
    "servo_time_s",
    "rate_limit_deg_per_s",
    "reserve",
    "droop_gain",
    "dead_band_hz",
    "emulated_inertia_s",
    "rocof_time_s",
    "added_limit_pu",
    "lowest_rotor_speed_pu",
    "boost_pu",
    "boost_end_s",
    "release_s",
    "steered_m_s",  # Added to the wind; referred to time zero while it ramps.
    "steered_m_s2",
    "wind_m_s",
    "running_pu",
    integers=("node",),
)
FARM_STATE = record_type(
    "rotor_speed", "power", "pitch_deg", "pitch_integral_deg", "pll_angle_rad", "slow_deviation"
)


def start_turbine(parameters: WindFarm, wind_m_s: float, farm: Record, state: Record) -> None:
    """Fill both records for a steady state, but for what the power flow decides."""
    for name in ("inertia_s", "rated_m_s", "cut_in_m_s", "cut_out_m_s"):
        farm[name] = getattr(parameters, name)
    for name, value in parameters.pitch:
        farm[name] = value
    if parameters.droop.enabled:
        farm.reserve, farm.dead_band_hz = parameters.droop.reserve, parameters.droop.dead_band_hz
        farm.droop_gain = 1 / parameters.droop.droop
    support = parameters.synthetic_inertia
    if isinstance(support, RocofInertia | BoostInertia):
        farm.added_limit_pu = support.power_pu
        farm.lowest_rotor_speed_pu = support.lowest_rotor_speed_pu
    if isinstance(support, RocofInertia):
        farm.emulated_inertia_s, farm.rocof_time_s = support.inertia_s, support.filter_time_s
    if isinstance(support, BoostInertia):
        farm.release_s = support.release_s
    _find_steady_state(max(wind_m_s / farm.rated_m_s, CALMEST_WIND_PU), 1 - farm.reserve, state)


def _find_steady_state(wind_pu: float, share: float, state: Record) -> None:
    def surplus(speed: float, pitch_deg: float) -> float:
        return captured_pu(wind_pu, speed, pitch_deg) - share * _tracked_pu(speed)

    state.pitch_deg = least_deg = deloading_pitch_deg(share)
    fastest = 1.0 if surplus(1.0, least_deg) <= 0 else TOP_SPEED_PU
    if surplus(fastest, least_deg) > 0:
        state.rotor_speed = TOP_SPEED_PU
        # The last crossing: in strong wind the curve has a hump, where more pitch gives more.
        pitches_deg = np.arange(least_deg, _FEATHERED_DEG)
        last = max(pitch for pitch in pitches_deg if surplus(TOP_SPEED_PU, pitch) > 0)
        state.pitch_deg = _falls_to_zero(lambda pitch: surplus(TOP_SPEED_PU, pitch), last, last + 1)
        state.pitch_integral_deg = state.pitch_deg - least_deg
    else:
        slowest = 0.8 * min(wind_pu, 1)
        state.rotor_speed = _falls_to_zero(
            lambda speed: surplus(speed, least_deg), slowest, fastest
        )
    state.power = share * _tracked_pu(state.rotor_speed)


def _falls_to_zero(function: Callable[[float], float], low: float, high: float) -> float:
    """By bisection, since importing scipy.optimize would add a quarter to a short run."""
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if function(middle) > 0 else (low, middle)
    return high


@equation
def _tracked_pu(rotor_speed: float) -> float:
    """Maximum-power tracking, up to the rating."""
    return min(rotor_speed**3, 1.0)


@equation
def running_share(farm: Record, wind_m_s: float) -> float:
    if wind_m_s < farm.cut_in_m_s:
        return float(max(1 - (1 - wind_m_s / farm.cut_in_m_s) / _CUT_SPREAD, 0.0))
    return clip(1 - (wind_m_s / farm.cut_out_m_s - 1) / _CUT_SPREAD, 0.0, 1.0)


@equation
def turbine_rates(
    farm: Record, state: Record, voltage: complex, frame: Record, rate: Record
) -> float:
    """Fills `rate`, and returns the power that the rotor captures."""
    deviation = _sensed_deviation(farm, state, voltage, frame, rate)
    tracked = _tracked_pu(state.rotor_speed)
    band = farm.dead_band_hz / frame.nominal_frequency_hz
    share = clip(
        1 - farm.reserve - farm.droop_gain * beyond_band(deviation, band) / tracked, 0.0, 1.0
    )
    wanted = share * tracked
    wanted += _from_rotor_pu(farm, state, deviation, wanted, frame.stage_s, rate)
    rate.power = (max(wanted, 0.0) - state.power) / CONVERTER_TIME_S

    overspeed = state.rotor_speed - TOP_SPEED_PU
    integral = state.pitch_integral_deg
    rate.pitch_integral_deg = non_windup(
        farm.integral_gain_deg_per_s * overspeed, integral, 0.0, _FEATHERED_DEG
    )
    share += _boost_weight(farm, frame.stage_s) * (1 - share)  # A boost needs all the wind.
    command = deloading_pitch_deg(share) + clip(
        farm.gain_deg * overspeed + integral, 0.0, _FEATHERED_DEG
    )
    fastest = farm.rate_limit_deg_per_s
    rate.pitch_deg = clip((command - state.pitch_deg) / farm.servo_time_s, -fastest, fastest)

    captured = captured_pu(farm.wind_m_s / farm.rated_m_s, state.rotor_speed, state.pitch_deg)
    rate.rotor_speed = (captured - state.power) / (2 * farm.inertia_s * state.rotor_speed)
    return captured


@equation
def _sensed_deviation(
    farm: Record, state: Record, voltage: complex, frame: Record, rate: Record
) -> float:
    """The frequency at the farm's bus, from a phase-locked loop of first order."""
    if farm.rating_pu == 0 or not (farm.droop_gain or farm.emulated_inertia_s):
        rate.pll_angle_rad = 0.0
        return 0.0
    ahead = voltage * complex(math.cos(state.pll_angle_rad), -math.sin(state.pll_angle_rad))
    nominal_rad_per_s = math.tau * frame.nominal_frequency_hz
    deviation = math.atan2(ahead.imag, ahead.real) / (_PLL_TIME_S * nominal_rad_per_s)
    rate.pll_angle_rad = nominal_rad_per_s * (deviation - frame.centre_deviation)
    return float(deviation)


@equation
def _from_rotor_pu(
    farm: Record, state: Record, deviation: float, normal_pu: float, time_s: float, rate: Record
) -> float:
    """Synthetic inertia: power beyond what the wind gives."""
    if farm.emulated_inertia_s:
        rate.slow_deviation = (deviation - state.slow_deviation) / farm.rocof_time_s
        added = -2 * farm.emulated_inertia_s * rate.slow_deviation
        added = clip(added, -farm.added_limit_pu, farm.added_limit_pu)
    else:
        added = _boost_weight(farm, time_s) * max(farm.boost_pu - normal_pu, 0.0)
    if added > 0:
        added *= clip((state.rotor_speed - farm.lowest_rotor_speed_pu) / _SPEED_FADE_PU, 0.0, 1.0)
    return added


@equation
def _boost_weight(farm: Record, time_s: float) -> float:
    if time_s >= farm.boost_end_s:
        return 0.0
    return float(min((farm.boost_end_s - time_s) / farm.release_s, 1.0))


@equation
def hold_turbine_limits(state: Record) -> None:
    state.pitch_integral_deg = clip(state.pitch_integral_deg, 0.0, _FEATHERED_DEG)
