"""Telling a number that was only rounded otherwise from one that has changed."""

from dataclasses import dataclass

import numpy as np

_SINGLE_PRECISION = 2e-7
# A column is as coarse as its coarsest quarter, since some of its rows may have more digits.
_COARSEST = 0.25


def _last_digits(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each number's decimal places, and its significant digits."""
    distinct, places = np.unique(np.abs(np.nan_to_num(values)), return_inverse=True)
    texts = [f"{value:.12e}".split("e") for value in distinct.tolist()]
    digits = np.array([len(text.rstrip("0")) - 1 for text, _ in texts], dtype=int)
    decimals = digits - 1 - np.array([int(power) for _, power in texts], dtype=int)
    return decimals[places], digits[places]


@dataclass(frozen=True)
class _Precision:
    decimals: int
    digits: int

    @classmethod
    def of(cls, values: np.ndarray) -> "_Precision":
        values = values[np.abs(values) > 0]
        if not len(values):
            return cls(15, 15)
        decimals, digits = (int(np.quantile(part, _COARSEST)) for part in _last_digits(values))
        return cls(decimals, digits)

    def unit(self, values: np.ndarray) -> np.ndarray:
        """The step between the numbers that such a column can hold, near each of `values`."""
        with np.errstate(divide="ignore"):
            power = np.floor(np.log10(np.abs(values)))
        return np.maximum(10.0**-self.decimals, 10.0 ** (power + 1 - self.digits))


class Rounding:
    """The digits to which one column was written at two looks."""

    def __init__(self, then: np.ndarray, now: np.ndarray) -> None:
        self._precisions = _Precision.of(then), _Precision.of(now)
        # Steps wider than the column's spread would pass almost any change as rounding.
        spreads = [np.std(part[~np.isnan(part)]) for part in (then, now) if np.isfinite(part).any()]
        self._widest = float(min(spreads, default=0.0))

    def reach(self, values: np.ndarray) -> np.ndarray:
        """The furthest that rounding could have moved each value."""
        unit = np.maximum(*(precision.unit(values) for precision in self._precisions))
        return np.minimum(unit, self._widest) / 2 + _SINGLE_PRECISION * np.abs(values)

    def explains(self, then: np.ndarray, now: np.ndarray) -> np.ndarray:
        """Whether each pair could be one number written twice."""
        decimals = np.minimum(_last_digits(then)[0], _last_digits(now)[0])
        own = 10.0**-decimals / 2 + _SINGLE_PRECISION * np.abs(then)
        return np.abs(now - then) <= np.minimum(own, self.reach(then)) * (1 + 1e-9)


def same_number(then: np.ndarray, now: np.ndarray) -> np.ndarray:
    """Equal, or as near as a pass through single precision leaves them."""
    return np.abs(now - then) <= _SINGLE_PRECISION * np.abs(then)
