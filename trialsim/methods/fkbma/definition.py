"""What is fitted, and to what."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from trialsim import limits
from trialsim.errors import InputError
from trialsim.families import family_named
from trialsim.spec.analysis import Prior
from trialsim.spec.markers import DIRECTIONS

if TYPE_CHECKING:
    from trialsim.spec import Design


@dataclass(frozen=True)
class Marker:
    """`levels` is 0 for a continuous marker; other markers' values are codes from 0."""

    name: str
    levels: int
    predictive: bool
    direction: int = 0  # 1 if the effect cannot fall as the marker rises, -1 if it cannot rise


@dataclass(frozen=True)
class Model:
    family: str
    markers: tuple[Marker, ...]
    bma: bool
    prior: Prior

    def __hash__(self) -> int:
        # Every fit looks its model up in a cache, and a prior is slow to hash.
        return hash((self.family, len(self.markers), self.bma, self.prior.lambda_1))

    @cached_property
    def likelihood(self) -> str:
        return family_named(self.family).likelihood

    @cached_property
    def levels(self) -> tuple[int, ...]:
        return tuple(marker.levels for marker in self.markers)

    @cached_property
    def predictive(self) -> tuple[int, ...]:
        return tuple(index for index, marker in enumerate(self.markers) if marker.predictive)

    @cached_property
    def paired(self) -> tuple[int, ...]:
        """The markers that may be in a pair term."""
        return self.predictive if self.prior.pairs and len(self.predictive) > 1 else ()

    @cached_property
    def directed(self) -> bool:
        return any(marker.direction for marker in self.markers)

    @classmethod
    def from_design(cls, design: "Design") -> "Model":
        named = design.markers
        levels = dict.fromkeys(named.continuous, 0) | dict.fromkeys(named.binary, 2)
        levels |= {name: len(labels) for name, labels in named.categorical.items()}
        markers = tuple(
            Marker(
                name,
                levels[name],
                name in named.predictive_names,
                design.outcome.sign * DIRECTIONS.get(named.direction.get(name, ""), 0),
            )
            for name in named.names
        )
        analysis = design.analysis
        return cls(design.outcome.family.fitted_as, markers, analysis.bma, analysis.prior)


def check_columns(patients: int, width: int) -> None:
    if patients * width > limits.STORED_VALUES:
        raise InputError(
            f"markers: {patients:,} patients by {width:,} coefficients is past "
            f"the limit of {limits.STORED_VALUES:,} values; use fewer markers or knots"
        )


def check_size(width: int, draws: int) -> None:
    if width > limits.COEFFICIENTS:
        raise InputError(
            f"markers: the model has {width:,} coefficients, past the limit of "
            f"{limits.COEFFICIENTS:,}; use fewer markers or a smaller k_max"
        )
    if draws * width > limits.STORED_VALUES:
        raise InputError(
            f"mcmc: {draws:,} draws of {width:,} coefficients is past the limit of "
            f"{limits.STORED_VALUES:,} values; raise thin or lower iter"
        )


def as_kernel_array(values: np.ndarray, dtype: type = np.float64) -> np.ndarray:
    """Contiguous and writable: any other kind of array would compile a kernel again."""
    array: np.ndarray = np.ascontiguousarray(values, dtype=dtype)
    return array if array.flags.writeable else array.copy()
