"""From markers to the columns of the regression."""

import math

from trialsim.methods.fkbma.centred.kernels.structs import Cuts, Placing
from trialsim.methods.fkbma.kernels.splines import sparse_rows
from trialsim.methods.fkbma.kernels.structs import Array, Terms
from trialsim.methods.jit import entry, inner, vectorised


@inner
def _nearest_gap(ordered: Array, share: int, whole: int) -> int:
    """The number of patients below the change of value that is nearest to `share / whole`."""
    count = ordered.size
    below = above = min(max(share * count // whole, 1), count - 1)
    while below > 0 and ordered[below - 1] == ordered[below]:
        below -= 1
    above += 1
    while above < count and ordered[above - 1] == ordered[above]:
        above += 1
    if below == 0 or above == count:
        return above if below == 0 else below
    # Ties go towards the middle, so that negating a marker mirrors its cuts.
    lead = (share * count - below * whole) - (above * whole - share * count)
    return above if lead > 0 or (lead == 0 and 2 * share < whole) else below


@inner
def _between(ordered: Array, gap: int) -> float:
    middle = 0.5 * ordered[gap - 1] + 0.5 * ordered[gap]
    return middle if middle < ordered[gap] else ordered[gap - 1]


@entry
def find_cuts(ordered: Array, levels: Array, degree: int, cuts: Cuts) -> None:
    """Fill `cuts` from each marker's sorted values."""
    count, parts = ordered.shape[1], cuts.nodes.shape[1] - 1
    for marker in range(levels.size):
        values, knots = ordered[marker], cuts.knots[marker]
        nodes, ranks = cuts.nodes[marker], cuts.ranks[marker]
        if count == 0:
            cuts.counts[marker, 0] = -1
            continue
        lowest, highest = values[0], values[count - 1]
        nodes[0], nodes[1] = lowest, highest
        if lowest == highest or levels[marker] > 0:
            cuts.counts[marker, 0] = -1 if lowest == highest else 0
            continue
        candidates, steps, last_gap = 0, 0, 0
        for place in range(knots.size):
            knots[place] = lowest if place <= degree else highest
        for part in range(1, parts):
            below, remainder = divmod(part * (count - 1), parts)
            point = values[below] + (values[below + 1] - values[below]) * remainder / parts
            if knots[degree + candidates] < point < highest:
                candidates += 1
                knots[degree + candidates] = point
            gap = _nearest_gap(values, part, parts)
            if gap > last_gap:
                steps, last_gap = steps + 1, gap
                nodes[steps], ranks[steps] = _between(values, gap), gap / count
        nodes[steps + 1] = highest
        ranks[0] = 0.5 * _nearest_gap(values, 0, 1) / count
        ranks[steps + 1] = 0.5 + 0.5 * _nearest_gap(values, 1, 1) / count
        cuts.counts[marker, 0], cuts.counts[marker, 1] = candidates, steps
        cuts.medians[marker] = _between(values, _nearest_gap(values, 1, 2))


@entry
def sparse_features(
    markers: Array,
    chosen: Array,
    pairs: Array,
    splines: Terms,
    cuts: Cuts,
    columns: Array,
    values: Array,
) -> None:
    """Fill each patient's features that can be other than 0, for some markers and pairs.

    A row of `pairs` has the first of its cells, its two markers, and their numbers of sides.
    """
    sparse_rows(markers, chosen, splines, columns, values)
    place = 0
    for marker in chosen:
        place += splines.degree[marker] + 1
    for marker in chosen:
        if splines.degree[marker] == 0:
            continue
        line = splines.start[marker] + splines.degree[marker] + splines.candidates[marker]
        steps, nodes, ranks = cuts.counts[marker, 1], cuts.nodes[marker], cuts.ranks[marker]
        lowest, highest = nodes[0], nodes[steps + 1]
        for patient in range(markers.shape[0]):
            x = min(max(markers[patient, marker], lowest), highest)
            own_columns, own_values = columns[patient, place:], values[patient, place:]
            passed = 0
            for step in range(steps):
                above = x > nodes[step + 1]
                own_values[step + 2] = above
                passed += above
            for index in range(steps + 2):
                own_columns[index] = line + index
            along = (x - nodes[passed]) / max(nodes[passed + 1] - nodes[passed], 1e-300)
            own_values[0] = (x - lowest) / (highest - lowest)
            own_values[1] = ranks[passed] - ranks[0] + along * (ranks[passed + 1] - ranks[passed])
        place += steps + 2
    for pair in range(pairs.shape[0]):
        for patient in range(markers.shape[0]):
            cell = 0
            for member in range(1, 3):
                marker, sides = pairs[pair, member], pairs[pair, member + 2]
                x = markers[patient, marker]
                side = int(x > cuts.medians[marker]) if splines.degree[marker] else int(x)
                cell = cell * sides + min(max(side, 0), sides - 1)
            columns[patient, place + pair] = pairs[pair, 0] + cell
            values[patient, place + pair] = 1.0


@entry
def spread_features(columns: Array, values: Array, rows: Array) -> None:
    """Add sparse features to a row for each patient."""
    for patient in range(columns.shape[0]):
        for place in range(columns.shape[1]):
            rows[patient, columns[patient, place]] += values[patient, place]


@entry
def add_features(columns: Array, values: Array, weights: Array, totals: Array) -> None:
    for patient in range(columns.shape[0]):
        if weights[patient] != 0.0:
            for place in range(columns.shape[1]):
                totals[columns[patient, place]] += weights[patient] * values[patient, place]


@vectorised
def _mean_product(first: Array, second: Array) -> float:
    total = 0.0
    for index in range(first.size):
        total += first[index] * second[index]
    return total / max(first.size, 1)


@entry
def fill_columns(
    columns: Array,
    values: Array,
    arm: Array,
    placing: Placing,
    design: Array,
    shift: Array,
    stretch: Array,
    metrics: Array,
) -> None:
    """Fill `design`, which comes as zeros with a row for each column of the regression.

    A column is its feature times `stretch`, less `shift`; from the treatment's on, times `arm`.
    """
    count, treatment = arm.size, shift.size - placing.source.size - 1
    for patient in range(count):
        design[0, patient], design[treatment, patient] = 1.0, arm[patient]
        for place in range(columns.shape[1]):
            design[placing.home[columns[patient, place]], patient] += values[patient, place]
    for feature in range(placing.home.size):
        column = placing.home[feature]
        row, factor = design[column], 1.0
        mean = _mean_product(row, design[0])
        for patient in range(count):
            row[patient] -= mean
        if placing.single[feature]:
            square = _mean_product(row, row)
            factor = 1.0 / math.sqrt(square) if square > 1e-20 else 0.0
            for patient in range(count):
                row[patient] *= factor
        shift[column], stretch[column] = mean * factor, factor

    for marker in range(metrics.shape[0]):
        start, width = placing.block_start[marker], placing.block_width[marker]
        for first in range(width):
            for second in range(first + 1):
                # One more patient, spread evenly over the coefficients, bounds what nobody is near.
                spread = ((first == second) - 1.0 / (width + 1)) / (width + 1) / count
                product = _mean_product(design[start + first], design[start + second]) + spread
                metrics[marker, first, second] = metrics[marker, second, first] = product

    for index in range(placing.source.size):
        column, source = treatment + 1 + index, placing.source[index]
        row, original = design[column], design[source]
        for patient in range(count):
            row[patient] = original[patient] * arm[patient]
        shift[column], stretch[column] = shift[source], stretch[source]
