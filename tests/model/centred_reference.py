"""The centred prior stated again, on NumPy and SciPy, and its posterior found with no chain."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from tests.model import tools
from trialsim.methods.fkbma.centred import prior as centred_prior

LATENT_SD = {"binary": math.pi / math.sqrt(3), "survival": math.pi / math.sqrt(6)}


class Choice(NamedTuple):
    """One way for a term to be. Its coefficients are standard normal, or half of that."""

    chance: float
    columns: np.ndarray  # a row for each patient, and then for each new one
    sign: int = 0
    markers: tuple = ()
    knots: int = 0


def cut_points(x, parts):
    """Between the distinct values that come nearest to each quantile."""
    values, counts = np.unique(x, return_counts=True)
    below, chosen = counts.cumsum()[:-1], set()
    for part in range(1, parts):
        distance = np.abs(below * parts - part * len(x))
        nearest = np.flatnonzero(distance == distance.min())
        chosen.add(nearest[-1] if 2 * part < parts else nearest[0])
    return [(values[gap] + values[gap + 1]) / 2 for gap in sorted(chosen)]


def unit(columns, count, extra=0.0):
    """Centred over the patients, and turned so that standard normal weights give a size of 1."""
    columns = np.asarray(columns, dtype=float).reshape(len(columns), -1)
    columns = columns - columns[:count].mean(axis=0)
    square = (columns[:count].T @ columns[:count] + extra) / count * columns.shape[1]
    return columns @ np.linalg.inv(np.linalg.cholesky(square)).T


def imagined_patient(weights):
    """The covariance of rows of weights, with a row of zeros among them."""
    return np.atleast_2d(np.cov(np.r_[np.zeros((1, weights.shape[1])), weights].T, ddof=0))


def shapes(model, observed, everyone, marker, chances, sign):
    x, values, levels = observed[:, marker], everyone[:, marker], model.markers[marker].levels
    count, own, prior = len(x), (marker,), model.prior
    if levels:
        extra = imagined_patient(np.eye(levels - 1)) if levels > 2 else 0
        columns = unit(values[:, None] == np.arange(1, levels), count, extra)
        return [Choice(1.0, columns, sign, own)]
    cuts = cut_points(x, prior.k_max + 1)
    ranks = [np.mean(x == x.min()) / 2, *(np.mean(x < cut) for cut in cuts)]
    rank = np.interp(values, [x.min(), *cuts, x.max()], [*ranks, 1 - np.mean(x == x.max()) / 2])
    found = [
        Choice(chances.line, unit(values.clip(x.min(), x.max()), count), sign, own),
        Choice(chances.rank, unit(rank, count), sign, own),
        *(Choice(chances.step / len(cuts), unit(values > cut, count), sign, own) for cut in cuts),
    ]
    if not sign:
        every = tools.candidate_knots(x, prior.k_max)
        grid = np.linspace(x.min(), x.max(), 400)
        finest = tools.term_columns(grid, x, 0, every, prior.degree)
        for knots, chance in tools.knot_sets(model, observed, marker).items():
            coarse = tools.term_columns(grid, x, 0, knots, prior.degree)
            extra = imagined_patient(np.linalg.lstsq(finest, coarse)[0])
            columns = unit(tools.term_columns(values, x, 0, knots, prior.degree), count, extra)
            found.append(Choice(chances.spline * chance, columns, 0, own, len(knots)))
    return found


def cells(model, observed, everyone):
    def sides(marker):
        values, (_, levels, _, direction) = (
            everyone[:, marker],
            vars(model.markers[marker]).values(),
        )
        if not levels:
            values, levels = values > cut_points(observed[:, marker], 2)[0], 2
        return [(values == level, direction if level else -direction) for level in range(levels)]

    found = []
    for pair in itertools.combinations(model.predictive, 2):
        allowed = [
            (first & second, sign or other_sign)
            for (first, sign), (second, other_sign) in itertools.product(*map(sides, pair))
            if sign * other_sign >= 0
        ]
        found += [
            Choice(1 / len(allowed), unit(cell, len(observed)), sign, pair)
            for cell, sign in allowed
        ]
    return found


def terms(model, observed, new, outcome_sd, residual_sd):
    """The choices for each term outside the effect, and for each inside it."""
    constants, everyone = centred_prior.CONSTANTS, np.r_[observed, new]
    out = Choice(1.0, np.zeros((len(everyone), 0)))

    def term(chance, choices, sizes):
        total = sum(choice.chance for choice in choices)
        chance = chance if model.bma else 1
        return [out._replace(chance=1 - chance)] * (chance < 1) + [
            each._replace(chance=chance * share * each.chance / total, columns=size * each.columns)
            for each in choices
            for size, share in sizes
        ]

    constant = [Choice(1.0, np.full((len(everyone), 1), constants.wide_size * outcome_sd))]
    main, scale = constants.main_size * outcome_sd, model.prior.interaction_scale
    sizes = [
        (scale * constants.usual_size * residual_sd, 1 - constants.large_chance),
        (scale * max(constants.large_size * residual_sd, main), constants.large_chance),
    ]
    mains, effects = [constant], [constant]
    paired = constants.pair_chance * model.prior.pairs
    for index, marker in enumerate(model.markers):
        choices = shapes(model, observed, everyone, index, constants.main_shapes, 0)
        mains.append(term(constants.main_chance, choices, [(main, 1)]))
        if marker.predictive:
            flat = constants.directed_constant_chance if marker.direction else 0.5
            choices = shapes(model, observed, everyone, index, constants.shapes, marker.direction)
            effects.append(term(1 - flat ** (1 / len(model.predictive)), choices, sizes))
    if paired:
        effects.append(term(paired, cells(model, observed, everyone), sizes))
    return mains, effects


def residual_sd(model, markers, treated, outcome):
    rows = np.c_[np.ones(len(outcome)), treated]
    for x, marker in zip(markers.T, model.markers, strict=True):
        knots = tools.candidate_knots(x, model.prior.k_max)
        rows = np.c_[rows, tools.term_columns(x, x, marker.levels, knots, model.prior.degree)]
    coefficients, _, rank, _ = np.linalg.lstsq(rows, outcome)
    return math.sqrt(np.sum((outcome - rows @ coefficients) ** 2) / (len(outcome) - rank))


class Candidate:
    """One model: its columns for the patients, and its predictions for the new ones."""

    def __init__(self, mains, effects, treated, markers):
        count, share = len(treated), treated.mean()
        main = np.hstack([choice.columns for choice in mains])
        effect = np.hstack([choice.columns for choice in effects])
        self.rows = np.c_[main[:count], effect[:count] * (treated - share)[:, None]]
        self.effect = np.c_[0 * main[count:], effect[count:]]
        self.control = np.c_[main[count:], -share * effect[count:]]
        both = (*mains, *effects)
        self.signs = np.array([each.sign for each in both for _ in each.columns.T])
        self.log_chance = sum(math.log(each.chance * 2 ** abs(each.sign)) for each in both)
        self.flags = [
            any(marker in each.markers for each in side)
            for side in (mains, effects)
            for marker in range(markers)
        ]
        self.knots = sum(each.knots for each in both)


def _normal_draws(rng, candidates, outcome, model, variance, count):
    """Exact but for the signs, with the noise variance on a fine grid."""
    grid = variance * np.exp(np.linspace(-1.6, 1.6, 161))
    shape, rate = model.prior.a_0 + len(outcome) / 2, model.prior.b_0 * variance
    shared = -shape * np.log(grid) - (rate + outcome @ outcome / 2) / grid
    parts, heights = [], []
    for each in candidates:
        values, vectors = np.linalg.eigh(each.rows.T @ each.rows)
        score, sums = outcome @ each.rows @ vectors, values + grid[:, None]
        evidence = (score**2 / sums).sum(axis=1) / grid - np.log(sums / grid[:, None]).sum(axis=1)
        parts.append((values, vectors, score))
        heights.append(each.log_chance + shared + evidence / 2)
    counts = rng.multinomial(count, np.exp(heights - logsumexp(heights)).ravel())
    for each, (values, vectors, score), row in zip(
        candidates, parts, counts.reshape(len(candidates), -1), strict=True
    ):
        variances = np.repeat(grid, row)[:, None]
        sums = values + variances
        draws = score / sums + np.sqrt(variances / sums) * rng.standard_normal(sums.shape)
        yield each, draws @ vectors.T, np.zeros(len(draws))


def _weighted_draws(rng, candidates, likelihood, curvature, count):
    """Importance sampling, from a widened normal about each model's mode."""
    parts, heights = [], []
    for each in candidates:
        mode, identity = np.zeros(len(each.signs)), np.eye(len(each.signs))
        for _ in range(7):
            slope, weights = curvature(each.rows @ mode)
            precision = each.rows.T @ weights @ each.rows + identity
            mode = mode + np.linalg.solve(precision, slope @ each.rows - mode)
        root = 1.15 * np.linalg.cholesky(np.linalg.inv(precision))
        parts.append((mode, root, each.log_chance + np.log(np.diag(root)).sum()))
        heights.append(parts[-1][2] + likelihood(each.rows @ mode) - mode @ mode / 2)
    counts = rng.multinomial(count, np.exp(heights - logsumexp(heights)))
    for each, (mode, root, base), height, size in zip(
        candidates, parts, heights, counts, strict=True
    ):
        noise = rng.standard_normal((size, len(mode)))
        draws = mode + noise @ root.T
        ratio = likelihood(draws @ each.rows.T) + (noise**2 - draws**2).sum(axis=1) / 2
        yield each, draws, base + ratio - height


