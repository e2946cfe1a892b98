"""The chain for a continuous outcome."""

import math

from numpy.random import Generator

from trialsim.methods.fkbma.kernels.factor import colour, expand, factorise, log_evidence
from trialsim.methods.fkbma.kernels.moves import accepts, copy_into, disperse
from trialsim.methods.fkbma.kernels.pointers import by_reference
from trialsim.methods.fkbma.kernels.structs import (
    EXACT,
    Array,
    Chain,
    Draws,
    Memo,
    Moves,
    Scales,
    Schedule,
    Work,
)
from trialsim.methods.fkbma.kernels.sweep import sweep
from trialsim.methods.jit import entry, inlined, pasted


@inlined
def _follow_ridge(memo: Memo, ridge: float) -> None:
    """Forget the remembered scores if their ridge is far from where the chain has settled."""
    if not 0.8 < ridge / memo.ridge[0] < 1.25:
        memo.ridge[0] = ridge
        for place in range(memo.keys.size):
            memo.keys[place] = 0


@pasted
def _likeliest_variance(work: Work, masks: Array, scales: Scales) -> float:
    lowest, highest = 0.05 * scales.rough_variance, 1.5 * scales.mean_square
    rate_unexplained = scales.prior_rate + 0.5 * scales.total_squares
    best, best_height, variance = lowest, -math.inf, lowest
    while variance < highest:
        log_determinant, explained = factorise(work, masks, variance / scales.prior_variance)
        height = log_evidence(log_determinant, explained, variance)
        height -= scales.shape * math.log(variance) + rate_unexplained / variance
        if height > best_height:
            best, best_height = variance, height
        variance *= 1.1
    return best


@pasted
def _update_model(
    rng: Generator,
    work: Work,
    moves: Moves,
    memo: Memo,
    chain: Chain,
    variance: float,
    ridge: float,
) -> float:
    """Jump on remembered scores, then correct to the present ridge (delayed acceptance).

    Leaves the resulting model factorised, and returns its explained sum of squares.
    """
    changed, surrogate_rise = sweep(rng, work, moves, memo, chain, variance, ridge)
    if changed:
        log_determinant, explained = factorise(work, chain.before, ridge)
        rise = -log_evidence(log_determinant, explained, variance)
        log_determinant, explained = factorise(work, chain.masks, ridge)
        rise += log_evidence(log_determinant, explained, variance)
        chain.tally[EXACT, 0] += 1
        if accepts(rng, rise - surrogate_rise):
            chain.tally[EXACT, 1] += 1
            return explained
        copy_into(chain.masks, chain.before)
    return factorise(work, chain.masks, ridge)[1]


@entry
def run_gaussian_chain(
    rng: Generator,
    work: Work,
    moves: Moves,
    memo: Memo,
    chain: Chain,
    draws: Draws,
    schedule: Schedule,
    scales: Scales,
) -> None:
    """Fill `draws`."""
    bma, warmup, thin = schedule
    prior_variance, total_squares = scales.prior_variance, scales.total_squares
    work, moves = by_reference(work), by_reference(moves)
    memo, chain, draws = by_reference(memo), by_reference(chain), by_reference(draws)
    disperse(rng, moves, work.terms.candidates, chain, bma)
    variance = scales.rough_variance * math.exp(2.0 * rng.random() - 1.0)
    if scales.mean_square > 3.0 * scales.rough_variance:
        # A mean far from the prior's can be read as signal or as noise. No move crosses between
        # those two modes, so the chain starts in the higher one.
        variance = _likeliest_variance(work, chain.masks, scales)
    settled = variance
    treatment = moves.interaction.size + 1
    for iteration in range(-warmup, draws.variance.size * thin):
        ridge = variance / prior_variance
        if iteration < 0:
            settled += (variance - settled) / min(1 + (iteration + warmup) // 3, 8)
            if iteration + warmup == 4 or iteration % 16 == 15:
                _follow_ridge(memo, settled / prior_variance)
        explained = _update_model(rng, work, moves, memo, chain, variance, ridge)

        sd = math.sqrt(variance)
        for index in range(work.factor.first[-1]):
            chain.noise[index] = rng.standard_normal()
        noise_squares, own_squares = colour(work, chain.noise, sd, chain.own)

        if iteration >= 0 and iteration % thin == 0:
            kept = iteration // thin
            place = work.factor.first[treatment]
            spread = sd * work.factor.lower[place, place]
            copy_into(draws.masks[kept], chain.masks)
            expand(work, chain.masks, chain.own, draws.coefficients[kept])
            draws.variance[kept] = variance
            draws.treatment_mean[kept] = chain.own[place] - spread * chain.noise[place]
            draws.treatment_sd[kept] = spread

        residual = total_squares - explained + variance * noise_squares - ridge * own_squares
        rate = scales.prior_rate + 0.5 * max(residual, 1e-15 * total_squares)
        # With hardly any patients the gamma draw can underflow.
        variance = min(rate / rng.standard_gamma(scales.shape), 1e60)
