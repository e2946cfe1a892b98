"""Finding, by evaluation, the markers on which an expression really depends."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from trialsim.spec.expressions import Columns, Expression

_PATIENTS = 8192
_ROUNDS = 16
_TOLERANCE = 1e-9

# Even steps, and then the tails as far as any run could see them.
_TAILS = np.logspace(-6, -3, 25)
QUANTILES = np.concatenate([_TAILS, np.linspace(0.001, 0.999, 999), 1 - _TAILS[::-1]])


def find_dependence(
    combine: Callable[..., np.ndarray],
    expressions: Sequence[Expression],
    ranges: Mapping[str, np.ndarray],
    continuous: set[str],
) -> frozenset[str]:
    """The names that, changed alone, change what `combine` makes of the expressions for a patient.

    `ranges` holds each marker's distinct values. They are drawn evenly, so that a rare level is
    as common as any other.
    """

    def result(patients: Columns) -> np.ndarray:
        return combine(*(expression(patients, _PATIENTS) for expression in expressions))

    rng = np.random.default_rng(0)
    numbers = tuple(number for expression in expressions for number in expression.numbers)
    pools = {
        name: _with_cuts(values, numbers) if name in continuous else values
        for name, values in ranges.items()
    }
    found: set[str] = set()
    for _ in range(_ROUNDS):
        if len(found) == len(pools):
            break
        patients = {name: rng.choice(pool, _PATIENTS) for name, pool in pools.items()}
        before = result(patients)
        for name in sorted(pools.keys() - found):
            after = result({**patients, name: rng.choice(pools[name], _PATIENTS)})
            defined = np.isfinite(before) & np.isfinite(after)
            old, new = before[defined], after[defined]
            # Rounding, as in X + 1 - X, is not dependence.
            if (np.abs(new - old) > _TOLERANCE * np.abs(old) + 1e-12).any():
                found.add(name)
    return frozenset(found)


def _with_cuts(grid: np.ndarray, numbers: tuple[float, ...]) -> np.ndarray:
    """Put half of the weight beside the expression's own numbers, where small regions begin."""
    cuts = np.array([sign * number for number in numbers for sign in (1, -1)])
    step = 1e-9 * (grid[-1] - grid[0])
    beside = np.concatenate([cuts - step, cuts + step])
    beside = beside[(beside > grid[0]) & (beside < grid[-1])]
    if not beside.size:
        return grid
    return np.concatenate([grid, np.resize(beside, max(grid.size, beside.size))])
