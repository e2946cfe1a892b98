"""All the coefficients of one model at once."""

import math

from numpy.random import Generator

from trialsim.methods.fkbma.centred.kernels.blocks import (
    add_multiple,
    block_slot,
    clear,
    dimension,
    dot,
)
from trialsim.methods.fkbma.centred.kernels.structs import BLOCK, Chain, Draws, Work
from trialsim.methods.fkbma.kernels.factor import cholesky, solve_back, solve_forward
from trialsim.methods.fkbma.kernels.moves import copy_into
from trialsim.methods.fkbma.kernels.pointers import by_reference
from trialsim.methods.fkbma.kernels.structs import OUT, Array
from trialsim.methods.jit import entry, inlined, inner


@inner
def _project(work: Work, terms: int, source: Array, factor: float, target: Array) -> None:
    """Turn a linear function of the columns' coefficients into one of the first terms' own."""
    menu, active = work.menu, work.active
    for rank in range(terms):
        option, first = active[rank, 0], active[rank, 1]
        scale = factor * work.sizes[menu.size[option]]
        if menu.column[option] != BLOCK:
            target[first] = scale * source[menu.column[option]]
            continue
        term, basis = menu.term[option], work.blocks.bases[active[rank, 2]]
        part = source[menu.start[term] :]
        for own in range(active[rank + 1, 1] - first):
            target[first + own] = scale * dot(basis[own], part, menu.width[term])


@inner
def expand(work: Work, terms: int, own: Array, coefficients: Array) -> None:
    """Turn own coefficients, of the model last factorised, into the columns'."""
    menu, active = work.menu, work.active
    clear(coefficients, coefficients.size)
    for rank in range(terms):
        option, first = active[rank, 0], active[rank, 1]
        scale = work.sizes[menu.size[option]]
        if menu.column[option] != BLOCK:
            coefficients[menu.column[option]] = scale * own[first]
            continue
        term, basis = menu.term[option], work.blocks.bases[active[rank, 2]]
        part = coefficients[menu.start[term] :]
        for index in range(active[rank + 1, 1] - first):
            add_multiple(part, scale * own[first + index], basis[index], menu.width[term])


@inner
def factorise(work: Work, options: Array, masks: Array, variance: float) -> tuple[int, int]:
    """Factorise a model's posterior precision, times the variance.

    Return its numbers of terms and of terms with no stated sign. Those with one come last.
    """
    menu, active, lower = work.menu, work.active, work.lower
    terms, free, size = 0, 0, 0
    for signed in range(2):
        free = terms
        for term in range(options.size):
            option = options[term]
            if option == OUT or abs(menu.sign[option]) != signed:
                continue
            active[terms, 0], active[terms, 1] = option, size
            if menu.column[option] == BLOCK:
                active[terms, 2] = block_slot(work, term, masks[term])
                size += dimension(menu, term, masks[term])
            else:
                size += 1
            terms += 1
    active[terms, 1] = size

    for rank in range(terms):
        option, first = active[rank, 0], active[rank, 1]
        scale = work.sizes[menu.size[option]]
        if menu.column[option] != BLOCK:
            _project(work, rank + 1, work.gram[menu.column[option]], scale, lower[first])
            continue
        term, slot = menu.term[option], active[rank, 2]
        start, basis, gram = menu.start[term], work.blocks.bases[slot], work.blocks.grams[slot]
        for own in range(active[rank + 1, 1] - first):
            clear(work.row, start)
            for index in range(menu.width[term]):
                add_multiple(work.row, basis[own, index], work.gram[start + index], start)
            _project(work, rank, work.row, scale, lower[first + own])
            for other in range(own + 1):
                lower[first + own, first + other] = scale * scale * gram[own, other]
    _project(work, terms, work.score, 1.0, lower[size])
    cholesky(lower, size, variance)
    return terms, free


@inner
def refresh_residual(work: Work, chain: Chain) -> None:
    count = chain.residual.size
    copy_into(chain.residual, work.score[:count])
    for column in range(count):
        if chain.coefficients[column] != 0.0:
            add_multiple(chain.residual, -chain.coefficients[column], work.gram[column], count)


