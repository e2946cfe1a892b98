"""What binary and survival outcomes share: sampling around a quadratic approximation."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from trialsim import limits
from trialsim.errors import InputError
from trialsim.methods.fkbma.average import (
    NODES,
    CorrectedMixture,
    Counted,
    Distribution,
    NormalMixture,
)
from trialsim.methods.fkbma.buffers import chain_share, new_chain, new_draws, new_memo, new_work
from trialsim.methods.fkbma.kernels.glm import excess_along_contrast, log_likelihood, run_glm_chain
from trialsim.methods.fkbma.kernels.structs import (
    EXACT,
    Correction,
    Draws,
    Patients,
    Quadratic,
    Schedule,
    Work,
)
from trialsim.methods.fkbma.kernels.tails import contrast_moments
from trialsim.methods.fkbma.likelihood import Family

_NEWTON_ROUNDS = 12
_EXACT_ROUNDS = 5
_PILOT_DRAWS = 30
_GOOD_ACCEPTANCE = 0.5
_DRAWS_PER_QUADRATURE = 16
_FEWEST_QUADRATURES = 32


class Nonlinear(Family):
    _work: Work | None = None

    @cached_property
    @abstractmethod
    def _patients(self) -> Patients: ...

    @abstractmethod
    def _derivatives(self, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log likelihood's gradient and information in the columns' coefficients."""

    def _columns(self, order: np.ndarray) -> np.ndarray:
        """The transposed design matrix, with patients in the given order."""
        if len(order) * self.space.width > limits.STORED_VALUES:
            raise InputError(
                f"markers: {len(order):,} patients by {self.space.width:,} coefficients is past "
                f"the limit of {limits.STORED_VALUES:,} values; use fewer markers or knots"
            )
        rows = self.basis.dense(self.observations.markers[order])
        columns = np.ascontiguousarray(rows.T[self.space.basis_column])
        columns[self.space.treatment_column :] *= self.observations.treated[order]
        return columns

    @property
    def _ridge(self) -> float:
        return 1 / self.model.prior.sigma_B**2

    def _approximate(self, point: np.ndarray, iterations: int) -> Work:
        patients = self._patients
        gradient, information = self._derivatives(patients.offset + point @ patients.columns)
        quadratic = Quadratic(information, gradient + information @ point)
        return new_work(self.space, self.basis, quadratic, iterations)

    def _run(
        self,
        rng: np.random.Generator,
        work: Work,
        chains: int,
        warmup: int,
        kept: int,
        thin: int,
        exact: bool,
    ) -> tuple[Draws, np.ndarray]:
        memo = new_memo(self.space, self._ridge, chains * (warmup + kept * thin))
        chain, draws = new_chain(self.space), new_draws(self.space, chains * kept)
        schedule, moves = Schedule(self.model.bma, warmup, thin), self.space.moves
        patients = self._patients
        noise, coefficients, proposal = np.empty((3, self.space.width))
        first = np.empty_like(work.factor.first)
        correction = Correction(exact, noise, first, coefficients, proposal)
        for index in range(chains):
            share = chain_share(draws, index, kept)
            run_glm_chain(rng, work, moves, memo, chain, share, schedule, patients, correction)
        return draws, chain.tally

    def _newton_point(self, rng: np.random.Generator) -> np.ndarray:
        """Damped Newton steps towards the model-averaged mode."""
        patients = self._patients
        point = np.zeros(self.space.width)
        height = log_likelihood(patients, point)
        for _ in range(_NEWTON_ROUNDS):
            work = self._approximate(point, _PILOT_DRAWS)
            draws, _tally = self._run(rng, work, 1, 0, _PILOT_DRAWS, 1, exact=False)
            step = draws.coefficients.mean(axis=0) - point
            # A small fall is the pilot's own noise; a large one is an overshoot.
            for _halving in range(30):
                if (new_height := log_likelihood(patients, point + step)) > height - 3:
                    break
                step /= 2
            point, height = point + step, new_height
            if step @ work.quadratic.gram @ step < 4:
                break
        return point

    def _expansion_point(self, rng: np.random.Generator) -> np.ndarray:
        """Where to approximate. It sets how fast the chain mixes, never what it converges to."""
        point = best = self._newton_point(rng)
        best_acceptance = -1.0
        for round_ in range(_EXACT_ROUNDS):
            length = _PILOT_DRAWS * 2**round_
            work = self._approximate(point, length)
            draws, tally = self._run(rng, work, 1, 0, length, 1, exact=True)
            acceptance = tally[EXACT, 1] / tally[EXACT, 0]
            if acceptance > best_acceptance:
                best, best_acceptance = point, acceptance
            if acceptance > _GOOD_ACCEPTANCE:
                break
            # A skewed posterior, as under separation, is better covered from its mean.
            point = draws.coefficients.mean(axis=0)
        return best

    def sample(
        self, rng: np.random.Generator, chains: int, warmup: int, kept: int, thin: int
    ) -> tuple[Draws, np.ndarray]:
        self._work = self._approximate(self._expansion_point(rng), chains * (warmup + kept * thin))
        draws, tally = self._run(rng, self._work, chains, warmup, kept, thin, exact=True)
        draws.variance[:] = 1.0
        draws.treatment_mean[:] = draws.coefficients[:, self.space.treatment_column]
        draws.treatment_sd[:] = 0.0
        return draws, tally

    def distribution(self, draws: Draws, contrast: np.ndarray) -> Distribution:
        count, patients = len(draws.variance), self._patients
        if self._work is None:
            self._work = self._approximate(draws.coefficients.mean(axis=0), count)
        moments, scratch = np.empty((2, count)), np.empty((2, self.space.width))
        ridges = np.full(count, self._ridge)
        contrast_moments(self._work, draws.masks, ridges, contrast, scratch[0], moments)

        size = min(count, max(count // _DRAWS_PER_QUADRATURE, _FEWEST_QUADRATURES))
        sample = np.arange(size) * count // size
        excess = np.empty((size, len(NODES)))
        excess_along_contrast(
            self._work,
            patients,
            draws.masks[sample],
            draws.coefficients[sample],
            self._ridge,
            contrast,
            NODES,
            scratch,
            np.empty((2, len(patients.event))),
            excess,
        )
        corrected = CorrectedMixture.from_excess(NormalMixture(*moments), sample, excess)
        return corrected or Counted(draws.coefficients @ contrast)
