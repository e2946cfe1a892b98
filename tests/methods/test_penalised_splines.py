"""The compiled Gibbs sampler against plain NumPy: quadrature over the three variances."""

import itertools

import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.special import ndtr

from tests.trial.specs import design
from trialsim import InputError
from trialsim.methods.base import LookData
from trialsim.methods.registry import method_for

PATIENTS = 120
NEW = np.array([[0.3, 0], [1.0, 1], [2.5, 0], [50.0, 1]])


def trial():
    rng = np.random.default_rng(4)
    x = np.column_stack([rng.lognormal(0, 0.6, PATIENTS), rng.random(PATIENTS) < 0.4])
    treated = rng.random(PATIENTS) < 2 / 3
    y = 2 * x[:, 0] + treated * (np.sin(2 * x[:, 0]) + 0.3 * x[:, 1]) + rng.normal(0, 0.7, PATIENTS)
    return x, treated, y


def analyse(x, treated, y, iterations=600, **changes):
    analysis = {"method": "penalised-splines", "mcmc": {"iter": iterations, "chains": 2}}
    data = LookData(x, treated, y, None, np.ones(len(y), bool), np.zeros(len(y), int))
    return method_for(design(analysis=analysis, **changes)).analyse(data, (1, 0))


def term(values, observed):
    """A constant, the binary marker, the line and the spline, from Omega on a fine grid."""
    low, high = observed[:, 0].min(), observed[:, 0].max()
    inner = np.quantile((observed[:, 0] - low) / (high - low), np.arange(1, 6) / 6)
    splines = BSpline(np.r_[[0] * 4, inner, [1] * 4], np.eye(9), 3)
    bends = splines((np.arange(200_000) + 0.5) / 200_000, nu=2)
    d, u = np.linalg.eigh(bends.T @ bends / len(bends))
    unit = np.clip((values[:, 0] - low) / (high - low), 0, 1)
    spline = splines(unit) @ u[:, 2:] / np.sqrt(d[2:])
    return np.column_stack([np.ones(len(unit)), values[:, 1], unit, spline])


def by_quadrature(x, treated, y, contrasts):
    """The weight of each grid point, and the contrasts' means and variances there."""
    rows = term(x, x)
    columns, z = np.hstack([rows, rows * treated[:, None]]), (y - y.mean()) / y.std()
    contrasts = np.hstack([np.zeros_like(contrasts), contrasts]) * y.std()
    spline_grid = np.exp(np.linspace(-9, 12, 36))
    noise = np.linalg.lstsq(columns, z)[1].item() / PATIENTS * np.exp(np.linspace(-0.5, 1.1, 13))
    grid = np.array(list(itertools.product(spline_grid, spline_grid, noise)))
    prior = np.zeros((len(grid), 20))
    prior[:, 3:10], prior[:, 13:] = 1 / grid[:, :1], 1 / grid[:, 1:2]
    precision = columns.T @ columns / grid[:, 2, None, None] + prior[:, None] * np.eye(20)
    covariance, score = np.linalg.inv(precision), columns.T @ z / grid[:, 2:]
    mean = np.einsum("gij,gj->gi", covariance, score)
    log_weight = (
        -np.log(grid) @ [3.5, 3.5, PATIENTS / 2]
        - (np.linalg.slogdet(precision)[1] + z @ z / grid[:, 2] - (mean * score).sum(axis=1)) / 2
        - (0.01 * np.log(grid) + 0.01 / grid).sum(axis=1)
    )
    weight = np.exp(log_weight - log_weight.max())
    spread = np.einsum("ci,gij,cj->gc", contrasts, covariance, contrasts, optimize=True)
    return weight / weight.sum(), mean @ contrasts.T, spread


def test_the_posterior_is_the_one_that_quadrature_gives():
    x, treated, y = trial()
    weights = (x[:, 0] > 1) * np.linspace(1, 2, PATIENTS)
    contrasts = np.vstack([term(NEW, x), weights @ term(x, x) / weights.sum()])
    chance, means, variances = by_quadrature(x, treated, y, contrasts)
    mean = chance @ means
    sd = np.sqrt(chance @ (variances + means**2) - mean**2)

    evidence = analyse(x, treated, y, iterations=24_000)
    batches = evidence.effect(NEW).reshape(40, -1, len(NEW))
    squares = ((batches - mean[:-1]) ** 2).mean(axis=1)
    for found, truth in [(batches.mean(axis=1), mean[:-1]), (squares, sd[:-1] ** 2)]:
        error = found.std(axis=0, ddof=1) / np.sqrt(40)
        assert (abs(found.mean(axis=0) - truth) < 4.5 * error).all()

    delta = evidence.average(x, weights)
    margin = mean[-1] - 3.4 * sd[-1]
    tails = ndtr((margin - delta.distribution.means) / delta.distribution.sds).reshape(40, -1)
    truth = chance @ ndtr((margin - means[:, -1]) / np.sqrt(variances[:, -1]))
    assert truth < 0.001
    assert abs(delta.prob_below(margin) - truth) < 4.5 * tails.mean(axis=1).std() / np.sqrt(39)


def test_units_and_the_direction_of_benefit_change_nothing_else():
    x, treated, y = trial()
    usual = analyse(x, treated, y).average(x, np.ones(PATIENTS))
    other_x = x * [1000, 1] + [5, 0]
    other = analyse(other_x, treated, 40 * y + 7, outcome={"better": "lower"})
    delta = other.average(other_x, np.ones(PATIENTS))
    assert -delta.mean / 40 == pytest.approx(usual.mean, abs=4 * usual.sd / np.sqrt(usual.ess))
    assert delta.sd / 40 == pytest.approx(usual.sd, rel=0.02)


@pytest.mark.parametrize("awkward", ["constant marker", "two values", "one arm", "one outcome"])
def test_data_that_leave_a_term_open_still_give_finite_effects(awkward):
    x, treated, y = trial()
    x[:, 0] = {"constant marker": 1, "two values": x[:, 0] > 1}.get(awkward, x[:, 0])
    treated &= awkward != "one arm"
    y *= awkward != "one outcome"
    evidence = analyse(x, treated, y)
    assert np.isfinite(evidence.effect(NEW)).all()
    assert np.isfinite(evidence.average(x, np.ones(PATIENTS)).interval()).all()


@pytest.mark.parametrize(
    ("analysis", "outcome", "cause"),
    [
        ({}, "binary", "cannot analyse a binary outcome"),
        ({"prior": {"sigma_B": 2}}, "continuous", "analysis.prior: does not apply"),
        ({"mcmc": {"long_iter": 900}}, "continuous", "long_iter: applies only"),
        ({"method": "penalized-splines"}, "continuous", "did you mean 'penalised-splines'"),
    ],
)
def test_what_the_method_cannot_use_is_refused(analysis, outcome, cause):
    with pytest.raises(InputError, match=cause):
        design(analysis={"method": "penalised-splines", **analysis}, outcome=outcome)
