"""Each marker's columns: B-splines with every candidate knot, or indicators of its levels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from trialsim.methods.fkbma.definition import Model, as_kernel_array
from trialsim.methods.fkbma.kernels.splines import sparse_rows
from trialsim.methods.fkbma.kernels.structs import Terms


class Basis:
    """`breaks` holds each continuous marker's minimum, candidate knots and maximum."""

    def __init__(self, levels: Sequence[int], degree: int, breaks: Sequence[Sequence[float]]):
        self.levels = tuple(levels)
        self.degree = degree
        self.breaks = breaks
        degrees, candidates, start = [], [], [0]
        knots = np.zeros((len(levels), max(map(len, breaks), default=0) + 2 * degree))
        for marker, (count, points) in enumerate(zip(levels, breaks, strict=True)):
            is_spline = count == 0 and points[0] < points[-1]
            degrees.append(degree if is_spline else 0)
            candidates.append(len(points) - 2 if is_spline else 0)
            # A constant marker keeps one column, of zeros.
            start.append(start[-1] + (degree + candidates[-1] if is_spline else max(count - 1, 1)))
            if is_spline:
                padded = [points[0]] * degree + list(points) + [points[-1]] * degree
                knots[marker, : len(padded)] = padded
        self._constant = [j for j, count in enumerate(levels) if count == 0 and degrees[j] == 0]
        self._degrees = degrees
        self.candidates = tuple(candidates)
        self.start = tuple(start)
        self.terms = Terms(
            np.array(start),
            np.array(degrees, dtype=np.int64),
            np.array(candidates, dtype=np.int64),
            knots,
        )

    @classmethod
    def from_data(cls, model: Model, markers: np.ndarray) -> "Basis":
        breaks = [
            [] if marker.levels else _breaks(markers[:, index], model.prior.k_max)
            for index, marker in enumerate(model.markers)
        ]
        return cls([marker.levels for marker in model.markers], model.prior.degree, breaks)

    def jumps(self, marker: int) -> np.ndarray:
        """The values at which a continuous marker's terms may jump."""
        return np.empty(0)

    def to_dict(self) -> dict[str, Any]:
        breaks = [list(points) for points in self.breaks]
        return {"levels": list(self.levels), "degree": self.degree, "breaks": breaks}

    @property
    def width(self) -> int:
        return self.start[-1]

    @property
    def bounds(self) -> np.ndarray:
        """Each marker's lowest and highest value."""
        ends = [
            (0, count - 1) if count else (points[0], points[-1])
            for count, points in zip(self.levels, self.breaks, strict=True)
        ]
        return np.array(ends, dtype=np.float64).reshape(-1, 2)

    def candidate_knots(self, marker: int) -> np.ndarray:
        return np.array(self.breaks[marker][1:-1], dtype=np.float64)

    def labels(self, marker: int) -> list[str]:
        """Of a continuous marker's columns."""
        return [str(place + 1) for place in range(self.start[marker + 1] - self.start[marker])]

    def spans(self, markers: Sequence[int]) -> list[slice]:
        """The columns of each of these markers."""
        return [slice(self.start[marker], self.start[marker + 1]) for marker in markers]

    def sparse(
        self, markers: np.ndarray, chosen: Sequence[int] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The columns and values of each patient's non-zero entries, for the chosen markers."""
        markers = as_kernel_array(markers)
        if markers.ndim != 2 or markers.shape[1] != len(self.levels):
            raise ValueError(f"expected {len(self.levels)} markers, got shape {markers.shape}")
        chosen = range(len(self.levels)) if chosen is None else chosen
        chosen = [marker for marker in chosen if marker not in self._constant]
        shape = len(markers), sum(self._degrees[marker] + 1 for marker in chosen)
        columns, values = np.empty(shape, dtype=np.uint32), np.empty(shape)
        sparse_rows(markers, np.array(chosen, dtype=np.int64), self.terms, columns, values)
        return columns, values

    def dense(self, markers: np.ndarray, chosen: Sequence[int] | None = None) -> np.ndarray:
        """A row for each patient: every marker's columns, then a constant."""
        columns, values = self.sparse(markers, chosen)
        rows = np.zeros((len(columns), self.width + 1))
        patients = np.arange(len(columns))
        for place in range(columns.shape[1]):
            rows[patients, columns[:, place]] += values[:, place]
        rows[:, -1] = 1.0
        return rows

    def mean(
        self, markers: np.ndarray, weights: np.ndarray, chosen: Sequence[int] | None = None
    ) -> np.ndarray:
        """The weighted mean of each column."""
        columns, values = self.sparse(markers, chosen)
        values *= (weights / np.sum(weights))[:, None]
        return np.bincount(columns.ravel(), values.ravel(), self.width).astype(np.float64)


def _breaks(values: np.ndarray, k_max: int) -> list[float]:
    """The ends and, between them, the distinct quantiles i / (k_max + 1)."""
    if len(values) == 0:
        return [0.0, 0.0]
    ordered = np.sort(values)
    last = len(ordered) - 1
    points, highest = [ordered.item(0)], ordered.item(last)
    for step in range(1, k_max + 1):
        # Whole-number positions keep a quantile that falls on a tied value exactly on it.
        below, remainder = divmod(step * last, k_max + 1)
        point = ordered.item(below)
        if remainder:
            point += (ordered.item(below + 1) - point) * remainder / (k_max + 1)
        if points[-1] < point < highest:
            points.append(point)
    return [*points, highest]
