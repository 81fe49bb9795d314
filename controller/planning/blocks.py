"""Solves a program of weakly coupled blocks, such as zones with their own actuators.

Each sweep solves every block with the others' inputs and multipliers held. A fixed point meets
the whole program's optimality conditions, at a cost that grows about linearly with the blocks.
Inputs that cannot move, or were far from being worth using, stay out until they are wanted.
"""

import numpy as np

from building.arrays import Bools, Floats, Ints
from controller.planning.qp import ActiveSetSolver, InfeasibleError, Limits, Optimum, Qp, SolveError
from controller.planning.zone_rows import ZoneRows

MAX_SWEEPS = 60
_SETTLED, _ROUGHLY_SETTLED = 1e-7, 1e-3
_UNDAMPED_SWEEPS, _DAMPING = 12, 0.4  # rooms on top of each other can swing to and fro
_FAR_FROM_USE = 0.5  # of an input's price: by so much it would have to be cheaper


class _Block:
    def __init__(
        self, qp: Qp, hessian: Floats, variables: Ints, rows: Ints, guess: Optimum
    ) -> None:
        self.variables, self.rows, self.hessian = variables, rows, hessian
        if isinstance(qp.rows, ZoneRows):
            self.matrix = qp.rows.own_part(rows[0], variables)
            self.hessian = hessian + qp.air_curvature * self.matrix.T @ self.matrix
        else:
            self.matrix = qp.rows[rows].take(variables, axis=1)
        own = Optimum(
            guess.x[variables], guess.row_multipliers[rows], guess.bound_multipliers[variables]
        )
        self.solver = ActiveSetSolver(self.hessian, self.matrix, own)

    def improve(self, point: Optimum, values: Floats, gradient: Floats, limits: Limits) -> None:
        """Move this block's part of the point, whose rows' values and gradient are given."""
        variables, rows = self.variables, self.rows
        own_x = point.x[variables]
        from_others = values[rows] - self.matrix @ own_x
        answer = self.solver.solve(
            gradient[variables] - self.hessian @ own_x - point.row_multipliers[rows] @ self.matrix,
            Limits(
                limits.lower[rows] - from_others,
                limits.upper[rows] - from_others,
                limits.x_min[variables],
                limits.x_max[variables],
            ),
        )
        point.x[variables], point.row_multipliers[rows] = answer.x, answer.row_multipliers
        point.bound_multipliers[variables] = answer.bound_multipliers


class BlockSolver:
    def __init__(
        self, qp: Qp, variables: Ints, rows: Ints, guess: Optimum | None, *, rough: bool = False
    ) -> None:
        """`variables` and `rows` give the group of each, counted from 0."""
        self._qp, self._group_of = qp, variables
        self._rows = [np.flatnonzero(rows == group) for group in range(rows.max() + 1)]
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
        values, gradient = self._state(point)
        stuck: list[int] = []
        older = point.x.copy(), point.row_multipliers.copy()
        for sweep in range(MAX_SWEEPS):
            if sweep >= _UNDAMPED_SWEEPS:
                for now, was in zip((point.x, point.row_multipliers), older, strict=True):
                    now += _DAMPING * (was - now)
                values, gradient = self._state(point)
            older = point.x.copy(), point.row_multipliers.copy()
            # To find a block infeasible is slow, so it waits until the rest have settled.
            waiting, before = stuck, (values, gradient)
            stuck = [
                group
                for group in self._blocks
                if group not in waiting and not self._improved(group, point, *before, limits)
            ]
            values, gradient = self._state(point)
            if (movable & ~self._awake & (gradient < 0)).any():
                self._wake(point, self._near_use(gradient) & movable)
            elif self._settled(before[0], values) and self._settled(before[1], gradient):
                if stuck:
                    raise InfeasibleError
                if not waiting:
                    point.bound_multipliers[~self._awake] = -gradient[~self._awake]
                    self._point = point
                    return point
                continue
            stuck += waiting
        raise SolveError(f"the blocks did not settle in {MAX_SWEEPS} sweeps")

    def _improved(
        self, group: int, point: Optimum, values: Floats, gradient: Floats, limits: Limits
    ) -> bool:
        """False if the block is infeasible, even with all its inputs."""
        try:
            self._blocks[group].improve(point, values, gradient, limits)
        except InfeasibleError:
            asleep = (self._group_of == group) & ~self._awake & (limits.x_min < limits.x_max)
            if not asleep.any():
                return False
            self._wake(point, asleep)
            return self._improved(group, point, values, gradient, limits)
        return True

    def _near_use(self, gradient: Floats) -> Bools:
        return gradient <= _FAR_FROM_USE * abs(self._qp.linear)

    def _wake(self, point: Optimum, wanted: Bools) -> None:
        """Take these variables into their blocks. Every block has at least its first."""
        if not self._blocks:
            wanted[np.unique(self._group_of, return_index=True)[1]] = True
        groups, hessian = set(self._group_of[wanted & ~self._awake].tolist()), self._qp.hessian
        self._awake |= wanted
        for group in sorted(groups):
            variables = np.flatnonzero(self._awake & (self._group_of == group))
            part = _square_part(hessian.indptr, hessian.indices, hessian.data, variables)
            self._blocks[group] = _Block(self._qp, part, variables, self._rows[group], point)

    def _state(self, point: Optimum) -> tuple[Floats, Floats]:
        """The rows' values, and the gradient of the Lagrangian but for the bounds."""
        qp, x = self._qp, point.x
        return qp.rows @ x, qp.curvature_times(x) + qp.linear + point.row_multipliers @ qp.rows

    def _settled(self, before: Floats, after: Floats) -> bool:
        if self._rough:
            return bool(abs(after - before).sum() <= _ROUGHLY_SETTLED * abs(after).sum())
        return bool(abs(after - before).max() <= _SETTLED * max(1.0, abs(after).max()))


def _square_part(starts: Ints, columns: Ints, data: Floats, chosen: Ints) -> Floats:
    """These rows and columns of a CSR matrix. SciPy's own indexing takes longer than the solve."""
    counts = starts[chosen + 1] - starts[chosen]
    rows = np.repeat(np.arange(len(chosen)), counts)
    entries = np.arange(len(rows)) + (starts[chosen] + counts - counts.cumsum())[rows]
    places = np.searchsorted(chosen, columns[entries]) % len(chosen)
    inside, part = chosen[places] == columns[entries], np.zeros((len(chosen), len(chosen)))
    part[rows[inside], places[inside]] = data[entries[inside]]
    return part
