"""Who ends inside the subspace, and who truly benefits, along each marker."""

import numpy as np

from trialsim.spec import Scenario
from trialsim.trial.scoring import FreshPatients

PROFILED_TRIALS = 500
BINS = 20
_REFERENCE_PATIENTS = 10_000
_TAIL = 0.002  # beyond these quantiles, patients count in the outer bins


class Profiler:
    """Counts fresh patients in bins that depend on the scenario alone, so trials can be summed."""

    def __init__(self, scenario: Scenario) -> None:
        reference = scenario.draw_markers(np.random.default_rng(0), _REFERENCE_PATIENTS)
        centres = {
            name: _centres(scenario, name, reference[name]) for name in scenario.marker_names
        }
        self._edges = {name: (values[1:] + values[:-1]) / 2 for name, values in centres.items()}
        self._markers = np.array([name for name in centres for _ in centres[name]], dtype=str)
        self._values = np.concatenate([np.empty(0), *centres.values()])

    def count(self, fresh: FreshPatients) -> np.ndarray:
        """A row per bin, and a column for each of: neither, inside, benefits, both."""
        kind = fresh.inside + 2 * fresh.benefits
        counts = [
            np.bincount(
                4 * edges.searchsorted(fresh.truth[name]) + kind, minlength=4 * (len(edges) + 1)
            )
            for name, edges in self._edges.items()
        ]
        return np.concatenate([np.empty(0, dtype=np.int64), *counts]).reshape(-1, 4)

    def table(self, counts: dict[int, np.ndarray]) -> dict[str, np.ndarray]:
        """The profile table, from each trial's counts."""
        stacked = np.concatenate([np.empty((0, 4), dtype=np.int64), *counts.values()])
        return {
            "trial": np.repeat(np.array(list(counts), dtype=np.int64), len(self._values)),
            "marker": np.tile(self._markers, len(counts)),
            "value": np.tile(self._values, len(counts)),
            "patients": stacked.sum(axis=1),
            "inside": stacked[:, 1] + stacked[:, 3],
            "benefit": stacked[:, 2] + stacked[:, 3],
        }


def _centres(scenario: Scenario, name: str, reference: np.ndarray) -> np.ndarray:
    if (levels := scenario.levels(name)) is not None:
        return np.arange(len(levels), dtype=np.float64)
    if scenario.is_binary(name):
        return np.array([0.0, 1.0])
    if len(distinct := np.unique(reference)) <= BINS:
        return distinct
    low, high = np.quantile(reference, [_TAIL, 1 - _TAIL])
    return low + (np.arange(BINS) + 0.5) * (high - low) / BINS
