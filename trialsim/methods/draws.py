"""Evidence from any method that can give draws of the effect for new patients."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

from trialsim.methods.base import Delta, Evidence, LookData, Method, Observations, Region

Fitted = Mapping[str, np.ndarray]


class DrawsMethod(Method):
    """A fit is a few named arrays, which is all that an interim's record has to store."""

    @abstractmethod
    def fit(self, data: Observations, rng: np.random.Generator) -> "DrawnEvidence": ...

    @abstractmethod
    def effect(self, fitted: Fitted, markers: np.ndarray) -> np.ndarray:
        """Treated minus control, by draw and patient."""

    def analyse(self, data: LookData, seed: tuple[int, ...]) -> Evidence:
        if not data.informative:
            return DrawnEvidence(self, None, ())
        return self.fit(data.analysed(), np.random.default_rng(seed))

    def open_region(self, stored: Mapping[str, Any]) -> Region:
        fitted = stored["fitted"] and {
            name: np.array(array["values"], dtype=array["type"]).reshape(array["shape"])
            for name, array in stored["fitted"].items()
        }
        return DrawnEvidence(self, fitted, ()).region(stored["margin"], stored["alpha"])


class DrawnEvidence(Evidence):
    """`fitted` is None while there is nothing to fit: nobody is then thought to benefit."""

    def __init__(self, method: DrawsMethod, fitted: Fitted | None, selected: tuple[str, ...]):
        self.method = method
        self.fitted = fitted
        self.selected = selected

    def effect(self, markers: np.ndarray) -> np.ndarray:
        if self.fitted is None or not len(markers):
            return np.full((1, len(markers)), nan)
        return self.method.effect(self.fitted, markers)

    def benefit(self, markers: np.ndarray) -> np.ndarray:
        return self.method.design.outcome.sign * self.effect(markers)

    def region(self, margin: float, alpha: float) -> Region:
        return CountedRegion(self, margin, alpha)

    def average(self, markers: np.ndarray, weights: np.ndarray) -> Delta:
        used = weights > 0
        return CountedDelta(self.benefit(markers[used]) @ (weights[used] / weights.sum()))


class CountedRegion(Region):
    def __init__(self, evidence: DrawnEvidence, margin: float, alpha: float) -> None:
        self._evidence, self._margin, self._alpha = evidence, margin, alpha
        self.markers = evidence.method.design.markers.predictive_columns

    def probability(self, markers: np.ndarray) -> np.ndarray:
        return np.mean(self._evidence.benefit(markers) > self._margin, axis=0)

    def contains(self, markers: np.ndarray) -> np.ndarray:
        # The allowance keeps a share of draws that equals the threshold from passing by rounding.
        return self.probability(markers) > 1 - self._alpha + 1e-12

    def to_dict(self) -> dict[str, Any]:
        fitted = None
        if self._evidence.fitted is not None:
            fitted = {
                name: {"type": array.dtype.str, "shape": [*array.shape], "values": array.tolist()}
                for name, array in self._evidence.fitted.items()
            }
        return {"margin": self._margin, "alpha": self._alpha, "fitted": fitted}


@dataclass(frozen=True)
class CountedDelta:
    values: np.ndarray
    rhat: float = nan
    ess: float = nan

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    def prob_above(self, margin: float) -> float:
        return float(np.mean(self.values > margin))

    def prob_below(self, margin: float) -> float:
        return float(np.mean(self.values < margin))

    def interval(self) -> tuple[float, float]:
        lower, upper = np.quantile(self.values, [0.025, 0.975]).tolist()
        return lower, upper
