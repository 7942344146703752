"""An estimator as a plant's compiled monitor calls it, once a second."""

from functools import partial

import numpy as np

from freqreg_base.kernels import Call
from storage_models.cells.data_sheet import DataSheet
from storage_models.estimation.bank.compiled import CompiledEstimator
from storage_models.estimation.estimator import Estimator, summary_of
from storage_models.estimation.parameters import EstimatorParameters
from storage_models.estimation.readings import Readings

SAMPLE_INTERVAL_S = 1.0


class Bank:
    """`update` takes in what has been written to `readings`."""

    def __init__(self, parameters: EstimatorParameters, cell: DataSheet, strings: int) -> None:
        self.level = parameters.level
        self.estimator: Estimator = parameters.build(cell, strings)
        self.summary = summary_of(self.estimator)
        self.update: Call
        if isinstance(self.estimator, CompiledEstimator):
            self.readings, self.update = self.estimator.sampling(SAMPLE_INTERVAL_S)
        else:
            self.readings = Readings(*np.zeros((len(Readings._fields), strings)))
            self.update = partial(self.estimator.update, self.readings, SAMPLE_INTERVAL_S)
