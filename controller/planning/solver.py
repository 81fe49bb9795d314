"""Tries the solvers from fastest to slowest until one passes the optimality check."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from building.arrays import Floats
from controller.planning.blocks import BlockSolver
from controller.planning.qp import (
    ActiveSetSolver,
    InfeasibleError,
    Optimum,
    Qp,
    SolveError,
    is_optimal,
    solve_with_osqp,
)

_SLACK = 1e-9


class CheckedSolver:
    """Solves one program for a series of ever tighter row limits."""

    def __init__(self, qp: Qp, guess: Optimum | None = None) -> None:
        self._qp, self._guess = qp, guess
        self._last: tuple[Optimum, Floats] | None = None
        self._blocks = None
        if qp.variable_group is not None and qp.row_group is not None:
            self._blocks = BlockSolver(qp, qp.variable_group, qp.row_group)

    def solve(self, lower: Floats, upper: Floats) -> Optimum:
        if np.isnan(lower).any() or np.isnan(upper).any() or not np.isfinite(self._qp.linear).all():
            raise SolveError("the problem holds a NaN")
        if (lower > upper).any():
            raise InfeasibleError
        if self._last and _still_optimal(*self._last, lower, upper):
            return self._last[0]
        self._last = None
        failures = []
        for attempt in self._attempts():
            try:
                answer = attempt(lower, upper)
            except SolveError as error:
                failures.append(str(error))
                continue
            if is_optimal(self._qp, lower, upper, answer):
                self._last = answer, self._qp.rows @ answer.x
                return answer
            failures.append("an answer failed the optimality check")
        raise SolveError("; ".join(failures))

    def _attempts(self) -> Iterator[Callable[[Floats, Floats], Optimum]]:
        if self._blocks:
            yield self._blocks.solve
            self._blocks = None  # they failed once, and would be slow to fail again
        yield lambda lower, upper: self._whole.solve(self._qp.linear, lower, upper)
        if self._guess:
            self._guess = None
            del self._whole
            yield lambda lower, upper: self._whole.solve(self._qp.linear, lower, upper)
        yield lambda lower, upper: solve_with_osqp(self._qp, lower, upper)

    @cached_property
    def _whole(self) -> ActiveSetSolver:
        return ActiveSetSolver(self._qp.hessian.toarray(), self._qp.rows, self._qp.x_max, self._guess)


def _still_optimal(answer: Optimum, values: Floats, lower: Floats, upper: Floats) -> bool:
    """True if no limit has moved into the answer, and none that binds has moved away."""
    room_below, room_above = values - lower, upper - values
    return bool(
        min(room_below.min(), room_above.min()) >= -_SLACK
        and room_below[answer.row_multipliers < 0].max(initial=0) <= _SLACK
        and room_above[answer.row_multipliers > 0].max(initial=0) <= _SLACK
    )
