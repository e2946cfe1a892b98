"""Free-knot Bayesian model averaging (Maleyeff, Golchi, Moodie and Hudson, 2024)."""

from trialsim.methods.base import Observations, Region
from trialsim.methods.fkbma.average import AverageBenefit
from trialsim.methods.fkbma.definition import Marker, Model
from trialsim.methods.fkbma.posterior import Posterior
from trialsim.methods.fkbma.region import SplineRegion
from trialsim.methods.fkbma.sampling import compile_kernels, open_posterior, sample_posterior
from trialsim.methods.fkbma.space import Term

__all__ = [
    "AverageBenefit",
    "Marker",
    "Model",
    "Observations",
    "Posterior",
    "Region",
    "SplineRegion",
    "Term",
    "compile_kernels",
    "open_posterior",
    "sample_posterior",
]
