"""Finding the subspace alpha at which the worst type I error equals an aim.

The error need not be monotone in alpha, so the search starts from a grid. Every alpha meets the
same patients, and only those that may matter get many trials.
"""

import math
from collections.abc import Callable
from itertools import pairwise

from trialsim.tuning.plan import Plan, standard_error

ALPHA = "subspace.alpha"
GRID = (0.005, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5)

_FEWEST_TRIALS = 200
_REFINEMENTS = 6


class AlphaSearch:
    """`measure(alpha, trials)` gives the worst error over the nulls in the first `trials`."""

    def __init__(self, measure: Callable[[float, int], float], plan: Plan, own: float) -> None:
        self.errors: dict[float, float] = {}
        self.trials: dict[float, int] = {}
        self._measure = measure
        self._plan = plan
        self._own = own

    def find(self, aim: float) -> float | None:
        """An alpha whose error, on all the trials, is at most `aim`; None if there is none.

        Where no alpha comes near the aim from below, it is the design's own.
        """
        full = self._plan.trials
        pilot, closer = (min(full, max(full // part, _FEWEST_TRIALS)) for part in (16, 4))
        for alpha in sorted({*GRID, self._own}):
            self._look(alpha, pilot)
        for alpha in sorted(self.errors):
            if abs(self.errors[alpha] - aim) < 2 * self._noise(alpha, aim):
                self._look(alpha, closer)

        # This ends: each turn gives an alpha more trials, and few new alphas are allowed.
        added = 0
        while True:
            crossing = self._crossing(aim)
            best = crossing[0] if crossing else self._without_crossing(aim)
            if best is None:
                return None
            if crossing and not self._is_close(best, aim):
                between = self._interpolate(*crossing, aim - standard_error(aim, full) / 2)
                # Each new alpha that misses the aim casts more doubt on the ends that led to it.
                if (doubtful := self._doubtful_end(crossing, aim, 1 + added)) is not None:
                    best = doubtful
                elif added < _REFINEMENTS and between not in self.errors:
                    added += 1
                    self._look(between, closer if added == 1 else full)
                    continue
            if self.trials[best] == full:
                return best if self.errors[best] <= aim else None
            self._look(best, closer if self.trials[best] < closer else full)

    def _look(self, alpha: float, trials: int) -> None:
        if trials > self.trials.get(alpha, 0):
            self.errors[alpha], self.trials[alpha] = self._measure(alpha, trials), trials

    def _noise(self, alpha: float, aim: float) -> float:
        return standard_error(aim, self.trials[alpha])

    def _is_close(self, alpha: float, aim: float) -> bool:
        return self.errors[alpha] >= aim - standard_error(aim, self._plan.trials)

    def _doubtful_end(self, crossing: tuple[float, float], aim: float, z: float) -> float | None:
        """The end with fewer trials, if its noise could hide which side of the aim it is on."""
        rough, fine = sorted(crossing, key=self.trials.__getitem__)
        near = abs(self.errors[rough] - aim) < z * self._noise(rough, aim)
        return rough if near and self.trials[rough] < self.trials[fine] else None

    def _safe(self, aim: float) -> set[float]:
        """The alphas that meet the aim, less any lone dip that noise would explain."""
        alphas = sorted(self.errors)
        safe = {alpha for alpha in alphas if self.errors[alpha] <= aim}
        return safe - {
            alpha
            for before, alpha, after in zip(alphas, alphas[1:], alphas[2:], strict=False)
            if not {before, after} & safe and self.errors[alpha] > aim - 2 * self._noise(alpha, aim)
        }

    def _crossing(self, aim: float) -> tuple[float, float] | None:
        """Neighbours on either side of the aim, the safe one first, nearest the design's own."""
        safe = self._safe(aim)
        crossings = [
            (low, high) if low in safe else (high, low)
            for low, high in pairwise(sorted(self.errors))
            if (low in safe) != (high in safe)
        ]
        return min(crossings, key=lambda pair: self._distance(*pair), default=None)

    def _distance(self, *alphas: float) -> float:
        return min(abs(math.log(alpha / self._own)) for alpha in alphas)

    def _without_crossing(self, aim: float) -> float | None:
        """The best hope when every alpha lies on one side of the aim."""
        if not self._safe(aim):
            hopeful = [
                alpha
                for alpha, error in self.errors.items()
                if self.trials[alpha] < self._plan.trials and error < aim + self._noise(alpha, aim)
            ]
            return min(hopeful, key=self.errors.__getitem__, default=None)
        near = [alpha for alpha, error in self.errors.items() if error >= self._plan.floor]
        return min(near, key=self._distance, default=self._own)

    def _interpolate(self, safe: float, unsafe: float, goal: float) -> float:
        rise = self.errors[unsafe] - self.errors[safe]
        share = (goal - self.errors[safe]) / rise if rise > 0 else 0.5
        return float(f"{safe * (unsafe / safe) ** min(max(share, 0.1), 0.9):.3g}")
