"""Exact posteriors of the small problems in tests/model/exact/.

    python -m benchmarks.exact_posteriors [--write] [CASE.json ...]

Every set of terms and knots is enumerated, the coefficients are integrated in closed form, and the
noise variance on a grid. There is no MCMC, and no code in common with trialsim. A case is a JSON
file of `model`, `prior` and `points`, beside a CSV file with the outcome `Y` and treatment `trt`.
"""

import argparse
import json
import math
from collections.abc import Iterator
from itertools import combinations, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline
from scipy.special import logsumexp, ndtr, softmax

CASES = Path(__file__).resolve().parents[1] / "tests" / "model" / "exact"

# The noise variances, as multiples of the outcome's variance.
_GRID = np.exp(np.linspace(-5, 1.5, 900))
# A chain sees a rarer term too seldom for its mean number of knots to be compared.
_COMMON = 0.05

Case = dict[str, Any]


class Term(NamedTuple):
    """A marker's main term or interaction, with one choice of knots."""

    label: str
    knots: int
    log_prior: float
    columns: np.ndarray  # in the design matrix
    effect: np.ndarray  # in the treatment effect at the points


class Conditional(NamedTuple):
    """The posterior given one model."""

    log_evidence: float
    sigma: float
    mean: np.ndarray
    mean_square: np.ndarray
    prob_benefit: np.ndarray


def exact_posterior(case: Case, data: pd.DataFrame) -> dict[str, Any]:
    """What a case stores under `expected`."""
    model, prior = case["model"], case["prior"]
    if prior["standardize"]:
        raise ValueError("prior.standardize: only the unstandardised prior is enumerated")
    markers = [*model["continuous"], *model["binary"]]
    labels = markers + [f"{marker}:trt" for marker in model["predictive"]]
    choices = [_choices(case, data, marker) for marker in markers]
    models = [[term for terms in chosen for term in terms] for chosen in product(*choices)]
    given = [_conditional(case, data, terms) for terms in models]
    log_evidence, *moments = map(np.array, zip(*given, strict=True))
    log_priors = [_log_prior(terms, len(labels), prior["lambda_1"]) for terms in models]
    weights = softmax(log_evidence + log_priors)
    sigma, mean, mean_square, prob_benefit = (weights @ moment for moment in moments)

    inclusion, knots = dict.fromkeys(labels, 0.0), dict.fromkeys(labels, 0.0)
    for weight, terms in zip(weights.tolist(), models, strict=True):
        for term in terms:
            inclusion[term.label] += weight
            knots[term.label] += weight * term.knots
    return {
        "models": len(models),
        "pip": inclusion,
        "mean_knots_given_included": {
            label: knots[label] / inclusion[label]
            for label in labels
            if label.removesuffix(":trt") in model["continuous"] and inclusion[label] > _COMMON
        },
        "sigma_mean": float(sigma),
        "effect_mean": mean.tolist(),
        "effect_sd": np.sqrt(mean_square - mean**2).tolist(),
        "prob_benefit": prob_benefit.tolist(),
    }


def _choices(case: Case, data: pd.DataFrame, marker: str) -> list[tuple[Term, ...]]:
    """Every way in which a marker can be in a model, or out of it."""
    treated = data[["trt"]].to_numpy(float)
    mains, interactions = [], []
    for knots, log_prior, at_data, at_points in _bases(case, data, marker):
        mains.append(Term(marker, knots, log_prior, at_data, 0 * at_points))
        if marker in case["model"]["predictive"]:
            label = f"{marker}:trt"
            interactions.append(Term(label, knots, log_prior, at_data * treated, at_points))
    alone, both = [(main,) for main in mains], list(product(mains, interactions))
    return [(), *alone, *both] if case["model"]["bma"] else [*(both or alone)]


def _bases(
    case: Case, data: pd.DataFrame, marker: str
) -> Iterator[tuple[int, float, np.ndarray, np.ndarray]]:
    """For each subset of knots: its size, log prior, and basis at the data and at the points."""
    values, points = data[marker].to_numpy(float), np.array(case["points"][marker], float)
    if marker in case["model"]["binary"]:
        yield 0, 0.0, values[:, None], points[:, None]
        return
    most, rate, degree = (case["prior"][key] for key in ("k_max", "lambda_2", "degree"))
    candidates = np.quantile(values, np.arange(1, most + 1) / (most + 1))
    poisson = [rate**count / math.factorial(count) for count in range(most + 1)]
    low, high = values.min(), values.max()
    for count in range(most + 1):
        log_prior = math.log(poisson[count] / sum(poisson) / math.comb(most, count))
        for knots in combinations(candidates, count):
            padded = np.r_[[low] * (degree + 1), knots, [high] * (degree + 1)]
            at_data, at_points = (
                BSpline.design_matrix(np.clip(x, low, high), padded, degree).toarray()[:, 1:]
                for x in (values, points)
            )
            yield count, log_prior, at_data, at_points


def _log_prior(terms: list[Term], optional: int, rate: float) -> float:
    of_size = len(terms) * math.log(rate) + math.lgamma(optional - len(terms) + 1)
    return of_size + sum(term.log_prior for term in terms)


def _conditional(case: Case, data: pd.DataFrame, terms: list[Term]) -> Conditional:
    prior, outcome = case["prior"], data["Y"].to_numpy(float)
    points = len(next(iter(case["points"].values())))
    design = np.column_stack([np.ones(len(data)), data["trt"], *(term.columns for term in terms)])
    effect = np.column_stack([np.zeros(points), np.ones(points), *(term.effect for term in terms)])

    # Along the eigenvectors of X'X the coefficients are independent, whatever the variance.
    eigenvalues, axes = np.linalg.eigh(design.T @ design)
    score, effect = axes.T @ (design.T @ outcome), effect @ axes
    variances = np.var(outcome) * _GRID
    ridges = variances[:, None] / prior["sigma_B"] ** 2
    precision = eigenvalues + ridges
    unexplained = outcome @ outcome - (score**2 / precision).sum(axis=1)
    # The inverse-gamma prior is per unit of log variance, as the grid is.
    log_density = (
        -(len(data) / 2 + prior["a_0"]) * np.log(variances)
        - np.log1p(eigenvalues / ridges).sum(axis=1) / 2
        - (unexplained / 2 + prior["b_0"]) / variances
    )
    weights = softmax(log_density)
    mean = (score / precision) @ effect.T
    spread = (variances[:, None] / precision) @ (effect**2).T
    moments = np.sqrt(variances), mean, spread + mean**2, ndtr(mean / np.sqrt(spread))
    return Conditional(logsumexp(log_density), *(weights @ moment for moment in moments))


def largest_difference(found: dict[str, Any], stored: dict[str, Any]) -> float:
    ours, theirs = (pd.json_normalize(values).iloc[0].explode() for values in (found, stored))
    return float((ours - theirs).astype(float).abs().fillna(math.inf).max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", type=Path, help="by default, all the stored cases")
    parser.add_argument("--write", action="store_true", help="store the values in each case")
    options = parser.parse_args()
    for path in options.cases or sorted(CASES.glob("*.json")):
        case = json.loads(path.read_text(encoding="utf-8"))
        found = exact_posterior(case, pd.read_csv(path.with_suffix(".csv")))
        line = f"{path.stem}: {found['models']:,} models"
        if "expected" in case:
            line += f", within {largest_difference(found, case['expected']):.1e} of those stored"
        print(line)
        if options.write:
            path.write_text(json.dumps(case | {"expected": found}, indent=1), encoding="utf-8")


if __name__ == "__main__":
    main()
