"""Solves a program of weakly coupled blocks, such as zones with their own actuators.

Each sweep solves every block with the others' inputs and multipliers held: as they now are where
the rows are written out, and else as the sweep found them. A fixed point meets the whole program's
optimality conditions, at a cost that grows about linearly with the blocks.
Inputs that cannot move, or were far from being worth using, stay out until they are wanted.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from building.arrays import Bools, Floats, Ints
from controller.planning.qp import (
    ActiveSetSolver,
    InfeasibleError,
    Limits,
    Optimum,
    Qp,
    SolveError,
    stacked,
)
from controller.planning.zone_rows import ZoneRows

MAX_SWEEPS = 60
_SETTLED, _ROUGHLY_SETTLED = 1e-7, 1e-3
_NEARLY_SETTLED, _NEXT_MOVE = 1e-5, 1e-8
_UNDAMPED_SWEEPS, _DAMPING = 12, 0.4  # rooms on top of each other can swing to and fro
_FAR_FROM_USE = 0.5  # of an input's price: by so much it would have to be cheaper


class _State(NamedTuple):
    values: Floats  # of the rows
    slope: Floats  # the objective's gradient
    gradient: Floats  # the Lagrangian's, but for the bounds


class _Block:
    """Some variables of one group, and all its rows."""

    def __init__(self, qp: Qp, variables: Ints, rows: Ints, guess: Optimum) -> None:
        self.variables, self.rows = variables, rows
        self._hessian = _square_part(qp.hessian, variables)
        self._written_out = not isinstance(qp.rows, ZoneRows)
        if isinstance(qp.rows, ZoneRows):
            self._matrix = qp.rows.own_part(rows[0], variables)
            self._hessian += qp.air_curvature * self._matrix.T @ self._matrix
        else:
            self._columns, self._band = qp.rows.take(variables, axis=1), _rows_of(qp.rows, rows)
            self._matrix = self._columns[rows]
        start = np.concatenate([guess.bound_multipliers[variables], guess.row_multipliers[rows]])
        self._solver = ActiveSetSolver(self._hessian, self._matrix, start)
        self._limits: Limits | None = None

    def _others(self, point: Optimum, state: _State) -> tuple[Floats, Floats]:
        """What the other blocks add to its rows, and its linear cost with them held."""
        variables, rows = self.variables, self.rows
        own_x = point.x[variables]
        if self._written_out:
            values = self._band @ point.x
            gradient = state.slope[variables] + point.row_multipliers @ self._columns
        else:
            values, gradient = state.values[rows], state.gradient[variables]
        own_gradient = self._hessian @ own_x + point.row_multipliers[rows] @ self._matrix
        return values - self._matrix @ own_x, gradient - own_gradient

    def improve(self, point: Optimum, state: _State, limits: Limits) -> None:
        """Move this block's part of the point."""
        variables, rows, count = self.variables, self.rows, len(self.variables)
        if limits is not self._limits:
            self._limits, self._bounds = limits, stacked(limits, variables, rows)
        bounds, (from_others, linear) = self._bounds.copy(), self._others(point, state)
        bounds[:, count:] -= from_others
        point.x[variables], multipliers = self._solver.solve_stacked(linear, bounds)
        point.bound_multipliers[variables] = multipliers[:count]
        point.row_multipliers[rows] = multipliers[count:]


