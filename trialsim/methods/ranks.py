"""Mid-ranks within cohorts, adjusted for what is predicted of each patient."""

import numpy as np
from scipy.special import expit, logit

_ROUNDS = 50


class AdjustedRanks:
    """A patient's chance of a level below the one they had, less that of a level above it.

    Chances follow proportional odds, with the cutpoints that give each cohort its observed count
    at or below each level. With no predictor, this is the mid-rank in the cohort, from -1 to 1.
    """

    def __init__(self, levels: np.ndarray, cohort: np.ndarray) -> None:
        self._level = np.unique(levels, return_inverse=True)[1]
        self._cohort = np.unique(cohort, return_inverse=True)[1]
        self._members = np.equal.outer(np.arange(self._cohort.max() + 1), self._cohort) * 1.0
        self._sizes = self._members.sum(axis=1, keepdims=True)
        at_or_below = np.less_equal.outer(self._level, np.arange(self._level.max()))
        self._counts = self._members @ at_or_below

    def at(self, predictor: np.ndarray, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ranks, and how fast they fall as the predictor moves in a direction."""
        members, cohort = self._members, self._cohort
        predictor = predictor[:, None] - (members @ predictor[:, None] / self._sizes)[cohort]
        cuts = logit(self._counts / self._sizes)
        for _ in range(_ROUNDS):
            below = expit(cuts[cohort] - predictor)
            density = below * (1 - below)
            total = np.maximum(members @ density, 1e-100)
            step = (self._counts - members @ below) / total
            if np.abs(step).max(initial=0) < 1e-8:
                break
            cuts += np.sign(step) * np.log1p(np.abs(step))
        drift = members @ (density * direction[:, None]) / total
        fall = density * (direction[:, None] - drift[cohort])
        return self._either_side(below, 1.0) - 1, self._either_side(fall, 0.0)

    def _either_side(self, by_cutpoint: np.ndarray, top: float) -> np.ndarray:
        """The sum of each patient's values at the two cutpoints around their level."""
        rows = np.arange(len(by_cutpoint))
        padded = np.column_stack([np.zeros(len(rows)), by_cutpoint, np.full(len(rows), top)])
        return padded[rows, self._level] + padded[rows, self._level + 1]
