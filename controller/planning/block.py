"""One of a program's weakly coupled blocks, solved with the others held."""

from functools import cached_property

import numpy as np
from scipy import sparse

from building.arrays import Floats, Ints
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

_ROUNDING = 1e-12


class State:
    """Of the whole program at a point, as that stands now."""

    def __init__(self, qp: Qp, point: Optimum, values: Floats | None = None) -> None:
        """`values` are the rows' there, if they are known."""
        self._rows = qp.rows
        self.x, self.row_multipliers = point.x.copy(), point.row_multipliers.copy()
        self.values: Floats = qp.rows @ self.x if values is None else values
        self.slope: Floats = qp.curvature_times(self.x) + qp.linear  # the objective's gradient

    @cached_property
    def gradient(self) -> Floats:
        """The Lagrangian's, but for the bounds."""
        return np.asarray(self.slope + self.row_multipliers @ self._rows)


class Block:
    """Some variables of one group, and all its rows."""

    def __init__(self, qp: Qp, variables: Ints, rows: Ints, guess: Optimum) -> None:
        self.variables, self.rows = variables, rows
        self._hessian, self._entries = _square_part(qp.hessian, variables)
        self._pattern, self._curvatures = qp.hessian.indices, qp.hessian.data[self._entries]
        self._columns: Floats | None = None  # [variable, row of any block], if written out
        if isinstance(qp.rows, ZoneRows):
            self._matrix = qp.rows.own_part(rows[0], variables)
            self._hessian += qp.air_curvature * self._matrix.T @ self._matrix
        else:
            self._columns = qp.rows.T[variables]
            self._matrix = self._columns.T[rows]
        start = np.concatenate([guess.bound_multipliers[variables], guess.row_multipliers[rows]])
        self._solver = ActiveSetSolver(self._hessian, self._matrix, start)
        self._limits: Limits | None = None
        self._inherited = False

    def suits(self, qp: Qp) -> bool:
        """Whether its factorisation serves another program too."""
        if self._columns is None or isinstance(qp.rows, ZoneRows):
            return False
        if qp.hessian.indices is not self._pattern:
            return False
        changes = abs(qp.hessian.data[self._entries] - self._curvatures)
        if np.count_nonzero(changes > _ROUNDING * abs(self._curvatures)):
            return False
        return not np.count_nonzero(qp.rows.T[self.variables] != self._columns)

    def hand_over(self) -> "Block":
        """To a program that it suits."""
        self._inherited = True
        return self

    def improve(self, point: Optimum, state: State, values: Floats, limits: Limits) -> None:
        """Move its part of the point, and the rows' `values` too if they are written out."""
        variables, rows, count = self.variables, self.rows, len(self.variables)
        if limits is not self._limits:
            self._limits, self._bounds = limits, stacked(limits, variables, rows)
        was_x, from_others = point.x[variables], np.zeros(self._bounds.shape[1])
        np.subtract(values[rows], self._matrix.dot(was_x), out=from_others[count:])
        if self._columns is None:
            linear = state.gradient[variables] - point.row_multipliers[rows] @ self._matrix
        else:
            others = point.row_multipliers.copy()
            others[rows] = 0
            linear = state.slope[variables] + self._columns.dot(others)
        x, multipliers = self._solve(linear - self._hessian.dot(was_x), self._bounds - from_others)
        point.x[variables], point.row_multipliers[rows] = x, multipliers[count:]
        point.bound_multipliers[variables] = multipliers[:count]
        if self._columns is not None:
            values += (x - was_x).dot(self._columns)

    def _solve(self, linear: Floats, bounds: Floats) -> tuple[Floats, Floats]:
        inherited, self._inherited = self._inherited, False
        try:
            return self._solver.solve_stacked(linear, bounds)
        except (InfeasibleError, SolveError):
            if not inherited:
                raise
            # A limit that bound in the other program may be gone, so only a cold start can tell.
            return self._solver.solve_stacked(linear, bounds)


def _square_part(matrix: sparse.csr_array, chosen: Ints) -> tuple[Floats, Ints]:
    """These rows and columns, and where the rows' entries are in its data.

    SciPy's own indexing takes longer than the solve.
    """
    size, firsts = len(chosen), matrix.indptr[chosen]
    counts = matrix.indptr[chosen + 1] - firsts
    rows = np.arange(size).repeat(counts)
    entries = np.arange(len(rows)) + (firsts + counts - counts.cumsum())[rows]
    places = np.full(matrix.shape[1], size)  # the others go to a spare column
    places[chosen] = np.arange(size)
    part = np.zeros((size, size + 1))
    part[rows, places[matrix.indices[entries]]] = matrix.data[entries]
    return part[:, :size].copy(), entries
