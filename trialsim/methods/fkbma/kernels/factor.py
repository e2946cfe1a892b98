"""One model's normal equations: assembled from the all-knots cross-products, then solved."""

import math

import numpy as np

from trialsim.methods.fkbma.kernels.splines import build_map, count_knots, map_slot
from trialsim.methods.fkbma.kernels.structs import OUT, Array, Work
from trialsim.methods.jit import inlined, inner, pasted


@inlined
def _term_code(term: int, mask: int) -> int:
    return (mask << 12) + term + 1


@inlined
def term_key(term: int, mask: int) -> np.uint64:
    """A 64-bit hash (SplitMix64's), and 0 for a term that is out. A model's key is their XOR."""
    if mask == OUT:
        return np.uint64(0)
    # Without the offset, doubling a code would often just double its hash.
    key = np.uint64(_term_code(term, mask)) * np.uint64(0x9E3779B97F4A7C15)
    key += np.uint64(0xD1B54A32D192ED03)
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> np.uint64(31))


@inlined
def _band_sum(weights: Array, band: Array, source: Array, start: int) -> float:
    total = 0.0
    for column in range(np.uint64(band[0]), np.uint64(band[1])):
        total += weights[column] * source[np.uint64(start) + column]
    return total


@inlined
def _project_term(work: Work, term: int, mask: int, source: Array, target: Array) -> None:
    """Write the term's part of a vector over columns as its part of one over own coefficients."""
    start, first = work.terms.start[term], work.factor.first[term]
    size = work.factor.first[term + 1] - first
    if work.terms.degree[term] == 0:
        for own in range(size):
            target[first + own] = source[start + own]
    else:
        slot = map_slot(work.maps, mask)
        weights, bands = work.maps.weights[term, slot], work.maps.bands[term, slot]
        for own in range(size):
            target[first + own] = _band_sum(weights[own], bands[own], source, start)


@inner
def project(work: Work, masks: Array, source: Array, target: Array) -> None:
    """Turn a linear function of the columns' coefficients into one of the own coefficients."""
    for term in range(masks.size):
        if masks[term] != OUT:
            _project_term(work, term, masks[term], source, target)


@inner
def expand(work: Work, masks: Array, own: Array, coefficients: Array) -> None:
    """Write own coefficients, of the model last factorised, in the all-knots basis."""
    for column in range(coefficients.size):
        coefficients[column] = 0.0
    for term in range(masks.size):
        if masks[term] == OUT:
            continue
        start, first = work.terms.start[term], work.factor.first[term]
        size = work.factor.first[term + 1] - first
        if work.terms.degree[term] == 0:
            for index in range(size):
                coefficients[start + index] = own[first + index]
            continue
        slot = map_slot(work.maps, masks[term])
        weights, bands = work.maps.weights[term, slot], work.maps.bands[term, slot]
        for index in range(size):
            for column in range(bands[index, 0], bands[index, 1]):
                coefficients[start + column] += weights[index, column] * own[first + index]


@inlined
def _spline_block(work: Work, masks: Array, term: int, other: int) -> np.uint64:
    """Where the cross-products of two spline terms' own columns are, computing them if need be."""
    blocks, maps = work.blocks, work.maps
    key = term_key(term, masks[term]) + np.uint64(2) * term_key(other, masks[other])
    place = key & np.uint64(blocks.codes.shape[0] - 1)
    block = blocks.values[place]
    code, other_code = _term_code(term, masks[term]), _term_code(other, masks[other])
    if blocks.codes[place, 0] == code and blocks.codes[place, 1] == other_code:
        return place
    blocks.codes[place, 0], blocks.codes[place, 1] = code, other_code
    start, first = work.terms.start, work.factor.first
    slot, other_slot = map_slot(maps, masks[term]), map_slot(maps, masks[other])
    weights, bands = maps.weights[term, slot], maps.bands[term, slot]
    other_weights, other_bands = maps.weights[other, other_slot], maps.bands[other, other_slot]
    gram = work.quadratic.gram
    for own in range(first[term + 1] - first[term]):
        for column in range(start[other + 1] - start[other]):
            source = gram[start[other] + column]
            blocks.row[column] = _band_sum(weights[own], bands[own], source, start[term])
        for index in range(first[other + 1] - first[other]):
            block[own, index] = _band_sum(other_weights[index], other_bands[index], blocks.row, 0)
    return place


