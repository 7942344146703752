"""One string of a compiled IMM-UKF bank, done again by filterpy."""

from functools import partial

import numpy as np
from filterpy.kalman import IMMEstimator, MerweScaledSigmaPoints, UnscentedKalmanFilter
from scipy.special import expit

from freqreg_base.lanes import separate
from storage_models import ImmUkfParameters, Readings
from storage_models.cells.circuit import open_circuit_v
from storage_models.estimation.bank.compiled import string_type
from storage_models.estimation.equations import belief, measurement, regression
from storage_models.estimation.stages.sampling import next_sample

# The additions that are more states. The capacity's state is left out, since it learns only late.
PARAMETERS = ImmUkfParameters(additions=["model_error", "offset"], initial_soc_sigma=0.05)
KEPT = [0, 1, 2, 3, 4, 6]


def loaded_cells(estimator, seconds):
    """Noisy readings under a current that changes its sign, but is never near zero."""
    stream, strings = np.random.default_rng(1), len(estimator.soc)
    soc = 0.45 + 0.01 * stream.standard_normal(strings)
    for second in range(seconds):
        swing = np.sin(second / 4 + 0.1)
        mean_a = np.full(strings, 200 * swing + np.copysign(30, swing))
        soc -= mean_a / (3600 * estimator.cell.capacity_ah)
        noise = stream.standard_normal((3, strings))
        voltage_v = estimator.ocv_v(soc) - np.where(mean_a > 0, 3e-4, 3.3e-4) * mean_a
        voltage_v += 1e-3 * noise[0]
        yield Readings(mean_a + 0.5 * noise[1], mean_a, *[voltage_v] * 3, 25 + noise[2])


class Twin:
    """filterpy has neither identification nor a cell, so it is told resistances and decays."""

    def __init__(self, estimator, string):
        self.estimator, self.string, self.model = estimator, string, estimator.model
        self.own = estimator.initial_string(string_type())[()]
        first = belief.initial_belief(PARAMETERS.for_cell(estimator.cell), self.model)
        self.fade, self.ohm = first["state"][belief.FADE], np.zeros((3, 3))
        # The same sigma points and weights as with seven states.
        points = MerweScaledSigmaPoints(6, alpha=6**-0.5, beta=2 - 1 / 7 + 1 / 6, kappa=0)
        filters = []
        for ohm in self.ohm:
            one = UnscentedKalmanFilter(6, 1, 1, partial(self.observe, ohm), self.move, points)
            one.x = first["state"][KEPT]
            one.P = np.diag(first["covariance"][[belief.pair(each, each) for each in KEPT]])
            one.predict = lambda *_, one=one: UnscentedKalmanFilter.predict(one)
            filters.append(one)
        self.imm = IMMEstimator(filters, [0.0, 0.0, 1.0], estimator.filters.settings.transition)

    def prepare(self, readings):
        """Before the bank sees the readings."""
        tuning, groups = self.model.tuning, self.estimator.filters.strings
        self.own["estimate"] = self.estimator.estimates[self.string]
        read = Readings(*np.array(readings)[:, self.string])
        self.sample = sample = next_sample(self.model, self.own, read, 1.0)
        identified_ohm = separate(groups["identifiers"]["resistance_ohm"])[self.string]
        rd_variance_ohm2 = separate(groups["identifiers"]["covariance"])[self.string, :, 0]
        drift = [tuning.soc_drift**2, 0, 0, 1e-8, 0, 1 - sample.error_decay**2]
        for mode, one in enumerate(self.imm.filters):
            regression.fill_shrunk_ohm(self.model, identified_ohm[mode], sample, self.ohm[mode])
            noise_v2 = measurement.noise_v2(
                tuning, sample, self.ohm[mode, 0], rd_variance_ohm2[mode]
            )
            one.Q, one.R = np.diag(drift), np.array([[noise_v2]])
        charging = -2 * ((sample.current_a - self.imm.x[4]) / tuning.current_noise_a + 3)
        into_band_v = sample.voltage_v - self.model.circuit.max_voltage_v + 0.01
        charge, ceiling = expit(charging), expit(2 * into_band_v / 1e-3)
        self.evidence = np.array([charge * (1 - ceiling), charge * ceiling, expit(-charging)])

    def step(self):
        self.imm.predict()
        self.imm.cbar = self.imm.cbar * self.evidence
        self.imm.update(self.sample.voltage_v)
        for one in self.imm.filters:
            one.P[0, 0] += (0.3 * (one.x[0] - one.x_prior[0])) ** 2

    def move(self, state, _step_s):
        soc, lag1, lag2, hysteresis, offset_a, error = state
        sample = self.sample
        current_a = sample.mean_current_a - offset_a
        return np.array(
            [
                soc - self.fade * sample.soc_per_a * (current_a + sample.leak_a),
                current_a + (lag1 - current_a) * sample.branch1_decay,
                current_a + (lag2 - current_a) * sample.branch2_decay,
                (hysteresis + np.sign(current_a)) * sample.hysteresis_decay - np.sign(current_a),
                offset_a,
                error * sample.error_decay,
            ]
        )

    def observe(self, ohm, state):
        soc, lag1, lag2, hysteresis, offset_a, error = state
        sample = self.sample
        drop_v = (sample.contact_ohm + ohm[0] * sample.series_factor) * (
            sample.current_a - offset_a
        )
        drop_v += ohm[1] * sample.branch1_factor * lag1 + ohm[2] * sample.branch2_factor * lag2
        ocv_v = open_circuit_v(self.model.circuit, soc, hysteresis) + sample.error_v * error
        return np.array([ocv_v - drop_v - sample.known_v])
