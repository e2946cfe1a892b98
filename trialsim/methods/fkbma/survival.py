"""A right-censored outcome, by Cox's partial likelihood: the baseline hazard is left free."""

from functools import cached_property

import numpy as np

from trialsim.methods.fkbma.kernels.structs import Draws, Patients
from trialsim.methods.fkbma.nonlinear import Nonlinear

_DRAWS_AT_ONCE = 256


class Survival(Nonlinear):
    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(-self.observations.outcome, kind="stable")

    @cached_property
    def _ties(self) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last patient who share each patient's time."""
        falling = -self.observations.outcome[self._order]
        return falling.searchsorted(falling, "left"), falling.searchsorted(falling, "right") - 1

    @cached_property
    def _patients(self) -> Patients:
        event = np.asarray(self.observations.event, dtype=np.float64)[self._order]
        tied_events = np.bincount(self._ties[1][event > 0], minlength=len(event))
        return Patients(
            self._columns(self._order), event, tied_events, 0.0, True, np.empty(len(event))
        )

    def _derivatives(self, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        columns, event, tied_events = self._patients[:3]
        count, cases = len(event), np.flatnonzero(event)
        if len(cases) == 0:
            return np.zeros(len(columns)), np.zeros((len(columns), len(columns)))
        hazard = np.exp(np.maximum(predictor - predictor.max(), -300))
        first, last = self._ties[0][cases], self._ties[1][cases]
        # Efron: at each tied event in turn, this share of the tied cases has left the risk set.
        gone = (np.arange(len(cases)) - cases.searchsorted(first)) / tied_events[last]

        weighted = columns * hazard
        totals = weighted.cumsum(axis=1)[:, last]
        if gone.any():
            starts = np.unique(cases.searchsorted(first))
            failing = np.add.reduceat(weighted[:, cases], starts, axis=1)
            totals -= gone * np.repeat(failing, tied_events[last[starts]], axis=1)
        at_risk = totals[0]  # the first column is the constant
        means = totals / at_risk

        exposure = np.bincount(last, 1 / at_risk, count)[::-1].cumsum()[::-1]
        exposure[cases] -= np.bincount(last, gone / at_risk, count)[last]
        expected = hazard * exposure
        spread = columns * np.sqrt(expected)
        gradient, information = columns @ (event - expected), spread @ spread.T - means @ means.T
        # The likelihood ignores the intercept; rounding must not suggest otherwise.
        gradient[0] = information[0] = information[:, 0] = 0.0
        return gradient, information

    def sample(
        self, rng: np.random.Generator, chains: int, warmup: int, kept: int, thin: int
    ) -> tuple[Draws, np.ndarray]:
        draws, tally = super().sample(rng, chains, warmup, kept, thin)
        draws.coefficients[:, 0] = 0.0
        return draws, tally

    def baseline_hazard(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The event times, and each draw's Breslow estimate of the cumulative hazard at them."""
        patients = self._patients
        ends = np.flatnonzero(patients.tied_events)[::-1]
        cumulative = np.empty((len(coefficients), len(ends)))
        for start in range(0, len(coefficients), _DRAWS_AT_ONCE):
            rows = slice(start, start + _DRAWS_AT_ONCE)
            predictor = np.clip(coefficients[rows] @ patients.columns, -300, 300)
            at_risk = np.exp(predictor).cumsum(axis=1)[:, ends]
            cumulative[rows] = (patients.tied_events[ends] / at_risk).cumsum(axis=1)
        return self.observations.outcome[self._order][ends], cumulative
