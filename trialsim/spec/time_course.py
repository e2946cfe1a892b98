"""An effect that changes with time since entry, cut into pieces over which it is constant.

Every jump and kink of the expression is an edge, so an effect made of steps is exact. Any other is
cut on a fine grid as well.
"""

import ast
from collections.abc import Iterator

import numpy as np

from trialsim.spec.expressions import Columns, Expression
from trialsim.spec.scenario import SINCE_ENTRY, Scenario

_HALVINGS = 52
_MOST_JUMPS_IN_A_CELL = 100


class TimeCourse:
    """The effect over `grid`, which runs from 0 to the latest time that matters."""

    def __init__(self, scenario: Scenario, grid: np.ndarray) -> None:
        self._scenario = scenario
        tree = ast.parse(scenario.effect, mode="eval").body
        self._stepwise = _is_stepwise(tree, scenario.effect)
        texts = dict.fromkeys(_switches(tree, scenario.effect))
        switches = [scenario.expression("effect", text) for text in texts]
        self._personal = [switch for switch in switches if switch.names != (SINCE_ENTRY,)]
        shared = (_jumps(s, {}, grid)[0] for s in switches if s not in self._personal)
        self._shared_jumps = np.concatenate([grid[:1], *shared])

    def edges(self, patients: Columns, grid: np.ndarray) -> np.ndarray:
        """Each patient's edges, from one end of `grid` to the other. One row serves for all."""
        inner = self._shared_jumps[self._shared_jumps < grid[-1]]
        shared = np.union1d(grid[[0, -1]] if self._stepwise else grid, inner)
        if not self._personal:
            return shared[None]
        own = np.hstack([_jumps(switch, patients, grid) for switch in self._personal])
        return np.sort(np.hstack([np.tile(shared, (len(own), 1)), own]), axis=1)

    def effects(self, patients: Columns, times: np.ndarray) -> np.ndarray:
        """The effect at a row of times for each patient. One row serves for all."""
        formula = self._scenario.formula("effect")
        columns = _as_rows(formula, patients) | {SINCE_ENTRY: times}
        shape = np.broadcast_shapes(*(values.shape for values in columns.values()))
        effects = formula(columns, shape)
        if not np.isfinite(effects).all():
            flat = {name: np.broadcast_to(v, shape).ravel() for name, v in columns.items()}
            cause = formula.describe(effects.ravel(), ~np.isfinite(effects).ravel(), flat, {})
            raise self._scenario.fault("effect", cause)
        return effects


def _as_rows(formula: Expression, patients: Columns) -> dict[str, np.ndarray]:
    return {name: patients[name][:, None] for name in formula.names if name != SINCE_ENTRY}


def _jumps(switch: Expression, patients: Columns, grid: np.ndarray) -> np.ndarray:
    """The times at which a step function changes: a row a patient, padded with the grid's end."""
    columns = _as_rows(switch, patients)
    count = max(map(len, columns.values()), default=1)
    on_grid = np.nan_to_num(switch(columns | {SINCE_ENTRY: grid}, (count, len(grid))))
    rows, cells = np.nonzero(on_grid[:, 1:] != on_grid[:, :-1])
    low, before = grid[cells], on_grid[rows, cells]
    owners, times = [rows[:0]], [low[:0]]
    for _ in range(_MOST_JUMPS_IN_A_CELL):
        if not len(rows):
            break
        own, high = {name: values[rows, 0] for name, values in columns.items()}, grid[cells + 1]
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            same = switch(own | {SINCE_ENTRY: middle}, len(rows)) == before
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        owners.append(rows)
        times.append(high)
        after = np.nan_to_num(switch(own | {SINCE_ENTRY: high}, len(rows)))
        more = (after != on_grid[rows, cells + 1]) & (after != before)
        rows, cells, low, before = rows[more], cells[more], high[more], after[more]
    order = np.argsort(rows := np.concatenate(owners), kind="stable")
    places = np.arange(len(rows)) - rows[order].searchsorted(rows[order])
    jumps = np.full((count, places.max(initial=-1) + 1), grid[-1])
    jumps[rows[order], places] = np.concatenate(times)[order]
    return jumps


def _uses_time(node: ast.AST, text: str) -> bool:
    return any(_is_time(inner, text) for inner in ast.walk(node))


def _is_time(node: ast.AST, text: str) -> bool:
    return isinstance(node, ast.Name) and ast.get_source_segment(text, node) == SINCE_ENTRY


def _is_stepwise(tree: ast.AST, text: str) -> bool:
    """Whether time enters only through comparisons and whole division."""
    waiting = [tree]
    while waiting:
        if _is_time(node := waiting.pop(), text):
            return False
        whole = isinstance(node, ast.BinOp) and isinstance(node.op, ast.FloorDiv)
        if not (whole or isinstance(node, ast.Compare)):
            waiting += ast.iter_child_nodes(node)
    return True


def _switches(tree: ast.AST, text: str) -> Iterator[str]:
    """Expressions that step wherever this one may jump or bend in time."""
    for node in ast.walk(tree):
        pairs: list[tuple[ast.expr, ast.expr]] = []
        form = "({}) > ({})"
        match node:
            case ast.Compare(left=left, comparators=others):
                pairs = list(zip([left, *others], others, strict=False))
                form = "(({0}) > ({1})) - (({0}) < ({1}))"
            case ast.BinOp(op=ast.FloorDiv() | ast.Mod(), left=left, right=right):
                pairs, form = [(left, right)], "({}) // ({})"
            case ast.Call(func=ast.Name(id="min" | "max"), args=values):
                pairs = [(a, b) for at, a in enumerate(values) for b in values[:at]]
            case ast.Call(func=ast.Name(id="abs"), args=[value]):
                pairs, form = [(value, value)], "({}) > 0"
        for pair in pairs:
            if any(_uses_time(side, text) for side in pair):
                yield form.format(*(ast.get_source_segment(text, side) for side in pair))