def exact_draws(model, markers, treated, outcome, event, new, count, seed=0):
    """Weights, and under them draws of the new patients' effects and controls, flags and knots."""
    rng, centre = np.random.default_rng(seed), 0.0
    if model.family == "continuous":
        sds = outcome.std(ddof=1), residual_sd(model, markers, treated, outcome)
    else:
        sds = (LATENT_SD[model.family],) * 2
    mains, effects = terms(model, markers, new, *sds)
    candidates = [
        Candidate(main, effect, treated, markers.shape[1])
        for main in itertools.product(*mains)
        for effect in itertools.product(*effects)
    ]
    if model.family == "continuous":
        centre = outcome.mean()
        found = _normal_draws(rng, candidates, outcome - centre, model, sds[1] ** 2, count)
    elif model.family == "binary":
        centre = math.log((outcome.sum() + 0.5) / (len(outcome) - outcome.sum() + 0.5))

        def curvature(predictor):
            risk = 1 / (1 + np.exp(-centre - predictor))
            return outcome - risk, np.diag(risk * (1 - risk))

        def likelihood(predictor):
            return tools.logistic_likelihood(centre + predictor, outcome, None)

        found = _weighted_draws(rng, candidates, likelihood, curvature, count)
    else:
        at_risk = outcome >= outcome[event, None]  # the times must not be tied

        def curvature(predictor):
            shares = at_risk * np.exp(predictor)
            shares /= shares.sum(axis=1, keepdims=True)
            return event - shares.sum(axis=0), np.diag(shares.sum(axis=0)) - shares.T @ shares

        def likelihood(predictor):
            return predictor @ event - np.log(np.exp(predictor) @ at_risk.T).sum(axis=-1)

        found = _weighted_draws(rng, candidates, likelihood, curvature, count)

    parts = []
    for each, draws, log_weights in found:
        kept = (draws * each.signs >= 0).all(axis=1)
        if size := kept.sum():
            predictions = draws[kept] @ each.effect.T, centre + draws[kept] @ each.control.T
            facts = np.tile(each.flags, (size, 1)), np.full(size, each.knots)
            parts.append((log_weights[kept], *predictions, *facts))
    log_weights, *rest = map(np.concatenate, zip(*parts, strict=True))
    return np.exp(log_weights - logsumexp(log_weights)), *rest