class BlockSolver:
    def __init__(
        self, qp: Qp, variables: Ints, rows: Ints, guess: Optimum | None, *, rough: bool = False
    ) -> None:
        """`variables` and `rows` give the group of each, counted from 0."""
        self._qp, self._group_of = qp, variables
        self._rows = [(rows == group).nonzero()[0] for group in range(rows.max() + 1)]
        self._rough = rough
        nothing = np.zeros(len(variables))
        self._point = guess or Optimum(nothing, np.zeros(len(rows)), nothing)
        self._awake = np.zeros(len(variables), dtype=bool)
        self._blocks: dict[int, _Block] = {}

    def solve(self, limits: Limits) -> Optimum:
        """Raises InfeasibleError if a block cannot meet its rows once the others have settled."""
        last, movable = self._point, limits.x_min < limits.x_max
        point = Optimum(last.x.copy(), last.row_multipliers.copy(), last.bound_multipliers.copy())
        self._wake(point, self._near_use(-last.bound_multipliers) & movable)
        point.x[:] = np.where(self._awake, point.x, limits.x_min)
        state = self._state(point)
        stuck: list[int] = []
        moves: list[float] = []  # of the last two sweeps
        older = point.x.copy(), point.row_multipliers.copy()
        for sweep in range(MAX_SWEEPS):
            if sweep >= _UNDAMPED_SWEEPS:
                for now, was in zip((point.x, point.row_multipliers), older, strict=True):
                    now += _DAMPING * (was - now)
                state = self._state(point)
            older = point.x.copy(), point.row_multipliers.copy()
            # To find a block infeasible is slow, so it waits until the rest have settled.
            waiting, before = stuck, state
            stuck = [
                group
                for group in self._blocks
                if group not in waiting and not self._improved(group, point, before, limits)
            ]
            state = self._state(point)
            gradient, moves = state.gradient, [*moves[-1:], self._move(before, state)]
            if np.count_nonzero(movable & ~self._awake & (gradient < 0)):
                self._wake(point, self._near_use(gradient) & movable)
                moves = []
            elif self._has_settled(moves):
                if stuck:
                    raise InfeasibleError
                if not waiting:
                    point.bound_multipliers[~self._awake] = -gradient[~self._awake]
                    self._point = point
                    return point
                continue
            stuck += waiting
        raise SolveError(f"the blocks did not settle in {MAX_SWEEPS} sweeps")

    def _improved(self, group: int, point: Optimum, state: _State, limits: Limits) -> bool:
        """False if the block is infeasible, even with all its inputs."""
        try:
            self._blocks[group].improve(point, state, limits)
        except InfeasibleError:
            asleep = (self._group_of == group) & ~self._awake & (limits.x_min < limits.x_max)
            if not asleep.any():
                return False
            self._wake(point, asleep)
            return self._improved(group, point, state, limits)
        return True

    def _near_use(self, gradient: Floats) -> Bools:
        return gradient <= _FAR_FROM_USE * abs(self._qp.linear)

    def _wake(self, point: Optimum, wanted: Bools) -> None:
        """Take these variables into their blocks. Every block has at least its first."""
        if not self._blocks:
            wanted[[(self._group_of == group).argmax() for group in range(len(self._rows))]] = True
        groups = set(self._group_of[wanted & ~self._awake].tolist())
        self._awake |= wanted
        for group in sorted(groups):
            (variables,) = (self._awake & (self._group_of == group)).nonzero()
            self._blocks[group] = _Block(self._qp, variables, self._rows[group], point)

    def _state(self, point: Optimum) -> _State:
        qp, x = self._qp, point.x
        slope = qp.curvature_times(x) + qp.linear
        return _State(qp.rows @ x, slope, slope + point.row_multipliers @ qp.rows)

    def _move(self, before: _State, after: _State) -> float:
        """As a share of the values or the gradient: in all if it is rough, and else at the most."""
        pairs = (before.values, after.values), (before.gradient, after.gradient)
        if self._rough:
            return float(max(abs(new - old).sum() / (abs(new).sum() or 1.0) for old, new in pairs))
        return float(max(abs(new - old).max() / max(1.0, abs(new).max()) for old, new in pairs))

    def _has_settled(self, moves: list[float]) -> bool:
        """Moves that shrink quickly show that one more sweep would change nothing."""
        last = moves[-1]
        if self._rough:
            return last <= _ROUGHLY_SETTLED
        return last <= _SETTLED or (last <= _NEARLY_SETTLED and last**2 <= _NEXT_MOVE * moves[0])


def _rows_of(matrix: Floats, rows: Ints) -> Floats:
    """A view where they are evenly spaced, as a zone's are."""
    view = matrix[rows[0] :: rows[1] - rows[0] if len(rows) > 1 else len(matrix)]
    return view if len(view) == len(rows) else matrix[rows]


def _square_part(matrix: sparse.csr_array, chosen: Ints) -> Floats:
    """These rows and columns. SciPy's own indexing takes longer than the solve."""
    size, firsts = len(chosen), matrix.indptr[chosen]
    counts = matrix.indptr[chosen + 1] - firsts
    rows = np.arange(size).repeat(counts)
    entries = np.arange(len(rows)) + (firsts + counts - counts.cumsum())[rows]
    places = np.full(matrix.shape[1], size)  # the others go to a spare column
    places[chosen] = np.arange(size)
    part = np.zeros((size, size + 1))
    part[rows, places[matrix.indices[entries]]] = matrix.data[entries]
    return part[:, :size].copy()
