"""Free-knot Bayesian model averaging (Maleyeff, Golchi, Moodie and Hudson, 2024)."""

from trialsim.model.average import AverageBenefit
from trialsim.model.definition import Marker, Model, Observations
from trialsim.model.posterior import Posterior
from trialsim.model.region import Region
from trialsim.model.sampling import compile_kernels, sample_posterior
from trialsim.model.space import Term

__all__ = [
    "AverageBenefit",
    "Marker",
    "Model",
    "Observations",
    "Posterior",
    "Region",
    "Term",
    "compile_kernels",
    "sample_posterior",
]