@pasted
def _assemble(work: Work, masks: Array) -> int:
    terms, first, lower = work.terms, work.factor.first, work.factor.lower
    active = work.factor.active
    size, count = 0, 0
    for term in range(masks.size):
        first[term] = size
        mask = masks[term]
        if mask == OUT:
            continue
        active[count] = term
        count += 1
        if terms.degree[term] == 0:
            size += terms.start[term + 1] - terms.start[term]
        else:
            size += terms.degree[term] + count_knots(mask)
            if work.maps.masks[term, map_slot(work.maps, mask)] != mask:
                build_map(terms, work.maps, term, mask)
    first[masks.size] = size

    for rank in range(count):
        term = active[rank]
        _project_term(work, term, masks[term], work.quadratic.score, lower[size])
        for other_rank in range(rank + 1):
            other = active[other_rank]
            if terms.degree[term] == 0:
                for own in range(first[term + 1] - first[term]):
                    source = work.quadratic.gram[terms.start[term] + own]
                    _project_term(work, other, masks[other], source, lower[first[term] + own])
            elif terms.degree[other] == 0:
                for own in range(first[other + 1] - first[other]):
                    source = work.quadratic.gram[terms.start[other] + own]
                    _project_term(work, term, masks[term], source, lower[:, first[other] + own])
            else:
                block = work.blocks.values[_spline_block(work, masks, term, other)]
                for own in range(first[term + 1] - first[term]):
                    row = lower[first[term] + own, first[other] :]
                    for index in range(first[other + 1] - first[other]):
                        row[index] = block[own, index]
    return size


@inner
def cholesky(lower: Array, size: int, ridge: float) -> tuple[float, float]:
    """In place, as `factorise`: the matrix is the lower triangle, and the score the row below."""
    log_determinant, product = 0.0, 1.0
    for column in range(size):
        pivot_row = lower[column]
        pivot = pivot_row[column] + ridge
        # No true pivot is below the ridge; rounding can say otherwise for collinear columns.
        floor = max(ridge, 1e-14 * pivot)
        for index in range(column):
            pivot -= pivot_row[index] * pivot_row[index]
        pivot = max(pivot, floor)
        product *= pivot / ridge
        if product > 1e100:
            log_determinant += math.log(product)
            product = 1.0
        reciprocal = 1.0 / math.sqrt(pivot)
        pivot_row[column] = reciprocal
        row = column + 1
        # Four independent sums at a time keep the processor busy.
        while row + 3 <= size:
            a, b, c, d = lower[row], lower[row + 1], lower[row + 2], lower[row + 3]
            sum_a, sum_b, sum_c, sum_d = a[column], b[column], c[column], d[column]
            for index in range(column):
                value = pivot_row[index]
                sum_a -= a[index] * value
                sum_b -= b[index] * value
                sum_c -= c[index] * value
                sum_d -= d[index] * value
            a[column], b[column] = sum_a * reciprocal, sum_b * reciprocal
            c[column], d[column] = sum_c * reciprocal, sum_d * reciprocal
            row += 4
        while row <= size:
            a = lower[row]
            sum_a = a[column]
            for index in range(column):
                sum_a -= a[index] * pivot_row[index]
            a[column] = sum_a * reciprocal
            row += 1
    explained = 0.0
    for index in range(size):
        explained += lower[size, index] * lower[size, index]
    return log_determinant + math.log(product), explained


@inner
def factorise(work: Work, masks: Array, ridge: float) -> tuple[float, float]:
    """Factorise A = X'X + ridge I. Return log det(A / ridge) and the explained y'X A^-1 X'y."""
    return cholesky(work.factor.lower, _assemble(work, masks), ridge)


@inlined
def log_evidence(log_determinant: float, explained: float, variance: float) -> float:
    """The likelihood with the coefficients integrated out, up to a factor that models share."""
    return 0.5 * (explained / variance - log_determinant)


@inlined
def solve_forward(lower: Array, size: int, vector: Array) -> None:
    for row in range(size):
        total = vector[row]
        for index in range(row):
            total -= lower[row, index] * vector[index]
        vector[row] = total * lower[row, row]


@inlined
def solve_back(lower: Array, size: int, vector: Array) -> None:
    for row in range(size - 1, -1, -1):
        value = vector[row] * lower[row, row]
        vector[row] = value
        for index in range(row):
            vector[index] -= lower[row, index] * value


@inlined
def colour(work: Work, noise: Array, sd: float, own: Array) -> tuple[float, float]:
    """Turn standard normal noise into own coefficients; return the two sums of squares."""
    lower, size = work.factor.lower, work.factor.first[-1]
    noise_squares, own_squares = 0.0, 0.0
    for index in range(size):
        own[index] = lower[size, index] + sd * noise[index]
        noise_squares += noise[index] * noise[index]
    solve_back(lower, size, own)
    for index in range(size):
        own_squares += own[index] * own[index]
    return noise_squares, own_squares
