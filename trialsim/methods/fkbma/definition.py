"""What is fitted, and to what."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from trialsim.methods.base import Observations as Observations
from trialsim.spec.analysis import Prior

if TYPE_CHECKING:
    from trialsim.spec import Design


@dataclass(frozen=True)
class Marker:
    """`levels` is 0 for a continuous marker; other markers' values are codes from 0."""

    name: str
    levels: int
    predictive: bool


@dataclass(frozen=True)
class Model:
    family: str
    markers: tuple[Marker, ...]
    bma: bool
    prior: Prior

    def __hash__(self) -> int:
        # Every fit looks its model up in a cache, and a prior is slow to hash.
        return hash((self.family, len(self.markers), self.bma, self.prior.lambda_1))

    @classmethod
    def from_design(cls, design: "Design") -> "Model":
        named = design.markers
        levels = dict.fromkeys(named.continuous, 0) | dict.fromkeys(named.binary, 2)
        levels |= {name: len(labels) for name, labels in named.categorical.items()}
        markers = tuple(
            Marker(name, levels[name], name in named.predictive_names) for name in named.names
        )
        return cls(design.outcome.type, markers, design.analysis.bma, design.analysis.prior)


def as_kernel_array(values: np.ndarray, dtype: type = np.float64) -> np.ndarray:
    """Contiguous and writable: any other kind of array would compile a kernel again."""
    array: np.ndarray = np.ascontiguousarray(values, dtype=dtype)
    return array if array.flags.writeable else array.copy()
