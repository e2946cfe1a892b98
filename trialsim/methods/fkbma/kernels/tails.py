"""Tail areas of effects, averaged over draws in which they are normal."""

import math

import numpy as np

from trialsim.methods.fkbma.kernels.factor import factorise, project, solve_forward
from trialsim.methods.fkbma.kernels.pointers import by_reference
from trialsim.methods.fkbma.kernels.structs import Array, Work
from trialsim.methods.jit import entry, inlined, inner, vectorised

BLOCK = 64
_SINGLE = np.float32
# Abramowitz and Stegun 26.2.19: it needs no exponential, and errs by under 1.5e-7.
_D1, _D2, _D3 = _SINGLE(0.0498673470), _SINGLE(0.0211410061), _SINGLE(0.0032776263)
_D4, _D5, _D6 = _SINGLE(0.0000380036), _SINGLE(0.0000488906), _SINGLE(0.0000053830)


@vectorised
def _block_sum(
    intercepts: Array, slopes: Array, columns: Array, values: Array, start: int, scores: Array
) -> np.float32:
    """The sum of one patient's normal tail areas over a block of draws."""
    one, half, far = _SINGLE(1.0), _SINGLE(0.5), _SINGLE(8.0)
    source = intercepts[start:]
    for draw in range(BLOCK):
        scores[draw] = source[draw]
    for place in range(columns.size):
        value = _SINGLE(values[place])
        if value != 0.0:
            source = slopes[columns[place], start:]
            for draw in range(BLOCK):
                scores[draw] += value * source[draw]
    total = _SINGLE(0.0)
    for draw in range(BLOCK):
        x = abs(scores[draw])
        x = x if x < far else far
        power = one + x * (_D1 + x * (_D2 + x * (_D3 + x * (_D4 + x * (_D5 + x * _D6)))))
        power *= power
        power *= power
        power *= power
        tail = half / (power * power)
        total += one - tail if scores[draw] > 0 else tail
    return total


@entry
def sum_tail_areas(
    intercepts: Array,
    slopes: Array,
    draws: int,
    columns: Array,
    values: Array,
    threshold: float,
    scores: Array,
    sums: Array,
) -> None:
    """Sum each patient's tail areas, stopping once the sum's side of `threshold` is certain.

    Draws are padded to whole blocks with ones that add nothing. A NaN threshold sums them all.
    """
    for patient in range(sums.size):
        total = 0.0
        for start in range(0, draws, BLOCK):
            if total > threshold or total + (draws - start) < threshold:
                break
            block = _block_sum(intercepts, slopes, columns[patient], values[patient], start, scores)
            total += np.float64(block)
        sums[patient] = total


@entry
def contrast_moments(
    work: Work, masks: Array, ridges: Array, contrast: Array, own: Array, moments: Array
) -> None:
    """The contrast's mean, and its sd over sigma, given each draw's model and ridge."""
    work = by_reference(work)
    lower = work.factor.lower
    for draw in range(ridges.size):
        factorise(work, masks[draw], ridges[draw])
        size = work.factor.first[-1]
        project(work, masks[draw], contrast, own)
        solve_forward(lower, size, own)
        mean, variance = 0.0, 0.0
        for index in range(size):
            mean += own[index] * lower[size, index]
            variance += own[index] * own[index]
        moments[0, draw], moments[1, draw] = mean, math.sqrt(variance)


@inner
def _mixture(means: Array, sds: Array, x: float) -> tuple[float, float]:
    """The distribution function and density of an equal mixture of normals."""
    below, density = 0.0, 0.0
    for draw in range(means.size):
        score = (x - means[draw]) / sds[draw] * math.sqrt(0.5)
        below += math.erfc(-score)
        density += math.exp(-score * score) / sds[draw]
    return 0.5 * below / means.size, density / (means.size * math.sqrt(2.0 * math.pi))


@entry
def mixture_quantile(means: Array, sds: Array, chance: float, guess: float, scale: float) -> float:
    """Newton's method, kept inside a bracket."""
    low, high, x = -math.inf, math.inf, guess
    for _ in range(200):
        below, density = _mixture(means, sds, x)
        if below < chance:
            low = x
        else:
            high = x
        step = min(max((chance - below) / max(density, 1e-300), -scale), scale)
        if abs(step) < 1e-3 * scale:
            return x + step
        x = x + step if low < x + step < high else 0.5 * (low + high)
    return x


@inlined
def _autocovariance(halves: Array, lag: int) -> float:
    total = 0.0
    for half in range(halves.shape[0]):
        early, late = halves[half], halves[half, lag:]
        for draw in range(late.size):
            total += early[draw] * late[draw]
    return total / halves.size


@entry
def split_convergence(halves: Array) -> tuple[float, float]:
    """Split R-hat and Geyer's effective sample size of half-chains, which it centres in place."""
    count, length = halves.shape
    sum_means, sum_squared_means = 0.0, 0.0
    origin = halves[0, 0]
    for half in range(count):
        mean = 0.0
        for draw in range(length):
            mean += halves[half, draw] / length
        for draw in range(length):
            halves[half, draw] -= mean
        sum_means += mean - origin
        sum_squared_means += (mean - origin) ** 2
    between = (sum_squared_means - sum_means**2 / count) / (count - 1)
    spread = _autocovariance(halves, 0)
    within, pooled = spread * length / (length - 1), spread + between
    time, previous = -1.0, math.inf
    for lag in range(0, length - 1, 2):
        covariances = _autocovariance(halves, lag) + _autocovariance(halves, lag + 1)
        pair = min(2.0 - (2.0 * within - covariances) / pooled, previous)
        if not pair > 0.0:
            break
        time, previous = time + 2.0 * pair, pair
    return math.sqrt(pooled / within), halves.size / max(time, 1.0 / math.log10(halves.size))
