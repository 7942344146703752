"""The SP-UKF: particles, each a square-root UKF of the SOC alone, with noise matching.

Equation numbers are those of its paper.
"""

import math
from statistics import NormalDist
from typing import Literal, NamedTuple, get_args

import numpy as np
from pydantic import Field

from freqreg_base.kernels import Floats, Record, Records, equation, kernel, record_type
from storage_models.cells.circuit import (
    hysteresis_target,
    open_circuit_v,
    relax,
    soc_line,
    terminal_v,
)
from storage_models.cells.data_sheet import DataSheet
from storage_models.estimation.additions import guards, rests
from storage_models.estimation.additions.recovery import LOST_SOC_SIGMA
from storage_models.estimation.bank.compiled import CompiledEstimator, string_type
from storage_models.estimation.bank.loops import Filters, take_sample
from storage_models.estimation.equations.belief import BRANCH1, BRANCH2, DIAPHRAGM, WIDEST_SOC_SIGMA
from storage_models.estimation.equations.measurement import noise_v2
from storage_models.estimation.equations.noise_matching import WINDOW, match_noise
from storage_models.estimation.equations.sample import Sample, series_ohm
from storage_models.estimation.equations.tuning import Model
from storage_models.estimation.parameters import ADDITIONS, KINDS, FilterParameters
from storage_models.estimation.stages.reporting import (
    check_innovation,
    soc_variance,
    track_rd_error,
)

ALPHA, KAPPA, BETA = 0.01, 2.0, 2.0
_REACH = ALPHA * math.sqrt(1 + KAPPA)
_WEIGHT = 1 / (2 * _REACH**2)
_CENTRE_WEIGHT = 1 - 2 * _WEIGHT + 1 - ALPHA**2 + BETA
# A drawn particle keeps this share of its parent's standard deviation.
_KEPT = 0.5
# With one state, a filter has no place for an offset, a capacity or a lasting error.
SpAddition = Literal["gate", "stuck", "zero_at_rest"]

PARTICLE = record_type("soc", "root", "weight", "expected_v", "root_v", "cross_v")
OPEN_LOOP = record_type(
    "lag1_a",
    "lag2_a",
    "hysteresis",
    "hysteresis_sigma",
    "offset_a2",
    "lag1_sigma_a",
    "lag2_sigma_a",
)
_STRING = string_type(open_loop=OPEN_LOOP, window=WINDOW)


class SpUkfParameters(FilterParameters):
    """Particles, each a square-root UKF of the SOC alone, with adaptive noise. No SOH."""

    kind: Literal["sp_ukf"] = Field("sp_ukf", description=KINDS)
    additions: list[SpAddition] = Field(default=[*get_args(SpAddition)], description=ADDITIONS)
    particles: int = Field(20, ge=1, le=1000, description="N of eq. 24.")
    resample_share: float = Field(
        0.5, ge=0, le=1, description="It resamples below this share of effective particles."
    )

    def build(self, cell: DataSheet, strings: int) -> "SpUkf":
        return SpUkf(self.for_cell(cell), cell, strings)


class _Swarm(NamedTuple):
    """`particles` are by string and particle, or those of one string; `drawn` is their workspace.

    `quantiles` stand in for normal draws, so that the result needs no seed.
    """

    particles: Records
    drawn: Records
    quantiles: Floats
    least_effective: float


class SpUkf(CompiledEstimator):
    in_lanes = False  # Resampling takes another course in each string.

    def __init__(self, parameters: SpUkfParameters, cell: DataSheet, strings: int) -> None:
        super().__init__(parameters, cell, strings)
        count = parameters.particles
        quantiles = np.array([NormalDist().inv_cdf((each + 0.5) / count) for each in range(count)])
        quantiles /= quantiles.std() or 1.0
        particles, string = np.zeros((strings, count), PARTICLE), self.initial_string(_STRING)
        open_loop = string["open_loop"]
        spread(particles[0], quantiles, parameters.initial_soc, parameters.initial_soc_sigma)
        particles[1:] = particles[0]
        open_loop["hysteresis"] = parameters.initial_hysteresis
        open_loop["hysteresis_sigma"] = parameters.initial_hysteresis_sigma
        tuning = self.model.tuning
        open_loop["lag1_a"] = open_loop["lag2_a"] = tuning.initial_load_a
        open_loop["lag1_sigma_a"] = open_loop["lag2_sigma_a"] = tuning.initial_load_sigma_a
        open_loop["offset_a2"] = tuning.current_offset_sigma_a**2
        swarms = _Swarm(
            particles=particles,
            drawn=np.zeros_like(particles),
            # Neighbours, which often share a parent, get draws from far apart.
            quantiles=quantiles[np.argsort(np.argsort(np.arange(count) * 0.618034 % 1))],
            least_effective=parameters.resample_share * count,
        )
        self.start(_run, swarms, string)


