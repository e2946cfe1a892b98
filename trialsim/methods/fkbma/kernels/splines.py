"""B-spline values, and the knot insertion that writes a term in the all-knots basis."""

import numpy as np

from trialsim.methods.fkbma.kernels.structs import Array, Maps, Terms
from trialsim.methods.jit import entry, inlined, inner


@inlined
def _raise_degree(knots: Array, span: int, degree: int, x: float, values: Array) -> None:
    """One step of de Boor's recurrence, from the B-splines of `degree` - 1 on a knot span."""
    carried = 0.0
    for index in range(degree):
        left = knots[span + 1 - degree + index]
        right = knots[span + 1 + index]
        share = values[index] / (right - left)
        values[index] = carried + (right - x) * share
        carried = (x - left) * share
    values[degree] = carried


@entry
def sparse_rows(markers: Array, chosen: Array, basis: Terms, columns: Array, values: Array) -> None:
    """Fill each patient's non-zero basis columns and values for the `chosen` markers.

    `basis` has a term for each marker. The dropped first function is entered with value 0.
    """
    place = 0
    for marker in chosen:
        degree = basis.degree[marker]
        knots = basis.knots[marker]
        first = basis.start[marker]
        last_span = degree + basis.candidates[marker]
        for patient in range(markers.shape[0]):
            x = markers[patient, marker]
            local = values[patient, place:]
            if degree == 0:
                level = int(x)
                known = 0 < level <= basis.start[marker + 1] - first
                columns[patient, place] = first + (level - 1 if known else 0)
                local[0] = 1.0 if known else 0.0
                continue
            x = min(max(x, knots[0]), knots[last_span + 1])
            span = degree
            for candidate in range(degree + 1, last_span + 1):
                span += x >= knots[candidate]
            local[0] = 1.0
            for step in range(1, degree + 1):
                _raise_degree(knots, span, step, x, local)
            if span == degree:
                local[0] = 0.0
            for index in range(degree + 1):
                columns[patient, place + index] = first + max(span - degree + index - 1, 0)
        place += degree + 1


@entry
def cross_products(
    columns: Array, values: Array, treated: Array, outcome: Array, gram: Array, score: Array
) -> None:
    """Add up each arm's upper triangle of X'X and X'y; the last column of X is the constant."""
    constant = gram.shape[1] - 1
    for patient in range(columns.shape[0]):
        arm = np.int64(treated[patient])
        for first in range(columns.shape[1]):
            value = values[patient, first]
            if value == 0.0:
                continue
            row = gram[arm, columns[patient, first]]
            for second in range(first, columns.shape[1]):
                row[columns[patient, second]] += value * values[patient, second]
            row[constant] += value
            score[arm, columns[patient, first]] += value * outcome[patient]
        gram[arm, constant, constant] += 1.0
        score[arm, constant] += outcome[patient]


@inlined
def count_knots(mask: int) -> int:
    count = 0
    while mask:
        mask &= mask - 1
        count += 1
    return count


@inlined
def map_slot(maps: Maps, mask: int) -> int:
    mixed = (np.uint64(mask) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(48)
    return int(np.int64(mixed) & (maps.masks.shape[1] - 1))


@inner
def build_map(terms: Terms, maps: Maps, term: int, mask: int) -> None:
    """Store the map of a knot subset in its slot, by the Oslo algorithm."""
    degree = terms.degree[term]
    fine = terms.knots[term]
    coarse = maps.knots
    functions = 0
    for index in range(terms.candidates[term] + 2 * degree + 2):
        candidate = index - degree - 1
        if not 0 <= candidate < terms.candidates[term] or (mask >> candidate) & 1:
            coarse[functions] = fine[index]
            functions += 1
    functions -= degree + 1

    slot = map_slot(maps, mask)
    maps.masks[term, slot] = mask
    weights = maps.weights[term, slot]
    bands = maps.bands[term, slot]
    for own in range(functions - 1):
        bands[own, 0] = bands[own, 1] = 0
    span = degree
    for column in range(degree + terms.candidates[term]):
        while span + 1 < functions and coarse[span + 1] <= fine[column + 1]:
            span += 1
        maps.values[0] = 1.0
        for step in range(1, degree + 1):
            _raise_degree(coarse, span, step, fine[column + 1 + step], maps.values)
        for index in range(degree + 1):
            own = span - degree + index - 1
            if own < 0:
                continue
            weights[own, column] = maps.values[index]
            if maps.values[index] != 0.0:
                if bands[own, 1] == 0:
                    bands[own, 0] = column
                bands[own, 1] = column + 1
