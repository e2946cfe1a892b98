"""Posterior draws, and the effects that follow from them."""

from functools import cached_property

import numpy as np

from trialsim.methods.fkbma.average import AverageBenefit
from trialsim.methods.fkbma.basis import Basis
from trialsim.methods.fkbma.binary import Binary
from trialsim.methods.fkbma.continuous import Continuous
from trialsim.methods.fkbma.definition import Model, Observations, as_kernel_array
from trialsim.methods.fkbma.kernels.structs import MOVE_NAMES, OUT, Draws
from trialsim.methods.fkbma.likelihood import Family
from trialsim.methods.fkbma.region import SplineRegion
from trialsim.methods.fkbma.survival import Survival

FAMILIES: dict[str, type[Family]] = {
    "continuous": Continuous,
    "binary": Binary,
    "survival": Survival,
}

# Dividing by this in place of an sd of 0 turns a tail area into a count of draws.
_NO_SPREAD = 1e-12


class Posterior:
    """Draws run chain after chain. All that it returns is in the outcome's own units."""

    def __init__(self, family: Family, draws: Draws, chains: int, tally: np.ndarray):
        self._family = family
        self._space = family.space
        self._draws = draws
        self._tally = tally
        self.model = family.model
        self.basis = family.basis
        self.terms = family.space.optional
        self.chains = chains
        self.draws = len(draws.variance) // chains

    @cached_property
    def coefficients(self) -> np.ndarray:
        coefficients = self._draws.coefficients * self._family.scale
        coefficients[:, 0] += self._family.centre
        return coefficients

    @property
    def intercept(self) -> np.ndarray:
        return self.coefficients[:, 0]

    @property
    def treatment(self) -> np.ndarray:
        return self.coefficients[:, self._space.treatment_column]

    @property
    def sigma(self) -> np.ndarray | None:
        if not isinstance(self._family, Continuous):
            return None
        return np.sqrt(self._draws.variance) * self._family.scale

    @cached_property
    def included(self) -> np.ndarray:
        return (self._draws.masks != OUT).take(self._space.optional_index, axis=1)

    def inclusion(self) -> np.ndarray:
        return self._inclusion

    @cached_property
    def _inclusion(self) -> np.ndarray:
        return np.ones(len(self._flags)) @ self._flags / len(self._flags)

    @cached_property
    def _flags(self) -> np.ndarray:
        """`included` as floats, which a matrix product sums far faster than a reduction would."""
        return self.included.astype(np.float64)

    def knots(self, term: int) -> tuple[np.ndarray, np.ndarray]:
        """A term's candidate knots, and which of them each draw uses."""
        candidates = np.array(self.basis.breaks[self.terms[term].marker][1:-1], dtype=np.float64)
        masks = np.maximum(self._draws.masks[:, self._space.optional_index[term]], 0)
        return candidates, (masks[:, None] >> np.arange(len(candidates))) & 1 == 1

    @property
    def acceptance(self) -> dict[str, float]:
        """The share of each kind of proposal that was accepted, warm-up included."""
        counts = zip(MOVE_NAMES, self._tally.tolist(), strict=True)
        return {name: accepted / proposed for name, (proposed, accepted) in counts if proposed}

    def control(self, markers: np.ndarray) -> np.ndarray:
        """The linear predictor on control, by draw and patient."""
        return self._combine(markers, slice(0, self._space.treatment_column))

    def effect(self, markers: np.ndarray) -> np.ndarray:
        """Treated minus control, by draw and patient."""
        return self._combine(markers, slice(self._space.treatment_column, None))

    def _combine(self, markers: np.ndarray, columns: slice) -> np.ndarray:
        rows = self.basis.dense(markers)[:, self._space.basis_column[columns]]
        return self.coefficients[:, columns] @ rows.T

    def baseline_hazard(self) -> tuple[np.ndarray, np.ndarray]:
        if not isinstance(self._family, Survival):
            raise ValueError("only a survival outcome has a baseline hazard")
        return self._family.baseline_hazard(self.coefficients)

    @cached_property
    def _predictive(self) -> tuple[int, ...]:
        """The markers with an interaction in any draw."""
        shares = zip(self.terms, self._inclusion.tolist(), strict=True)
        return tuple(term.marker for term, share in shares if term.interaction and share > 0)

    @cached_property
    def effect_varies(self) -> np.ndarray:
        """Which draws have an interaction."""
        interactions = self._flags[:, len(self.model.markers) :]
        return interactions @ np.ones(interactions.shape[1]) > 0

    def region(self, sign: int, margin: float, alpha: float) -> SplineRegion:
        draws, after = self._draws, self._space.treatment_column + 1
        factor = sign / np.maximum(draws.treatment_sd, _NO_SPREAD)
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
        columns, values = self.basis.sparse(markers, self._predictive)
        shares = weights / np.sum(weights)
        values *= shares[:, None]
        mean_row = np.zeros(self.basis.width + 1)
        mean_row += np.bincount(columns.ravel(), values.ravel(), len(mean_row))
        mean_row[-1] = 1.0
        contrast = mean_row.take(self._space.basis_column) * (sign * self._family.scale)
        contrast[:split] = 0.0
        draws = (self._draws.coefficients @ contrast).reshape(self.chains, -1)
        return AverageBenefit(self._family.distribution(self._draws, contrast), draws)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Everything but the model. Draws are on the prior's scale."""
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
    def from_arrays(cls, model: Model, arrays: dict[str, np.ndarray]) -> "Posterior":
        observations = Observations(
            arrays["markers"], arrays["treated"], arrays["outcome"], arrays.get("event")
        )
        points = iter(arrays["breaks"].tolist())
        breaks = [[next(points) for _ in range(count)] for count in arrays["break_counts"]]
        basis = Basis([marker.levels for marker in model.markers], model.prior.degree, breaks)
        family = FAMILIES[model.family](model, observations, basis)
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