@kernel
def _run(filters: Filters, first: float, end: float) -> None:
    swarms = filters.settings
    for string in range(int(first), int(end)):
        particles, drawn = swarms.particles[string], swarms.drawn[string]
        swarm = _Swarm(particles, drawn, swarms.quantiles, swarms.least_effective)
        for row in range(len(filters.block.intervals_s)):
            take_sample(_step, filters, swarm, filters.strings[string], row, string)


@equation
def _step(model: Model, swarm: _Swarm, own: Record, sample: Sample) -> None:
    memory, estimate, open_loop, particles = (
        own.memory,
        own.estimate,
        own.open_loop,
        swarm.particles,
    )
    _zero_at_rest(model, open_loop, memory, estimate, sample)
    if guards.is_lost(memory):
        spread(particles, swarm.quantiles, estimate.soc, LOST_SOC_SIGMA)
    drop_v = _predict(model, particles, open_loop, estimate, sample)
    soc, before = _moments(particles)
    estimate.model_voltage_v = open_circuit_v(model.circuit, soc, open_loop.hysteresis) - drop_v
    if not math.isnan(sample.voltage_v):
        for particle in particles:
            transform(model, particle, open_loop.hysteresis, drop_v)
        sigmas = _correct(model, swarm, own.window, sample)
        check_innovation(model.tuning, memory, estimate, sample, sigmas)
    estimate.soc, variance = _moments(particles)
    track_rd_error(memory, sample, model.tuning.initial_rd_variance_ohm2, variance / before)
    _report_sigma(model, open_loop, memory, estimate, sample, variance)


@equation
def spread(particles: Records, quantiles: Floats, soc: float, sigma: float) -> None:
    """Eq. 24."""
    kept = _KEPT if len(particles) > 1 else 1.0
    for number, particle in enumerate(particles):
        apart = math.sqrt(1 - kept**2) * sigma * quantiles[number]
        particle.soc, particle.root = min(max(soc + apart, 0.0), 1.0), kept * sigma
        particle.weight = 1 / len(particles)


@equation
def _zero_at_rest(
    model: Model, open_loop: Record, memory: Record, estimate: Record, sample: Sample
) -> None:
    tuning = model.tuning
    rest_a = rests.rest_reading_a(model, memory, sample, estimate.soc)
    apart_a = rest_a - estimate.current_offset_a
    variance_a2 = rests.rest_variance_a2(tuning, open_loop.offset_a2, apart_a)
    if variance_a2 > 0:
        estimate.current_offset_a += open_loop.offset_a2 / variance_a2 * apart_a
        open_loop.offset_a2 *= 1 - open_loop.offset_a2 / variance_a2


@equation
def _predict(
    model: Model, particles: Records, open_loop: Record, estimate: Record, sample: Sample
) -> float:
    """Eq. 4, 17 and 18; the branches keep their memory. Returns the drop below the OCV."""
    ohm, offset_a = model.resistance_ohm, estimate.current_offset_a
    mean_a, soc_per_a = sample.mean_current_a - offset_a, sample.soc_per_a / estimate.soh_capacity
    drift = model.tuning.soc_drift * math.sqrt(sample.interval_s)
    # Errors of the current last, so they add to the root itself.
    lasting = (sample.gap_sigma_a + math.sqrt(open_loop.offset_a2)) * soc_per_a
    for particle in particles:
        particle.soc = min(max(particle.soc - (mean_a + sample.leak_a) * soc_per_a, 0.0), 1.0)
        particle.root = min(math.hypot(particle.root, drift) + lasting, WIDEST_SOC_SIGMA)
    open_loop.lag1_a = relax(open_loop.lag1_a, mean_a, sample.branch1_decay)
    open_loop.lag2_a = relax(open_loop.lag2_a, mean_a, sample.branch2_decay)
    open_loop.hysteresis = relax(
        open_loop.hysteresis, hysteresis_target(mean_a), sample.hysteresis_decay
    )
    open_loop.hysteresis_sigma *= sample.hysteresis_decay
    open_loop.lag1_sigma_a = relax(open_loop.lag1_sigma_a, sample.gap_sigma_a, sample.branch1_decay)
    open_loop.lag2_sigma_a = relax(open_loop.lag2_sigma_a, sample.gap_sigma_a, sample.branch2_decay)
    branches_v = ohm[BRANCH1] * sample.branch1_factor * open_loop.lag1_a + sample.known_v
    branches_v += ohm[BRANCH2] * sample.branch2_factor * open_loop.lag2_a
    return -terminal_v(
        0.0, branches_v, series_ohm(sample, ohm[DIAPHRAGM]), sample.current_a - offset_a
    )


