"""What the posterior needs from a kind of outcome."""

from abc import ABC, abstractmethod

import numpy as np

from trialsim.methods.fkbma.average import Distribution
from trialsim.methods.fkbma.basis import Basis
from trialsim.methods.fkbma.definition import Model, Observations
from trialsim.methods.fkbma.kernels.structs import Draws
from trialsim.methods.fkbma.space import model_space


class Family(ABC):
    """A model with its data. The prior applies to (linear predictor - centre) / scale."""

    centre = 0.0
    scale = 1.0

    def __init__(self, model: Model, observations: Observations, basis: Basis):
        self.model = model
        self.observations = observations
        self.basis = basis
        self.space = model_space(model, basis)

    @abstractmethod
    def sample(
        self, rng: np.random.Generator, chains: int, warmup: int, kept: int, thin: int
    ) -> tuple[Draws, np.ndarray]:
        """Draws on the prior's scale, chain after chain, and the tally of moves."""

    @abstractmethod
    def distribution(self, draws: Draws, contrast: np.ndarray) -> Distribution:
        """The posterior of a linear function of the coefficients."""
