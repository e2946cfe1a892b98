"""Comparing the arms with no model: what an ordinary group-sequential trial does."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from trialsim.methods.base import (
    Delta,
    Description,
    Everyone,
    Evidence,
    LookData,
    Method,
    Observations,
    Region,
)
from trialsim.methods.scores import weighted_score
from trialsim.spec import Outcome

Z_95 = 1.959963984540054


@dataclass(frozen=True)
class NormalDelta:
    """An estimate and its standard error, read as a posterior under a flat prior."""

    mean: float
    sd: float
    rhat: float = math.nan
    ess: float = math.nan

    def prob_above(self, margin: float) -> float:
        return float(ndtr((self.mean - margin) / self.sd))

    def prob_below(self, margin: float) -> float:
        return float(ndtr((margin - self.mean) / self.sd))

    def interval(self) -> tuple[float, float]:
        return self.mean - Z_95 * self.sd, self.mean + Z_95 * self.sd


def compare_arms(outcome: Outcome, data: Observations) -> NormalDelta:
    """The benefit on the linear predictor's scale; NaN if these patients cannot show one."""
    if data.treated.all() or not data.treated.any():
        return NormalDelta(math.nan, math.nan)
    estimate, error = _ESTIMATES[outcome.family.likelihood](outcome, data)
    return NormalDelta(estimate, error) if error > 0 else NormalDelta(math.nan, math.nan)


def _means(outcome: Outcome, data: Observations) -> tuple[float, float]:
    arms = data.outcome[data.treated], data.outcome[~data.treated]
    variance = sum(float(arm.var()) / max(len(arm) - 1, 1) for arm in arms)
    return outcome.sign * float(arms[0].mean() - arms[1].mean()), math.sqrt(variance)


def _log_odds(outcome: Outcome, data: Observations) -> tuple[float, float]:
    cells = np.bincount(2 * data.treated + (data.outcome == 1), minlength=4).astype(np.float64)
    cells += 0.5 * (cells.min() == 0)
    return outcome.sign * float(np.log(cells) @ [1, -1, -1, 1]), math.sqrt((1 / cells).sum())


def _score_root(outcome: Outcome, data: Observations) -> tuple[float, float]:
    score = weighted_score(outcome, data, 0.0)
    return score.estimate, score.error


_ESTIMATES: dict[str, Callable[[Outcome, Observations], tuple[float, float]]] = {
    "normal": _means,
    "logistic": _log_odds,
    "cox": _score_root,
    "proportional odds": _score_root,
}


class Unadjusted(Method):
    """The analysis of a design with a test and no markers."""

    def analyse(self, data: LookData, seed: tuple[int, ...]) -> Evidence:
        return ArmsCompared(self.design.outcome, data)

    def open_region(self, stored: Mapping[str, Any]) -> Region:
        return Everyone(stored["everyone"])

    def describe(self) -> Description:
        family = self.design.outcome.family
        effect = f"log {family.words.effect}" if family.ratio else family.words.effect
        return Description(
            model=f"No model is fitted, and there is no prior. Delta is the {effect} between the "
            "arms as they stand. A probability for Delta is from the normal approximation to its "
            "estimate."
        )


class ArmsCompared(Evidence):
    def __init__(self, outcome: Outcome, data: LookData) -> None:
        self._outcome, self._data = outcome, data

    def region(self, margin: float, alpha: float) -> Region:
        return Everyone()

    def average(self, markers: np.ndarray, weights: np.ndarray) -> Delta:
        """Over the look's own patients who have a weight, whatever its size."""
        return compare_arms(self._outcome, self._data.rows(weights > 0).analysed())

    def effect(self, markers: np.ndarray) -> np.ndarray:
        mean = compare_arms(self._outcome, self._data.analysed()).mean
        return np.full((1, len(markers)), self._outcome.sign * mean)