@equation
def transform(model: Model, particle: Record, hysteresis: float, drop_v: float) -> None:
    """Eq. 16, 19 and 20, before the noise. With one state, QR is a norm; the centre's weight is
    negative, so its Cholesky update takes away."""
    step = _REACH * particle.root
    centre_v = open_circuit_v(model.circuit, particle.soc, hysteresis)
    above_v = open_circuit_v(model.circuit, particle.soc + step, hysteresis) - centre_v
    below_v = open_circuit_v(model.circuit, particle.soc - step, hysteresis) - centre_v
    mean_v = _WEIGHT * (above_v + below_v)
    outer_v2 = _WEIGHT * ((above_v - mean_v) ** 2 + (below_v - mean_v) ** 2)
    particle.root_v = math.sqrt(max(outer_v2 + _CENTRE_WEIGHT * mean_v**2, 0.0))
    particle.cross_v = _WEIGHT * step * (above_v - below_v)
    particle.expected_v = centre_v + mean_v - drop_v


@equation
def update(particle: Record, voltage_v: float, sensor_v2: float) -> float:
    """Eq. 21 and 22. Returns the log-likelihood."""
    root_v, innovation_v = (
        math.sqrt(particle.root_v**2 + sensor_v2),
        voltage_v - particle.expected_v,
    )
    taken = particle.cross_v / root_v
    particle.soc = min(max(particle.soc + taken / root_v * innovation_v, 0.0), 1.0)
    particle.root = math.sqrt(max(particle.root**2 - taken**2, 1e-18))
    return float(-((innovation_v / root_v) ** 2) / 2 - math.log(root_v))


@equation
def _correct(model: Model, swarm: _Swarm, window: Record, sample: Sample) -> float:
    """Eq. 25, 26 and 28. Returns the voltage's distance from what was expected, in σ."""
    tuning, particles = model.tuning, swarm.particles
    innovation_v = model_v2 = 0.0
    for particle in particles:
        innovation_v += particle.weight * (sample.voltage_v - particle.expected_v)
    for particle in particles:
        apart_v = sample.voltage_v - particle.expected_v - innovation_v
        model_v2 += particle.weight * (particle.root_v**2 + apart_v**2)
    stated_v2 = noise_v2(
        tuning, sample, model.resistance_ohm[DIAPHRAGM], tuning.initial_rd_variance_ohm2
    )
    sigmas = innovation_v / math.sqrt(model_v2 + stated_v2)
    if tuning.gate and abs(sigmas) > guards.GATE_SIGMAS:
        return sigmas
    sensor_v2 = match_noise(window, innovation_v, model_v2, stated_v2)
    best, total, squares = -math.inf, 0.0, 0.0
    for particle in particles:
        particle.weight = math.log(particle.weight + 1e-300) + update(
            particle, sample.voltage_v, sensor_v2
        )
        best = max(best, particle.weight)
    for particle in particles:
        particle.weight = math.exp(particle.weight - best)
        total += particle.weight
    for particle in particles:
        particle.weight /= total
        squares += particle.weight**2
    if 1 / squares < swarm.least_effective:
        _resample(particles, swarm.drawn, swarm.quantiles)
    return sigmas


@equation
def _resample(particles: Records, drawn: Records, quantiles: Floats) -> None:
    """Systematic. Each copy is drawn from its parent's own distribution, so that they differ."""
    count, parent, passed = len(particles), 0, particles[0].weight
    for number in range(count):
        while passed < (number + 0.5) / count and parent < count - 1:
            parent += 1
            passed += particles[parent].weight
        root = particles[parent].root
        soc = particles[parent].soc + math.sqrt(1 - _KEPT**2) * root * quantiles[number]
        drawn[number].soc, drawn[number].root = min(max(soc, 0.0), 1.0), _KEPT * root
        drawn[number].weight = 1 / count
    for number in range(count):
        particles[number] = drawn[number]


@equation
def _moments(particles: Records) -> tuple[float, float]:
    """Eq. 27, and the variance."""
    soc = variance = 0.0
    for particle in particles:
        soc += particle.weight * particle.soc
    for particle in particles:
        variance += particle.weight * (particle.root**2 + (particle.soc - soc) ** 2)
    return min(soc, 1.0), variance


@equation
def _report_sigma(
    model: Model,
    open_loop: Record,
    memory: Record,
    estimate: Record,
    sample: Sample,
    variance: float,
) -> None:
    """The particles' `variance`, and the errors that they take for noise."""
    line = soc_line(model.circuit.soc_lines, estimate.soc)
    gap_v = open_loop.hysteresis_sigma * (line.half_gap_v + line.half_gap_v_slope * estimate.soc)
    branches_v = model.resistance_ohm[BRANCH1] * sample.branch1_factor * open_loop.lag1_sigma_a
    branches_v += model.resistance_ohm[BRANCH2] * sample.branch2_factor * open_loop.lag2_sigma_a
    lasting_v2 = sample.error_v**2 + gap_v**2 + branches_v**2
    lasting_v2 += series_ohm(sample, model.resistance_ohm[DIAPHRAGM]) ** 2 * open_loop.offset_a2
    variance += (
        soc_variance(model, estimate.soc, open_loop.hysteresis, lasting_v2)
        + memory.soc_error_from_rd**2
    )
    estimate.soc_sigma = min(math.sqrt(variance), WIDEST_SOC_SIGMA)
    estimate.drawn_sigma = estimate.soc_sigma * estimate.soh_capacity
