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
        # Each stratum draws without replacement from an urn, which is refilled when it is empty.
        full = (self._block, self._treated_per_block)
        urns: dict[tuple[float, ...], tuple[int, int]] = {}
        arms = []
        strata = map(tuple, markers[:, self._strata].tolist())
        for uniform, stratum in zip(uniforms.tolist(), strata, strict=True):
            left, treated_left = urns.get(stratum, full)
            treated = uniform * left < treated_left
            urns[stratum] = (left - 1, treated_left - treated) if left > 1 else full
            arms.append(treated)
        return np.array(arms, dtype=bool)
