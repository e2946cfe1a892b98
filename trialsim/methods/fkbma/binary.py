"""A binary outcome, by logistic regression."""

import math
from functools import cached_property

import numpy as np
from scipy.special import expit

from trialsim.methods.fkbma.basis import Basis
from trialsim.methods.fkbma.definition import Model, Observations, as_kernel_array
from trialsim.methods.fkbma.kernels.structs import Patients
from trialsim.methods.fkbma.nonlinear import Nonlinear


class Binary(Nonlinear):
    def __init__(self, model: Model, observations: Observations, basis: Basis):
        super().__init__(model, observations, basis)
        if model.prior.standardize:
            events = float(np.sum(observations.outcome))
            self.centre = math.log((events + 0.5) / (len(observations.outcome) - events + 0.5))

    @cached_property
    def _patients(self) -> Patients:
        event = as_kernel_array(self.observations.outcome)
        count = len(event)
        no_ties = np.zeros(0, dtype=np.int64)
        columns = self._columns(np.arange(count))
        return Patients(columns, event, no_ties, self.centre, False, np.empty(count))

    def _derivatives(self, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        columns, risk = self._patients.columns, expit(predictor)
        weighted = columns * np.sqrt(risk * expit(-predictor))
        return columns @ (self._patients.event - risk), weighted @ weighted.T
