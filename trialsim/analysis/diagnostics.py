"""Convergence diagnostics for many quantities at once.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), as in ArviZ.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy import fft, special

COLUMNS = ["mcse", "ess_bulk", "ess_tail", "rhat"]
RHAT_LIMIT = 1.01
ESS_LIMIT = 400

_BLOCK_VALUES = 100_000
_FEWEST_DRAWS = 4
_TAILS = (0.05, 0.95)


def blocks(count: int, draws: int, values: int = _BLOCK_VALUES) -> Iterator[slice]:
    """Slices over `count` quantities, each small enough to hold all its draws in cache."""
    step = max(1, values // max(draws, 1))
    for start in range(0, count, step):
        yield slice(start, min(start + step, count))


def diagnose(draws: np.ndarray, chains: int) -> pd.DataFrame:
    """MCSE of the mean, bulk and tail ESS and R-hat of each column of chain-major `draws`.

    A quantity that never varies has no ESS or R-hat (NaN), nor has one with under 4 draws a chain.
    """
    return diagnose_columns(lambda block: draws[:, block], draws.shape[1], len(draws), chains)


def diagnose_columns(
    draws_of: Callable[[slice], np.ndarray], count: int, draws: int, chains: int
) -> pd.DataFrame:
    """As `diagnose`, asking for a few columns at a time so that memory stays bounded."""
    table = np.full((count, len(COLUMNS)), np.nan)
    if draws // chains >= _FEWEST_DRAWS:
        for block in blocks(count, draws):
            values = np.ascontiguousarray(draws_of(block).T, dtype=np.float64)
            with np.errstate(divide="ignore", invalid="ignore"):
                table[block] = _diagnose_block(values.reshape(len(values), chains, -1))
    return pd.DataFrame(table, columns=COLUMNS)


def convergence_problem(table: pd.DataFrame) -> str | None:
    """What is wrong with the patients' effects that `table` diagnoses, in plain words."""
    rhat, ess = table["rhat"].max(), table[["ess_bulk", "ess_tail"]].min(axis=None)
    faults = []
    if np.isnan(rhat):
        faults.append("the chains are too short to check, or never moved")
    if rhat > RHAT_LIMIT:
        faults.append(f"R-hat reaches {rhat:.3f} (it should be at most {RHAT_LIMIT})")
    if ess < ESS_LIMIT:
        faults.append(
            f"the effective sample size falls to {int(ess)} (it should be at least {ESS_LIMIT})"
        )
    if not faults:
        return None
    return (
        f"the patients' effects may not have converged: {' and '.join(faults)}. "
        "Fit again with more iterations (iter) before relying on the results."
    )


def _diagnose_block(values: np.ndarray) -> np.ndarray:
    """`values` is (quantities, chains, draws)."""
    halves = _split(values)
    scores, folded = _normal_scores(halves)
    rhat = np.fmax(_rhat(scores), _rhat(folded))
    # A spike can hold a whole tail, whose indicator is then constant: fmin takes the other.
    low, high = np.quantile(values, _TAILS, axis=(1, 2), keepdims=True)
    tail = np.fmin(_ess(1.0 * (halves <= low)), _ess(1.0 * (halves <= high)))
    mcse = values.std(axis=(1, 2), ddof=1) / np.sqrt(_ess(halves))
    table = np.column_stack([mcse, _ess(scores), tail, rhat])
    table[np.ptp(values, axis=(1, 2)) == 0] = (0, np.nan, np.nan, np.nan)
    return table


def _split(values: np.ndarray) -> np.ndarray:
    half = values.shape[2] // 2
    return np.concatenate([values[:, :, :half], values[:, :, -half:]], axis=1)


def _normal_scores(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Blom's scores of the draws over all chains, and of their distances from the median."""
    flat = values.reshape(len(values), -1)
    size = flat.shape[1]
    by_half_rank = special.ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))

    def scores_of(ordered: np.ndarray) -> np.ndarray:
        # Ties share their mean rank.
        edges = np.concatenate([[0], np.flatnonzero(np.diff(ordered)) + 1, [size]])
        return np.repeat(by_half_rank[edges[:-1] + edges[1:] - 1], np.diff(edges))

    plain, folded = np.empty_like(flat), np.empty_like(flat)
    for index, row in enumerate(flat):
        order = np.argsort(row)
        ordered = row[order]
        plain[index, order] = scores_of(ordered)
        distances = np.abs(ordered - ordered[size // 2 - 1 : size // 2 + 1].mean())
        # These fall and then rise, so a merging sort has almost nothing to do.
        nearest = np.argsort(distances, kind="stable")
        folded[index, order[nearest]] = scores_of(distances[nearest])
    return plain.reshape(values.shape), folded.reshape(values.shape)


def _rhat(values: np.ndarray) -> np.ndarray:
    length = values.shape[2]
    within = values.var(axis=2, ddof=1).mean(axis=1)
    between = values.mean(axis=2).var(axis=1, ddof=1)
    rhat = np.sqrt((length - 1) / length + between / within)
    return np.where(np.ptp(values, axis=(1, 2)) == 0, np.nan, rhat)


def _ess(values: np.ndarray) -> np.ndarray:
    count, chains, length = values.shape
    means = values.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(values - means, padded, axis=2)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, padded, axis=1)[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    rho = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    rho[:, 0] = 1

    # Geyer's rule: add up pairs of autocorrelations while they are positive, kept non-increasing.
    most = max((length - 1) // 2, 1)
    pairs = rho[:, 0 : 2 * most : 2] + rho[:, 1 : 2 * most : 2]
    ended = pairs <= 0
    ended[:, -1] = True
    end = ended.argmax(axis=1)
    kept = np.where(np.arange(most) < end[:, None], np.minimum.accumulate(pairs, axis=1), 0)
    rows = np.arange(count)
    last = np.where(pairs[rows, end] >= 0, rho[rows, 2 * end], np.maximum(rho[rows, 2 * end], 0))
    time = np.maximum(2 * kept.sum(axis=1) - 1 + last, 1 / np.log10(chains * length))
    return np.where(np.ptp(values, axis=(1, 2)) == 0, np.nan, chains * length / time)
