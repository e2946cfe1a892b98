"""Allocation to arms. A patient's arm depends on their own uniform and on earlier patients only."""

import numpy as np

from trialsim.spec import Design


class Allocator:
    """A design's way of randomising."""

    def __init__(self, design: Design) -> None:
        randomisation = design.randomisation
        treated, control = randomisation.ratio
        self._chance = treated / (treated + control)
        self._block = 0 if randomisation.method == "simple" else randomisation.block
        self._treated_per_block = round(self._block * self._chance)
        self._strata = [design.markers.names.index(name) for name in randomisation.strata]

    def allocate(self, uniforms: np.ndarray, markers: np.ndarray) -> np.ndarray:
        """Who is treated, for patients in their order of entry."""
        if not self._block:
            return uniforms < self._chance
        if not self._strata:
            return self._draw_blocks(uniforms, np.arange(len(uniforms)) % self._block)
        strata = markers[:, self._strata]
        order = np.lexsort(strata.T)  # stable, so each stratum stays in order of entry
        strata, position = strata[order], np.arange(len(order))
        first_of_stratum = np.zeros(len(order), dtype=np.intp)
        first_of_stratum[1:] = position[1:] * (strata[1:] != strata[:-1]).any(axis=1)
        place = (position - np.maximum.accumulate(first_of_stratum)) % self._block
        treated = np.empty(len(order), dtype=bool)
        treated[order] = self._draw_blocks(uniforms[order], place)
        return treated

    def _draw_blocks(self, uniforms: np.ndarray, place: np.ndarray) -> np.ndarray:
        """Draw without replacement from one urn for each block, a place at a time."""
        block = np.cumsum(place == 0) - 1
        draws = np.zeros((place.max(initial=0) + 1, block.max(initial=0) + 1))
        draws[place, block] = uniforms * (self._block - place)
        treated = np.empty(draws.shape, dtype=bool)
        treated_left = np.full(draws.shape[1], self._treated_per_block)
        for at, row in enumerate(draws):
            treated[at] = row < treated_left
            treated_left -= treated[at]
        return treated[place, block]
