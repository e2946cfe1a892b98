"""Fitting a model, with the kernels compiled first."""

import threading
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from trialsim import limits
from trialsim.errors import InputError
from trialsim.methods.fkbma.basis import Basis
from trialsim.methods.fkbma.definition import Marker, Model, Observations
from trialsim.methods.fkbma.posterior import FAMILIES, Posterior
from trialsim.methods.jit import compile_lock
from trialsim.spec.analysis import Chains, Prior

_this_thread = threading.local()


def sample_posterior(
    model: Model, observations: Observations, mcmc: Chains, seed: int | Sequence[int]
) -> Posterior:
    _compile(model.family)
    return _sample(model, observations, mcmc, seed)


def _sample(
    model: Model, observations: Observations, mcmc: Chains, seed: int | Sequence[int]
) -> Posterior:
    basis = Basis.from_data(model, observations.markers)
    family = FAMILIES[model.family](model, observations, basis)
    kept = mcmc.draws
    width = family.space.width
    if width > limits.COEFFICIENTS:
        raise InputError(
            f"markers: the model has {width:,} coefficients, past the limit of "
            f"{limits.COEFFICIENTS:,}; use fewer markers or a smaller k_max"
        )
    if mcmc.chains * kept * width > limits.STORED_VALUES:
        raise InputError(
            f"mcmc: {mcmc.chains * kept:,} draws of {width:,} coefficients is past the limit of "
            f"{limits.STORED_VALUES:,} values; raise thin or lower iter"
        )
    draws, tally = family.sample(_seeded(seed), mcmc.chains, mcmc.warmup, kept, mcmc.thin)
    return Posterior(family, draws, mcmc.chains, tally)


def _seeded(seed: int | Sequence[int]) -> np.random.Generator:
    """This thread's generator, reseeded: Numba takes longer to meet a new one than to reuse it."""
    if not hasattr(_this_thread, "rng"):
        _this_thread.rng = np.random.Generator(np.random.SFC64(0))
    _this_thread.rng.bit_generator.state = np.random.SFC64(seed).state
    return _this_thread.rng


def compile_kernels(families: Iterable[str]) -> None:
    """Compile what these kinds of outcome need, or load it from the cache."""
    for family in families:
        _compile(family)


@cache
def _compile(family: str) -> None:
    """Run a tiny analysis, which calls every kernel with the types that real ones use."""
    patients = np.arange(40)
    markers = patients[:, None] / 40
    outcome = (patients % 3 == 0).astype(np.float64)
    observations = Observations(markers, patients % 2 == 0, outcome, patients % 5 > 0)
    model = Model(family, (Marker("x", 0, True),), False, Prior())
    with compile_lock():
        posterior = _sample(model, observations, Chains(iter=12, warmup=2), 0)
        posterior.region(1, 0.0, 0.5).probability(markers)
        average = posterior.average_benefit(1, markers, np.ones(40))
        _ = average.interval(), average.rhat