@inlined
def fit_gain(work: Work, chain: Chain) -> float:
    """The fall in the sum of squares that the chain's coefficients bring."""
    count = chain.residual.size
    total = 0.0
    for column in range(count):
        total += chain.coefficients[column] * (work.score[column] + chain.residual[column])
    return total


@inner
def draw_coefficients(
    rng: Generator, work: Work, chain: Chain, variance: float
) -> tuple[float, float]:
    """Return the treatment coefficient's mean and sd given the interactions.

    Coefficients with a stated sign stay as they are unless all their new values have it.
    """
    menu, active, lower, own = work.menu, work.active, work.lower, work.own
    terms, free = factorise(work, chain.options, chain.masks, variance)
    size, sd = active[terms, 1], math.sqrt(variance)
    unsigned = active[free, 1]
    for index in range(size - 1, unsigned - 1, -1):
        total = lower[size, index] + sd * rng.standard_normal()
        for later in range(index + 1, size):
            total -= lower[later, index] * own[later]
        own[index] = total * lower[index, index]
    allowed = True
    for rank in range(free, terms):
        allowed &= own[active[rank, 1]] * menu.sign[active[rank, 0]] > 0.0
    if not allowed:
        for rank in range(free, terms):
            option = active[rank, 0]
            held = chain.coefficients[menu.column[option]]
            own[active[rank, 1]] = held / work.sizes[menu.size[option]]

    treatment, place = chain.options[menu.treatment], 0
    for rank in range(free):
        if active[rank, 0] == treatment:
            place = active[rank, 1]
    mean = 0.0
    for index in range(unsigned - 1, -1, -1):
        total = lower[size, index]
        for later in range(index + 1, size):
            total -= lower[later, index] * own[later]
        if index == place:
            mean = total
        own[index] = (total + sd * rng.standard_normal()) * lower[index, index]
    expand(work, terms, own, chain.coefficients)
    refresh_residual(work, chain)
    scale = work.sizes[menu.size[treatment]] * lower[place, place]
    return mean * scale, sd * scale


@inner
def keep(chain: Chain, draws: Draws, draw: int, variance: float, mean: float, sd: float) -> None:
    copy_into(draws.options[draw], chain.options)
    copy_into(draws.masks[draw], chain.masks)
    copy_into(draws.coefficients[draw], chain.coefficients)
    draws.variance[draw], draws.treatment_mean[draw], draws.treatment_sd[draw] = variance, mean, sd


@entry
def contrast_lines(
    work: Work, draws: Draws, contrast: Array, sample: Array, lines: Array, directions: Array
) -> None:
    """For each draw, the line through it along which only the contrast's own noise varies.

    On it the contrast is normal, cut off where a coefficient would lose its stated sign. The rows
    of `lines` are that normal's mean and sd, and the standard scores of its two ends. The draws in
    `sample` also get their direction: the change in the coefficients for one standard score.
    """
    work = by_reference(work)
    menu, active, lower, own = work.menu, work.active, work.lower, work.own
    sampled = 0
    for draw in range(draws.variance.size):
        variance = draws.variance[draw]
        terms, free = factorise(work, draws.options[draw], draws.masks[draw], variance)
        size = active[terms, 1]
        _project(work, terms, contrast, 1.0, own)
        solve_forward(lower, size, own)
        mean, sd = dot(own, lower[size], size), math.sqrt(variance * dot(own, own, size))
        low, high = -math.inf, math.inf
        wanted = sampled < sample.size and sample[sampled] == draw
        if wanted or free < terms:
            for index in range(size):
                own[index] *= variance / sd
            solve_back(lower, size, own)
            coefficients = draws.coefficients[draw]
            score = (dot(contrast, coefficients, contrast.size) - mean) / sd
            for rank in range(free, terms):
                option = active[rank, 0]
                slope = own[active[rank, 1]] * work.sizes[menu.size[option]]
                if slope * menu.sign[option] > 0.0:
                    low = max(low, score - coefficients[menu.column[option]] / slope)
                elif slope != 0.0:
                    high = min(high, score - coefficients[menu.column[option]] / slope)
        if wanted:
            expand(work, terms, own, directions[sampled])
            sampled += 1
        lines[0, draw], lines[1, draw], lines[2, draw], lines[3, draw] = mean, sd, low, high
