"""Everything that an expression can do. Values are floats, and true and false are 1 and 0.

An undefined value (NaN) stays undefined through comparisons and logic, so that it is reported
and not read as false.
"""

import ast
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

Operation = Callable[..., Any]


def _comparison(compare: np.ufunc) -> Operation:
    def operation(left: Any, right: Any) -> Any:
        return _keep_undefined(compare(left, right).astype(np.float64), np.minimum(left, right))

    return operation


def _keep_undefined(result: Any, operand: Any) -> Any:
    undefined = np.isnan(operand)
    return np.where(undefined, np.nan, result) if np.count_nonzero(undefined) else result


def _where(condition: Any, if_true: Any, if_false: Any) -> Any:
    return _keep_undefined(np.where(condition != 0, if_true, if_false), condition)


def _truth(value: Any) -> Any:
    return np.abs(np.sign(value))


def both(left: Any, right: Any) -> Any:
    """As in Python, the right side counts only where the left has not settled the answer."""
    return _where(left, _truth(right), 0.0)


def either(left: Any, right: Any) -> Any:
    return _where(left, 1.0, _truth(right))


def _power(base: Any, exponent: Any) -> Any:
    # IEEE has NaN ** 0 = 1 ** NaN = 1.
    return _keep_undefined(np.power(base, exponent), np.minimum(base, exponent))


BINARY: dict[type[ast.AST], Operation] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: _power,
}
UNARY: dict[type[ast.AST], Operation] = {
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Not: lambda value: 1.0 - _truth(value),
}
COMPARISONS: dict[type[ast.AST], Operation] = {
    ast.Lt: _comparison(np.less),
    ast.LtE: _comparison(np.less_equal),
    ast.Gt: _comparison(np.greater),
    ast.GtE: _comparison(np.greater_equal),
    ast.Eq: _comparison(np.equal),
    ast.NotEq: _comparison(np.not_equal),
}
# Each function with its number of arguments; None means two or more.
FUNCTIONS: dict[str, tuple[Operation, int | None]] = {
    "where": (_where, 3),
    "exp": (np.exp, 1),
    "log": (np.log, 1),
    "sqrt": (np.sqrt, 1),
    "abs": (np.abs, 1),
    "min": (lambda *values: reduce(np.minimum, values), None),
    "max": (lambda *values: reduce(np.maximum, values), None),
    "sin": (np.sin, 1),
    "cos": (np.cos, 1),
    "expit": (lambda value: 1.0 / (1.0 + np.exp(-value)), 1),
    "logit": (lambda value: np.log(np.divide(value, 1.0 - value)), 1),
}
