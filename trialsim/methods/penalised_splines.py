"""Penalised splines with no selection (Liu, Kairalla and Renfro), by Gibbs sampling.

The spline basis is O'Sullivan's, in the mixed-model form of Wand and Ormerod (2008).
"""

import math
from functools import cache

import numpy as np
from scipy.interpolate import BSpline

from trialsim.methods.base import Delta, Description, Observations, chains_in_words
from trialsim.methods.draws import DrawnEvidence, DrawsMethod, Fitted
from trialsim.methods.fkbma.average import AverageBenefit, NormalMixture
from trialsim.methods.jit import compile_lock, entry, inner

KNOTS = 5
SHAPE = RATE = 0.01  # of every variance's inverse-gamma prior
# The linear parts' prior precision: flat, but proper when a marker or the arm does not vary.
FLAT = 1e-8
_LINEAR = -1  # in place of the number of a column's variance


class PenalisedSplines(DrawsMethod):
    def prepare(self) -> None:
        _compile()

    def fit(self, data: Observations, rng: np.random.Generator) -> DrawnEvidence:
        _compile()
        markers, mcmc = self.design.markers, self.design.analysis.mcmc
        fitted: dict[str, np.ndarray] = {}
        for at in range(len(markers.continuous)):
            fitted |= {f"{key} {at}": part for key, part in _spline(data.markers[:, at]).items()}
        everything = tuple(range(len(markers.names)))
        main, main_splines = self.basis(fitted, data.markers, everything)
        effect, effect_splines = self.basis(fitted, data.markers, markers.predictive_columns)
        columns = np.hstack([main, effect * data.treated[:, None]])
        effect_splines[effect_splines != _LINEAR] += main_splines.max() + 1
        spline_of = np.concatenate([main_splines, effect_splines])

        # Standardised, so that the variances' priors mean the same in any units.
        centre, scale = data.outcome.mean(), float(data.outcome.std()) or 1.0
        outcome = (data.outcome - centre) / scale
        equations = columns.T @ columns, columns.T @ outcome, spline_of
        coefficients = np.empty((mcmc.chains, mcmc.draws, len(spline_of)))
        variances = np.empty((mcmc.chains, mcmc.draws, spline_of.max() + 2))
        squares, work = float(outcome @ outcome), _work(len(spline_of))
        for chain in range(mcmc.chains):
            out = coefficients[chain], variances[chain]
            _gibbs(rng, equations, len(outcome), squares, mcmc.warmup, mcmc.thin, work, out)
        draws = scale * coefficients.reshape(-1, len(spline_of))
        draws[:, 0] += centre
        fitted["effect"] = np.ascontiguousarray(draws[:, main.shape[1] :])
        variances = variances.reshape(len(draws), -1)
        return _Posterior(self, fitted, draws[:, : main.shape[1]], equations, variances, scale)

    def effect(self, fitted: Fitted, markers: np.ndarray) -> np.ndarray:
        chosen = self.design.markers.predictive_columns
        return fitted["effect"] @ self.basis(fitted, markers, chosen)[0].T

    def basis(
        self, fitted: Fitted, markers: np.ndarray, chosen: tuple[int, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        """A constant and the chosen markers' columns, and the spline of which each is part."""
        named = self.design.markers
        blocks, spline_of = [np.ones((len(markers), 1))], [_LINEAR]
        for at in chosen:
            values = markers[:, at]
            if at >= len(named.continuous):
                levels = len(named.categorical.get(named.names[at], (0, 1)))
                blocks.append(values[:, None] == np.arange(1, levels))
                spline_of += [_LINEAR] * (levels - 1)
            elif f"knots {at}" in fitted:
                (low, high), mixed = fitted[f"range {at}"], fitted[f"mixed {at}"]
                unit = np.clip((values - low) / (high - low), 0, 1)
                blocks += [unit[:, None], BSpline(fitted[f"knots {at}"], mixed, 3)(unit)]
                spline_of += [_LINEAR] + [max(spline_of) + 1] * mixed.shape[1]
        return np.hstack(blocks), np.array(spline_of)

    def describe(self) -> Description:
        variance = f"Inverse-gamma with shape {SHAPE} and scale {RATE}"
        return Description(
            model="The analysis is a linear regression on penalised splines, with normal errors. "
            "With T = 1 on treatment and T = 0 on control, and markers x:",
            equation="outcome = mu + sum of f_j(x_j) + gamma(x) * T + error\n"
            "gamma(x) = phi + sum of g_j(x_j)",
            details="The treatment effect is gamma(x). A continuous marker's term is a line plus a "
            f"cubic O'Sullivan spline, with {KNOTS} knots at the sixths of its distinct values. "
            "Any other marker's term has a coefficient for each level but the first. Every term is "
            "always in the model, so every predictive marker counts as selected.",
            priors=[
                ("Intercept, treatment, lines and levels", "Flat"),
                ("A spline's coefficients", "Independent normal, with mean 0 and its own variance"),
                ("Each spline's variance, and the error's", variance),
            ],
            prior_note="The priors apply to the standardised outcome, with each continuous marker "
            "scaled to run from 0 to 1.",
            credit="The model is that of Liu, Kairalla and Renfro, as Maleyeff, Golchi, Moodie and "
            "Hudson ran it (Biometrics 2024, doi:10.1093/biomtc/ujae141).",
            sampling=f"The posterior is sampled by Gibbs sampling. {chains_in_words(self.design)}",
        )


class _Posterior(DrawnEvidence):
    method: PenalisedSplines
    fitted: Fitted

    def __init__(
        self,
        method: PenalisedSplines,
        fitted: Fitted,
        main: np.ndarray,
        equations: tuple[np.ndarray, ...],
        variances: np.ndarray,
        scale: float,
    ) -> None:
        super().__init__(method, fitted, method.design.markers.predictive_names)
        self.chains = method.design.analysis.mcmc.chains
        self._main, self._equations = main, equations
        self._variances, self._scale = variances, scale

    def control(self, markers: np.ndarray) -> np.ndarray:
        everything = tuple(range(markers.shape[1]))
        return self._main @ self.method.basis(self.fitted, markers, everything)[0].T

    def average(self, markers: np.ndarray, weights: np.ndarray) -> Delta:
        """Given the variances Delta is normal, which resolves tails that counting would not."""
        design = self.method.design
        rows, _ = self.method.basis(self.fitted, markers, design.markers.predictive_columns)
        mean_row = design.outcome.sign * (weights @ rows) / weights.sum()
        contrast = np.concatenate([np.zeros(self._main.shape[1]), self._scale * mean_row])
        moments = np.empty((2, len(self._variances)))
        _contrast(self._equations, self._variances, contrast, _work(len(contrast)), moments)
        draws = (self.fitted["effect"] @ mean_row).reshape(self.chains, -1)
        return AverageBenefit(NormalMixture(*moments), draws)


def _spline(values: np.ndarray) -> dict[str, np.ndarray]:
    """A marker's range, its knots on [0, 1], and U d^(-1/2); nothing for a constant marker."""
    distinct = np.unique(values)
    if len(distinct) < 2:
        return {}
    unit = (distinct - distinct[0]) / (distinct[-1] - distinct[0])
    breaks = np.quantile(unit, np.linspace(0, 1, KNOTS + 2))
    knots = np.pad(breaks, 3, mode="edge")
    # Second derivatives are linear between knots, so two Gauss points integrate products exactly.
    halves = np.repeat(np.diff(breaks) / 2, 2)
    points = np.repeat(breaks[:-1], 2) + halves * (1 + np.tile([-1, 1], KNOTS + 1) / math.sqrt(3))
    curvature = BSpline(knots, np.eye(KNOTS + 4), 3)(points, nu=2) * np.sqrt(halves)[:, None]
    # Omega is curvature'curvature; its singular values keep digits that Omega's own would lose.
    _, roots, vectors = np.linalg.svd(curvature, full_matrices=False)
    mixed = vectors[: KNOTS + 2].T / roots[: KNOTS + 2]
    return {"range": distinct[[0, -1]], "knots": knots, "mixed": np.ascontiguousarray(mixed)}


def _work(width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return np.empty((width, width)), np.empty(width), np.empty(width)


@inner
def _factorise(equations: tuple, variances: np.ndarray, lower: np.ndarray) -> None:
    """The Cholesky factor of the coefficients' precision, times the noise variance (the last)."""
    gram, _, spline_of = equations
    for row in range(len(gram)):
        spline = spline_of[row]
        ridge = variances[-1] * (FLAT if spline == _LINEAR else 1 / variances[spline])
        for column in range(row + 1):
            left = gram[row, column]
            for k in range(column):
                left -= lower[row, k] * lower[column, k]
            if column < row:
                lower[row, column] = left / lower[column, column]
            else:
                lower[row, row] = math.sqrt(max(left, 1e-13 * gram[row, row]) + ridge)


@inner
def _forward(lower: np.ndarray, given: np.ndarray, solved: np.ndarray) -> None:
    for row in range(len(given)):
        left = given[row]
        for k in range(row):
            left -= lower[row, k] * solved[k]
        solved[row] = left / lower[row, row]


@entry
def _gibbs(
    rng: np.random.Generator,
    equations: tuple,
    patients: int,
    squares: float,
    warmup: int,
    thin: int,
    work: tuple,
    out: tuple,
) -> None:
    gram, score, spline_of = equations
    lower, beta, spare = work
    width, kept = len(score), len(out[0])
    variances = spare[: out[1].shape[1]]
    variances[:] = 1.0
    for iteration in range(-warmup, kept * thin):
        _factorise(equations, variances, lower)
        _forward(lower, score, beta)
        for row in range(width - 1, -1, -1):
            left = beta[row] + math.sqrt(variances[-1]) * rng.standard_normal()
            for k in range(row + 1, width):
                left -= lower[k, row] * beta[k]
            beta[row] = left / lower[row, row]
        for spline in range(len(variances) - 1):
            shape, rate = SHAPE, RATE
            for k in range(width):
                if spline_of[k] == spline:
                    shape, rate = shape + 0.5, rate + beta[k] ** 2 / 2
            variances[spline] = rate / rng.standard_gamma(shape)
        residual = squares
        for row in range(width):
            fitted = 0.0
            for k in range(width):
                fitted += gram[row, k] * beta[k]
            residual += beta[row] * (fitted - 2 * score[row])
        variances[-1] = (RATE + max(residual, 0.0) / 2) / rng.standard_gamma(SHAPE + patients / 2)
        if iteration >= 0 and (iteration + 1) % thin == 0:
            for k in range(width):
                out[0][iteration // thin, k] = beta[k]
            for k in range(len(variances)):
                out[1][iteration // thin, k] = variances[k]


@entry
def _contrast(
    equations: tuple, variances: np.ndarray, contrast: np.ndarray, work: tuple, moments: np.ndarray
) -> None:
    """The mean and sd of a linear function of the coefficients, given each draw's variances."""
    lower, half_mean, half_contrast = work
    for draw in range(len(variances)):
        _factorise(equations, variances[draw], lower)
        _forward(lower, equations[1], half_mean)
        _forward(lower, contrast, half_contrast)
        mean = spread = 0.0
        for k in range(len(contrast)):
            mean += half_mean[k] * half_contrast[k]
            spread += half_contrast[k] ** 2
        moments[0, draw], moments[1, draw] = mean, math.sqrt(spread * variances[draw, -1])


@cache
def _compile() -> None:
    equations, out = (np.eye(2), np.ones(2), np.array([_LINEAR, 0])), np.empty((2, 4, 2))
    moments = np.empty((2, 4))
    with compile_lock():
        _gibbs(np.random.default_rng(0), equations, 9, 9.0, 0, 1, _work(2), (out[0], out[1]))
        _contrast(equations, out[1], np.ones(2), _work(2), moments)
        average = AverageBenefit(NormalMixture(*moments), moments)
        _ = average.interval(), average.rhat
