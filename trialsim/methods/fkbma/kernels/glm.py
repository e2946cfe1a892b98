"""The chain for binary and survival outcomes.

Jumps and coefficients are proposed from a quadratic approximation to the log likelihood. One
Metropolis-Hastings step on the "excess" of the true log likelihood over it makes the chain exact.
"""

import math

from numpy.random import Generator

from trialsim.methods.fkbma.kernels.factor import (
    colour,
    expand,
    factorise,
    project,
    solve_back,
    solve_forward,
)
from trialsim.methods.fkbma.kernels.likelihoods import combine, likelihood_at, log_likelihood_of
from trialsim.methods.fkbma.kernels.moves import accepts, copy_into, disperse, pick
from trialsim.methods.fkbma.kernels.pointers import by_reference
from trialsim.methods.fkbma.kernels.structs import (
    EXACT,
    Array,
    Chain,
    Correction,
    Draws,
    Memo,
    Moves,
    Patients,
    Schedule,
    Work,
)
from trialsim.methods.fkbma.kernels.sweep import sweep
from trialsim.methods.jit import entry, inner, pasted

_SETTLING_SWEEPS = 30


@pasted
def _excess(
    work: Work, patients: Patients, chain: Chain, explained: float, ridge: float, proposal: Array
) -> float:
    """Turn the chain's noise into coefficients, in `proposal`, and return their excess."""
    noise_squares, own_squares = colour(work, chain.noise, 1.0, chain.own)
    expand(work, chain.masks, chain.own, proposal)
    quadratic = 0.5 * (explained - noise_squares + ridge * own_squares)
    return log_likelihood_of(patients, proposal) - quadratic


@inner
def _propose_noise(
    rng: Generator, first: Array, held: Array, held_first: Array, memory: float, noise: Array
) -> None:
    """An autoregressive step, reversible for the standard normal; new coordinates start afresh."""
    renewal = math.sqrt(1.0 - memory * memory)
    for term in range(first.size - 1):
        for index in range(first[term + 1] - first[term]):
            value = rng.standard_normal()
            if index < held_first[term + 1] - held_first[term]:
                value = memory * held[held_first[term] + index] + renewal * value
            noise[first[term] + index] = value


@entry
def run_glm_chain(
    rng: Generator,
    work: Work,
    moves: Moves,
    memo: Memo,
    chain: Chain,
    draws: Draws,
    schedule: Schedule,
    patients: Patients,
    correction: Correction,
) -> None:
    """Fill `draws`. Uncorrected, they are the approximation's models and conditional means."""
    work, moves, memo = by_reference(work), by_reference(moves), by_reference(memo)
    chain, draws, patients = by_reference(chain), by_reference(draws), by_reference(patients)
    bma, warmup, thin = schedule
    exact, held, held_first, coefficients, proposal = correction
    first, ridge = work.factor.first, memo.ridge[0]
    disperse(rng, moves, work.terms.candidates, chain, bma)
    # The excess is large at a wild start, which would hold an exact chain there.
    for _ in range(_SETTLING_SWEEPS):
        sweep(rng, work, moves, memo, chain, 1.0, ridge)
    for term in range(first.size):
        held_first[term] = 0
    excess = -math.inf

    for iteration in range(-warmup, draws.variance.size * thin):
        sweep(rng, work, moves, memo, chain, 1.0, ridge)
        explained = factorise(work, chain.masks, ridge)[1]
        if exact:
            choice = rng.random()
            memory = 0.0 if choice < 0.75 else 0.7 if choice < 0.92 else 0.97
            _propose_noise(rng, first, held, held_first, memory, chain.noise)
            proposed = _excess(work, patients, chain, explained, ridge, proposal)
            chain.tally[EXACT, 0] += 1
            if excess == -math.inf or accepts(rng, proposed - excess):
                chain.tally[EXACT, 1] += 1
                excess = proposed
                copy_into(held, chain.noise[: first[-1]])
                copy_into(held_first, first)
                copy_into(coefficients, proposal)
            else:
                copy_into(chain.masks, chain.before)

            # A step of any length up to the prior's, for tails that the approximation lacks.
            if rng.random() < 0.15:
                explained = factorise(work, chain.masks, ridge)[1]
                index = pick(rng, first[-1])
                longest = 1.5 / (math.sqrt(ridge) * work.factor.lower[index, index])
                copy_into(chain.noise, held[: first[-1]])
                chain.noise[index] += longest ** rng.random() * rng.standard_normal()
                proposed = _excess(work, patients, chain, explained, ridge, proposal)
                prior_rise = 0.5 * (held[index] ** 2 - chain.noise[index] ** 2)
                if accepts(rng, proposed - excess + prior_rise):
                    excess, held[index] = proposed, chain.noise[index]
                    copy_into(coefficients, proposal)
        else:
            copy_into(chain.own, work.factor.lower[first[-1], : first[-1]])
            solve_back(work.factor.lower, first[-1], chain.own)
            expand(work, chain.masks, chain.own, coefficients)

        if iteration >= 0 and iteration % thin == 0:
            copy_into(draws.masks[iteration // thin], chain.masks)
            copy_into(draws.coefficients[iteration // thin], coefficients)


@entry
def excess_along_contrast(
    work: Work,
    patients: Patients,
    masks: Array,
    coefficients: Array,
    ridge: float,
    contrast: Array,
    nodes: Array,
    scratch: Array,
    predictors: Array,
    excess: Array,
) -> None:
    """For each draw, the excess on the line along which only the contrast's own noise varies.

    `nodes` are the values of that noise: standard scores of the contrast under the approximation.
    """
    work, patients = by_reference(work), by_reference(patients)
    own, direction = scratch[0], scratch[1]
    lower, gram = work.factor.lower, work.quadratic.gram
    for draw in range(masks.shape[0]):
        factorise(work, masks[draw], ridge)
        size = work.factor.first[-1]
        project(work, masks[draw], contrast, own)
        solve_forward(lower, size, own)
        deviation, variance = 0.0, 0.0
        for index in range(size):
            deviation -= own[index] * lower[size, index]
            variance += own[index] * own[index]
        sd = math.sqrt(variance)
        for index in range(size):
            own[index] /= sd
        solve_back(lower, size, own)
        expand(work, masks[draw], own, direction)

        slope, curvature = 0.0, 0.0
        for column in range(direction.size):
            deviation += contrast[column] * coefficients[draw, column]
            if direction[column] != 0.0:
                slope += direction[column] * work.quadratic.score[column]
                for other in range(direction.size):
                    pull = direction[column] * gram[column, other]
                    slope -= pull * coefficients[draw, other]
                    curvature += pull * direction[other]
        combine(patients.columns, coefficients[draw], patients.offset, predictors[0])
        combine(patients.columns, direction, 0.0, predictors[1])
        for node in range(nodes.size):
            step = nodes[node] - deviation / sd
            for patient in range(patients.event.size):
                patients.predictor[patient] = predictors[0, patient] + step * predictors[1, patient]
            quadratic = step * (slope - 0.5 * step * curvature)
            excess[draw, node] = likelihood_at(patients) - quadratic
