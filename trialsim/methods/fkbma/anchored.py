"""The posterior under the anchored prior or the paper's, whose terms start at 0."""

from functools import cached_property

import numpy as np

from trialsim.methods.base import Observations
from trialsim.methods.fkbma.average import AverageBenefit
from trialsim.methods.fkbma.basis import Basis
from trialsim.methods.fkbma.continuous import Continuous
from trialsim.methods.fkbma.definition import Model, as_kernel_array, check_size
from trialsim.methods.fkbma.kernels.structs import OUT, Draws
from trialsim.methods.fkbma.likelihood import AnchoredRegression
from trialsim.methods.fkbma.nonlinear import Nonlinear
from trialsim.methods.fkbma.posterior import NO_SPREAD, Posterior
from trialsim.methods.fkbma.region import SplineRegion
from trialsim.methods.fkbma.space import Term
from trialsim.spec.analysis import Chains


def _family(model: Model, observations: Observations, basis: Basis) -> AnchoredRegression:
    return (Continuous if model.likelihood == "normal" else Nonlinear)(model, observations, basis)


class AnchoredPosterior(Posterior):
    basis: Basis

    def __init__(self, family: AnchoredRegression, draws: Draws, chains: int, tally: np.ndarray):
        super().__init__(family.model, family.basis, chains, len(draws.variance), tally)
        self._family = family
        self._space = family.space
        self._draws = draws

    @classmethod
    def sample(
        cls, model: Model, observations: Observations, mcmc: Chains, rng: np.random.Generator
    ) -> "AnchoredPosterior":
        family = _family(model, observations, Basis.from_data(model, observations.markers))
        check_size(family.space.width, mcmc.chains * mcmc.draws)
        draws, tally = family.sample(rng, mcmc.chains, mcmc.warmup, mcmc.draws, mcmc.thin)
        return cls(family, draws, mcmc.chains, tally)

    @property
    def terms(self) -> tuple[Term, ...]:
        return self._space.optional

    @cached_property
    def coefficients(self) -> np.ndarray:
        coefficients = self._draws.coefficients * self._family.scale
        coefficients[:, 0] += self._family.centre
        return coefficients

    @property
    def _columns(self) -> tuple[np.ndarray, int]:
        return self._space.basis_column, self._space.treatment_column

    @property
    def sigma(self) -> np.ndarray | None:
        if not isinstance(self._family, Continuous):
            return None
        return np.sqrt(self._draws.variance) * self._family.scale

    @cached_property
    def included(self) -> np.ndarray:
        return (self._draws.masks != OUT).take(self._space.optional_index, axis=1)

    def knot_masks(self, term: int) -> np.ndarray:
        return self._draws.masks[:, self._space.optional_index[term]]

    def baseline_hazard(self) -> tuple[np.ndarray, np.ndarray]:
        if not isinstance(self._family, Nonlinear):
            raise ValueError("only a survival outcome has a baseline hazard")
        return self._family.likelihood.baseline_hazard(self._family.patients, self.coefficients)

    def region(self, sign: int, margin: float, alpha: float) -> SplineRegion:
        draws, after = self._draws, self._space.treatment_column + 1
        factor = sign / np.maximum(draws.treatment_sd, NO_SPREAD)
        scores = (draws.treatment_mean - sign * margin / self._family.scale) * factor
        varies = self.effect_varies
        return SplineRegion.from_scores(
            self.basis,
            alpha,
            self._predictive,
            scores[~varies],
            scores[varies],
            self._space.basis_column[after:],
            draws.coefficients[varies, after:].T * factor[varies],
        )

    def average_benefit(
        self, sign: int, markers: np.ndarray, weights: np.ndarray
    ) -> AverageBenefit:
        split = self._space.treatment_column
        mean_row = np.append(self.basis.mean(markers, weights, self._predictive), 1.0)
        contrast = mean_row.take(self._space.basis_column) * (sign * self._family.scale)
        contrast[:split] = 0.0
        draws = (self._draws.coefficients @ contrast).reshape(self.chains, -1)
        return AverageBenefit(self._family.distribution(self._draws, contrast), draws)

    def to_arrays(self) -> dict[str, np.ndarray]:
        observations = self._family.observations
        return {
            **self._draws._asdict(),
            **{name: array for name, array in vars(observations).items() if array is not None},
            "chains": np.array(self.chains),
            "tally": self._tally,
            "breaks": np.array([point for points in self.basis.breaks for point in points]),
            "break_counts": np.array([len(points) for points in self.basis.breaks], dtype=np.int64),
        }

    @classmethod
    def from_arrays(
        cls, model: Model, observations: Observations, arrays: dict[str, np.ndarray]
    ) -> "AnchoredPosterior":
        points = iter(arrays["breaks"].tolist())
        breaks = [[next(points) for _ in range(count)] for count in arrays["break_counts"]]
        basis = Basis(model.levels, model.prior.degree, breaks)
        family = _family(model, observations, basis)
        draws = Draws(
            as_kernel_array(arrays["masks"], np.int64),
            *(as_kernel_array(arrays[name]) for name in Draws._fields[1:]),
        )
        count, candidates = len(draws.variance), family.space.candidates
        if (
            draws.coefficients.shape != (count, family.space.width)
            or draws.masks.shape != (count, len(candidates))
            or ((draws.masks < OUT) | (draws.masks >= 1 << candidates)).any()
        ):
            raise ValueError("the draws do not fit the model")
        return cls(family, draws, int(arrays["chains"]), arrays["tally"])
